#include "cli/owner/verify_report.h"

#include <inttypes.h>

#include "base/json.h"
#include "base/text.h"
#include "cli/findings_report.h"

/* Both are NULL unless the report is JSON. */
struct findings {
    json_t *problems;
    json_t *lost_files;
};

static void note_lost_file(void *context, const char *path)
{
    const struct findings *findings = context;
    if (findings->lost_files != NULL)
        json_array_append_new(findings->lost_files, cpir_json_string(path));
    else
        cpir_say("lost: %s", path);
}

static void note_problem(void *context, unsigned share, const char *object, const char *problem)
{
    json_t *problems = ((const struct findings *)context)->problems;
    if (problems == NULL) {
        puts(problem); /* an error is escaped already, and may have several lines */
        return;
    }
    json_t *item = json_object();
    cpir_json_count(item, "share", share);
    cpir_json_text(item, "object", object);
    cpir_json_text(item, "problem", problem);
    json_array_append_new(problems, item);
}

static void print_json(const struct cpir_verification *result, const struct findings *findings,
                       bool verifies)
{
    json_auto_t *report = json_object();
    json_t *stores = json_array();
    for (unsigned i = 0; i < result->n; i++) {
        const struct cpir_store_state *store = &result->stores[i];
        json_t *item = json_object();
        cpir_json_count(item, "share", i);
        cpir_json_text(item, "location", store->label);
        cpir_json_flag(item, "reachable", store->reachable);
        cpir_json_count(item, "generation", store->generation);
        cpir_json_flag(item, "behind", store->behind);
        cpir_json_count(item, "checked", store->checked);
        cpir_json_count(item, "damaged", store->damaged);
        cpir_json_count(item, "repaired", store->repaired);
        cpir_json_count(item, "orphans", store->orphans);
        json_array_append_new(stores, item);
    }
    cpir_json_flag(report, "ok", cpir_verification_is_clean(result));
    cpir_json_count(report, "generation", result->generation);
    cpir_json_text(report, "fingerprint", cpir_256_hex(&result->fingerprint).text);
    if (verifies)
        cpir_findings_to_json(&result->findings, report);
    cpir_json_count(report, "lost", result->lost);
    json_object_set_new(report, "stores", stores);
    json_object_set(report, "problems", findings->problems);
    json_object_set(report, "lost_files", findings->lost_files);
    cpir_json_print(report);
}

static void print_table(const struct cpir_verification *result)
{
    cpir_findings_print(&result->findings);
    puts("share  generation  objects  damaged  repaired  orphans  store");
    bool behind = false;
    for (unsigned i = 0; i < result->n; i++) {
        const struct cpir_store_state *store = &result->stores[i];
        behind |= store->behind;
        if (store->reachable)
            cpir_say("%5u  %10" PRIu64 "  %7" PRIu64 "  %7" PRIu64 "  %8" PRIu64 "  %7" PRIu64
                     "  %s",
                     i, store->generation, store->checked, store->damaged, store->repaired,
                     store->orphans, store->label);
        else
            cpir_say("%5u  %-47s  %s", i, "unreachable", store->label);
    }
    if (behind)
        puts("A publish or gc was cut short. The next publish, gc or repair finishes it.");
    if (cpir_verification_is_clean(result))
        printf("Generation %" PRIu64 " is whole in all %u stores. Its fingerprint is\n%s\n",
               result->generation, result->n, cpir_256_hex(&result->fingerprint).text);
}

bool cpir_verify_and_report(const char *drive_path, const char *const replacements[], bool json,
                            struct cpir_error *error)
{
    json_auto_t *problems = json ? json_array() : NULL;
    json_auto_t *lost_files = json ? json_array() : NULL;
    struct findings findings = {problems, lost_files};
    CPIR_SCOPED(cpir_verification_free)
    struct cpir_verification result = {
        .report = note_problem, .report_lost = note_lost_file, .context = &findings};
    if (!(replacements != NULL ? cpir_repair(drive_path, replacements, &result, error)
                               : cpir_verify(drive_path, &result, error)))
        return false;
    if (json)
        print_json(&result, &findings, replacements == NULL);
    else
        print_table(&result);
    if (cpir_verification_is_clean(&result))
        return true;

    if (result.findings.fault_count > 0) {
        cpir_error_set(error,
                       "%s: generation %" PRIu64
                       " was published with faults, and would not pass an audit",
                       drive_path, result.generation);
        cpir_error_add_line(error, "Run cpirfs publish --rewrite.");
        return false;
    }
    if (result.catalog_problem != NULL && result.lost == 0)
        return CPIR_FAIL(error, "%s: the pages were not checked: %s", drive_path,
                         result.catalog_problem);
    cpir_error_set(error, "%s: not every store is whole", drive_path);
    for (unsigned i = 0; i < result.n; i++) {
        if (!result.stores[i].reachable)
            cpir_error_add_line(error, "%s", result.stores[i].obstacle);
        else if (result.stores[i].damaged > result.stores[i].repaired)
            cpir_error_add_line(error, "%s is damaged", result.stores[i].label);
    }
    if (result.lost > 0)
        cpir_error_add_line(error,
                            "For %" PRIu64 " objects, too few stores are sound to rebuild them.",
                            result.lost);
    else if (result.history_is_lost)
        cpir_error_add_line(error, "An earlier generation cannot be rebuilt. Run cpirfs repair for "
                                   "the rest, and cpirfs gc to let go of it.");
    else if (replacements == NULL)
        cpir_error_add_line(error, "Nothing is lost. Run cpirfs repair.");
    if (result.lost_for_good)
        cpir_error_add_line(error, "%s: that uploads the lost files again.",
                            replacements != NULL ? "Run cpirfs publish"
                                                 : "Run cpirfs repair, and then cpirfs publish");
    return false;
}
