#include <inttypes.h>
#include <time.h>

#include "base/json.h"
#include "cli/commands.h"
#include "cli/owner/publish_report.h"
#include "owner/commands/generations.h"

static const char help[] = "Usage: cpirfs log DRIVE [FLAGS]\n"
                           "Lists the generations that the stores still hold, the newest first.\n\n"
                           "  -n, --max-count N  only the newest N\n"
                           "  -v, --verbose      with the paths that each has changed\n"
                           "  --json             print them as JSON\n\n"
                           "Example:\n"
                           "  cpirfs log photos.drive -n 3 -v\n";

enum {
    JSON = CPIR_FLAG_LONG_ONLY
};

static const struct option words[] = {
    {"max-count", required_argument, NULL, 'n'},
    {"verbose", no_argument, NULL, 'v'},
    {"json", no_argument, NULL, JSON},
    {0},
};

static void print_entry(void *context, const struct cpir_log_entry *entry)
{
    (void)context;
    const struct cpir_summary *summary = &entry->summary;
    char when[32] = "time not recorded";
    time_t time = entry->time;
    struct tm local;
    if (time != 0 && localtime_r(&time, &local) != NULL)
        strftime(when, sizeof when, "%F %T", &local);
    printf("generation %-4" PRIu64 " %-19s  %s, %s", entry->generation, when,
           cpir_count_text(summary->files, "file", "files").text,
           cpir_size_text(summary->bytes).text);
    if (time != 0)
        printf("; %" PRIu64 " added, %" PRIu64 " changed, %" PRIu64 " removed", summary->added,
               summary->changed, summary->removed);
    putchar('\n');
}

static void print_change(void *context, enum cpir_change change, const char *path)
{
    (void)context;
    fputs("  ", stdout);
    cpir_list_change(NULL, change, path);
}

static void collect_entry(void *entries, const struct cpir_log_entry *entry)
{
    const struct cpir_summary *summary = &entry->summary;
    json_t *object = json_object();
    cpir_json_count(object, "generation", entry->generation);
    cpir_json_count(object, "format", entry->format);
    cpir_json_count(object, "files", summary->files);
    cpir_json_count(object, "bytes", summary->bytes);
    if (entry->time != 0) {
        json_object_set_new(object, "time", json_integer(entry->time));
        cpir_json_changes(object,
                          (const uint64_t[]){summary->added, summary->changed, summary->removed});
    }
    json_array_append_new(entries, object);
}

static void collect_change(void *entries, enum cpir_change change, const char *path)
{
    json_t *entry = json_array_get(entries, json_array_size(entries) - 1);
    if (json_object_get(entry, "changes") == NULL)
        json_object_set_new(entry, "changes", json_array());
    cpir_list_change(json_object_get(entry, "changes"), change, path);
}

bool cpir_log_command(int argc, char **argv, struct cpir_error *error)
{
    struct cpir_log_request request = {.most = UINT64_MAX};
    bool json = false, verbose = false;
    struct cpir_flags flags = {argc, argv, ":n:v", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == 'n' && !cpir_parse_count(optarg, 1, UINT32_MAX, &request.most, error))
            return CPIR_FAIL_IN(error, "-n");
        json |= flag == JSON;
        verbose |= flag == 'v';
    }
    if (!cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error))
        return false;
    json_auto_t *report = json_pack("{s:[]}", "generations");
    request.drive_path = argv[optind];
    request.context = json_object_get(report, "generations");
    request.report = json ? collect_entry : print_entry;
    if (verbose)
        request.report_change = json ? collect_change : print_change;
    if (!cpir_list_generations(&request, error))
        return false;
    if (json)
        cpir_json_print(report);
    return true;
}
