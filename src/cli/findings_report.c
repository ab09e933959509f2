#include "cli/findings_report.h"

#include <inttypes.h>

#include "base/text.h"

static json_t *paths_json(char *const paths[], uint64_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < cpir_min(count, CPIR_MOST_FINDINGS); i++)
        json_array_append_new(array, cpir_json_string(paths[i]));
    return array;
}

void cpir_findings_to_json(const struct cpir_findings *findings, json_t *report)
{
    cpir_json_count(report, "segments_checked", findings->segments_checked);
    cpir_json_count(report, "segments_known", findings->segments_known);
    cpir_json_count(report, "segments_unchecked", findings->segments_unchecked);
    cpir_json_count(report, "pages_checked", findings->pages_checked);
    cpir_json_count(report, "files_decoded", findings->files_decoded);
    json_t *faults = json_array();
    for (size_t i = 0; i < cpir_min(findings->fault_count, CPIR_MOST_FINDINGS); i++) {
        json_t *item = json_object();
        cpir_json_text(item, "kind", cpir_finding_name(findings->faults[i].kind));
        cpir_json_text(item, "problem", findings->faults[i].text);
        json_array_append_new(faults, item);
    }
    cpir_json_count(report, "fault_count", findings->fault_count);
    json_object_set_new(report, "faults", faults);
    cpir_json_count(report, "affected_count", findings->affected_count);
    json_object_set_new(report, "affected",
                        paths_json(findings->affected, findings->affected_count));
    cpir_json_count(report, "unchecked_count", findings->unchecked_count);
    json_object_set_new(report, "unchecked",
                        paths_json(findings->unchecked, findings->unchecked_count));
}

static void print_rest(uint64_t count)
{
    if (count > CPIR_MOST_FINDINGS)
        printf("  and %" PRIu64 " more\n", count - CPIR_MOST_FINDINGS);
}

static void print_paths(const char *heading, char *const paths[], uint64_t count)
{
    if (count > 0)
        puts(heading);
    for (size_t i = 0; i < cpir_min(count, CPIR_MOST_FINDINGS); i++)
        cpir_say("  %s", paths[i]);
    print_rest(count);
}

void cpir_findings_print(const struct cpir_findings *findings)
{
    if (findings->fault_count > 0)
        puts("Faults that the owner has signed:");
    for (size_t i = 0; i < cpir_min(findings->fault_count, CPIR_MOST_FINDINGS); i++)
        cpir_say("  %s", findings->faults[i].text);
    print_rest(findings->fault_count);
    print_paths("Backends could tell when these are read:", findings->affected,
                findings->affected_count);
    print_paths("Not checked:", findings->unchecked, findings->unchecked_count);
}
