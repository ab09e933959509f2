#include "client/audit/audit.h"

#include <inttypes.h>

#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/findings_report.h"

static const char help[] =
    "Usage: cpirfs audit DRIVE [--all] [--allow-missing] [--quiet|--json] [-o OPTIONS]\n"
    "An owner can sign a page that does not fit, and see who retries. This downloads\n"
    "all shares of what is new, fails on any such fault, and prints the generation's\n"
    "fingerprint. Afterwards, read with -o audited, or give others -o trust=FILE.\n\n"
    "  --all            also check what an earlier audit has checked\n"
    "  --allow-missing  pass with some backends down, if K others prove their shares\n"
    "  --quiet          print only the fingerprint, and only if it has passed\n\n"
    "Example:\n"
    "  cpirfs audit photos.drive --quiet >>photos.trust\n";

/* What is wrong with a share, for free(); or NULL. */
static char *problem_of(const struct cpir_audit_result *result, unsigned share)
{
    uint64_t wrong = result->findings.wrong_shares[share];
    if (wrong > 0)
        return cpir_format("it sent %s that the manifest does not name",
                           cpir_count_text(wrong, "segment", "segments").text);
    const char *obstacle = result->obstacles[share];
    return obstacle != NULL ? cpir_format("not checked: %s", obstacle) : NULL;
}

/* A store's parameters may be private. */
static char *server_of(const struct cpir_drive *drive, unsigned share)
{
    const char *place =
        cpir_drive_has_backends(drive) ? drive->backends[share].text : drive->stores[share];
    return place != NULL ? cpir_format("%.*s", (int)strcspn(place, "?"), place)
                         : cpir_format("store %u", share);
}

static void print_json(const struct cpir_drive *drive, const struct cpir_audit_result *result)
{
    json_auto_t *report = json_object();
    cpir_json_flag(report, "ok", result->passed);
    cpir_json_count(report, "generation", result->generation.number);
    cpir_json_text(report, "fingerprint", cpir_256_hex(&result->generation.manifest.hash).text);
    cpir_json_count(report, "bytes_down", result->downloaded);
    cpir_findings_to_json(&result->findings, report);
    json_t *shares = json_array();
    for (unsigned i = 0; i < drive->n; i++) {
        CPIR_FREED char *server = server_of(drive, i);
        CPIR_FREED char *problem = problem_of(result, i);
        json_t *item = json_object();
        cpir_json_count(item, "share", i);
        cpir_json_text(item, "server", server);
        cpir_json_count(item, "wrong_segments", result->findings.wrong_shares[i]);
        cpir_json_text(item, "problem", problem);
        json_array_append_new(shares, item);
    }
    json_object_set_new(report, "shares", shares);
    cpir_json_print(report);
}

static void print_text(const struct cpir_drive *drive, const struct cpir_audit_result *result)
{
    const struct cpir_findings *findings = &result->findings;
    printf("Checked %s and decoded %s, with %s downloaded.\n",
           cpir_count_text(findings->pages_checked, "page", "pages").text,
           cpir_count_text(findings->files_decoded, "compressed file", "compressed files").text,
           cpir_size_text(result->downloaded).text);
    if (findings->segments_known > 0)
        printf("An earlier audit has checked %s more.\n",
               cpir_count_text(findings->segments_known, "segment", "segments").text);
    cpir_findings_print(findings);
    for (unsigned i = 0; i < drive->n; i++) {
        CPIR_FREED char *server = server_of(drive, i);
        CPIR_FREED char *problem = problem_of(result, i);
        if (problem != NULL && result->passed)
            cpir_say("%s: %s", server, problem);
    }
    printf("Generation %" PRIu64 " has %s. Its fingerprint is\n%s%s\n", result->generation.number,
           result->passed ? "passed" : "not passed", result->passed ? "" : "(not to be trusted) ",
           cpir_256_hex(&result->generation.manifest.hash).text);
}

static void explain(const struct cpir_config *config, const struct cpir_audit_result *result,
                    struct cpir_error *error)
{
    const struct cpir_findings *findings = &result->findings;
    cpir_error_set(error, "%s: generation %" PRIu64 " has not passed the audit", config->path,
                   result->generation.number);
    bool only_missing = findings->segments_unchecked == 0;
    for (unsigned i = 0; i < config->drive.n; i++) {
        CPIR_FREED char *server = server_of(&config->drive, i);
        CPIR_FREED char *problem = problem_of(result, i);
        only_missing &= findings->wrong_shares[i] == 0;
        if (problem != NULL)
            cpir_error_add_line(error, "%s: %s", server, problem);
    }
    if (findings->segments_unchecked > 0)
        cpir_error_add_line(
            error, "%s could not be checked.",
            cpir_count_text(findings->segments_unchecked, "segment", "segments").text);
    if (findings->fault_count > 0)
        cpir_error_add_line(error, "Its owner has signed %s. Do not read it; tell the owner.",
                            cpir_count_text(findings->fault_count, "fault", "faults").text);
    else if (only_missing)
        cpir_error_add_line(error, "The other shares are sound, and --allow-missing accepts that.");
}

bool cpir_audit_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false, quiet = false, all = false, allow_missing = false;
    const struct option words[] = {{"json", no_argument, &json, true},
                                   {"quiet", no_argument, &quiet, true},
                                   {"all", no_argument, &all, true},
                                   {"allow-missing", no_argument, &allow_missing, true},
                                   {0}};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
    if (!cpir_flags_take_options(&flags, &options, error) ||
        !cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error) ||
        !cpir_config_load_online(&config, argv[optind], options, error))
        return false;
    CPIR_SCOPED(cpir_audit_result_free) struct cpir_audit_result result = {0};
    if (!cpir_audit_drive(&config, (struct cpir_audit_request){all, allow_missing}, &result, error))
        return CPIR_FAIL_IN(error, "%s", config.path);
    if (json)
        print_json(&config.drive, &result);
    else if (!quiet)
        print_text(&config.drive, &result);
    else if (result.passed)
        puts(cpir_256_hex(&result.generation.manifest.hash).text);
    if (!result.passed)
        explain(&config, &result, error);
    return result.passed;
}
