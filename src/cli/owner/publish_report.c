#include "cli/owner/publish_report.h"

#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/text.h"

#define MOST_EXCLUDES_SHOWN 8

static const char *const change_names[] = {"added", "changed", "removed"};

void cpir_list_change(void *json, enum cpir_change change, const char *path)
{
    if (json != NULL) {
        json_array_append_new(json, json_pack("{s:s, s:o}", "change", change_names[change], "path",
                                              cpir_json_string(path)));
        return;
    }
    printf("%-8s", change_names[change]);
    cpir_print_escaped(stdout, path);
    putchar('\n');
}

void cpir_json_changes(json_t *object, const uint64_t counts[CPIR_CHANGE_KINDS])
{
    for (size_t i = 0; i < CPIR_CHANGE_KINDS; i++)
        cpir_json_count(object, change_names[i], counts[i]);
}

static void print_json(const struct cpir_publish_result *result, json_t *summary, json_t *changes)
{
    cpir_json_flag(summary, "committed", result->committed);
    cpir_json_count(summary, "generation", result->generation);
    cpir_json_count(summary, "files", result->files);
    cpir_json_count(summary, "bytes", result->bytes);
    cpir_json_changes(summary, result->changes.counts);
    cpir_json_count(summary, "skipped", result->skipped);
    cpir_json_count(summary, "new_bytes", result->new_bytes);
    cpir_json_count(summary, "stored_bytes", result->stored_bytes);
    cpir_json_count(summary, "uploaded_bytes", result->uploaded);
    cpir_json_count(summary, "pages", result->pages);
    cpir_json_count(summary, "page_size", result->page_size);
    json_t *patterns = json_array();
    for (size_t i = 0; i < result->saved_excludes.count; i++)
        json_array_append_new(patterns,
                              cpir_json_string(cpir_exclude_text(&result->saved_excludes, i)));
    json_object_set_new(summary, "saved_excludes", patterns);
    if (result->changes.report != NULL)
        json_object_set(summary, "changes", changes);
    cpir_json_print(summary);
}

static void print_summary(const struct cpir_publish_result *result, bool dry_run, double seconds)
{
    const uint64_t *counts = result->changes.counts;
    if (dry_run)
        printf("Dry run, so nothing was published: ");
    else
        printf(result->committed ? "Published generation %" PRIu64 ": "
                                 : "Nothing has changed since generation %" PRIu64 ": ",
               result->generation);
    printf("%s, %s\n", cpir_count_text(result->files, "file", "files").text,
           cpir_size_text(result->bytes).text);
    if (dry_run || result->committed)
        printf("  %" PRIu64 " added, %" PRIu64 " changed, %" PRIu64 " removed, %" PRIu64
               " skipped; %s of new data\n",
               counts[CPIR_ADDED], counts[CPIR_CHANGED], counts[CPIR_REMOVED], result->skipped,
               cpir_size_text(result->new_bytes).text);
    if (result->committed && result->stored_bytes < result->new_bytes)
        printf("  stored in %s, which saves %.0f%%\n", cpir_size_text(result->stored_bytes).text,
               floor(100 - 100 * (double)result->stored_bytes / (double)result->new_bytes));
    if (result->committed)
        printf("  uploaded %s in %.1f s; the drive has %s of %s\n",
               cpir_size_text(result->uploaded).text, seconds,
               cpir_count_text(result->pages, "page", "pages").text,
               cpir_size_text(result->page_size).text);
}

static void print_saved_excludes(const struct cpir_excludes *excludes)
{
    for (size_t i = 0; i < excludes->count && i < MOST_EXCLUDES_SHOWN; i++) {
        fputs(i == 0 ? "  saved excludes: " : ", ", stdout);
        cpir_print_escaped(stdout, cpir_exclude_text(excludes, i));
    }
    if (excludes->count > MOST_EXCLUDES_SHOWN)
        printf(" and %zu more", excludes->count - MOST_EXCLUDES_SHOWN);
    if (excludes->count > 0)
        putchar('\n');
}

void cpir_report_publishing(const struct cpir_publishing *publishing)
{
    const struct cpir_publish_result *result = &publishing->result;
    if (publishing->json != NULL) {
        print_json(result, publishing->json, publishing->changes);
        return;
    }
    print_summary(result, publishing->request.dry_run, cpir_now() - publishing->started);
    if (publishing->request.action != CPIR_REMOVE)
        print_saved_excludes(&result->saved_excludes);
}
