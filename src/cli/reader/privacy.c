#include <inttypes.h>
#include <math.h>

#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/reader/privacy_report.h"
#include "client/reading/status.h"

#define MOST_LINES 24
#define LONGEST_BAR "##############################"

static const char help[] =
    "Usage: cpirfs privacy DRIVE [PATH] [-o OPTIONS] [--json]\n"
    "PIR hides which page is read, but not how much. This shows among how many files\n"
    "each file hides under OPTIONS, and what stronger ones cost. It sends no query.\n\n"
    "Example:\n"
    "  cpirfs privacy photos.drive 2026 -o pad=max\n";

static void print_rest(size_t count)
{
    if (count > MOST_LINES)
        printf("  and %zu more; --json has them all\n", count - MOST_LINES);
}

/* The bars are logarithmic, since one class often holds nearly all files. */
static void print_histogram(const json_t *classes, uint64_t files)
{
    puts("\n            stored size  retrievals    download     files");
    for (size_t i = 0; i < json_array_size(classes) && i < MOST_LINES; i++) {
        const json_t *item = json_array_get(classes, i);
        uint64_t count = cpir_json_get_count(item, "files");
        double share = log1p((double)count) / log1p((double)files);
        printf("%10s - %10s  %10" PRIu64 "  %10s  %8" PRIu64 " %.*s\n",
               cpir_json_get_size(item, "smallest").text, cpir_json_get_size(item, "largest").text,
               cpir_json_get_count(item, "retrievals"), cpir_json_get_size(item, "download").text,
               count, (int)ceil(share * (sizeof LONGEST_BAR - 1)), LONGEST_BAR);
    }
    print_rest(json_array_size(classes));
}

static void print_sections(const json_t *sections)
{
    if (json_array_size(sections) < 2)
        return;
    puts("\nReading any part of a file shows its section, unless you use -o scan=drive:\n"
         "  files of up to     scanned  hides among");
    for (size_t i = 0; i < json_array_size(sections); i++) {
        const json_t *item = json_array_get(sections, i);
        printf("%16s  %10s  %11" PRIu64 "\n", cpir_json_get_size(item, "largest").text,
               cpir_json_get_size(item, "bytes").text, cpir_json_get_count(item, "files"));
    }
}

static void print_given_away(const json_t *report)
{
    const json_t *files = json_object_get(report, "given_away");
    const char *path = cpir_json_get_text(report, "path");
    struct cpir_label alike =
        cpir_count_text(cpir_json_get_count(report, "hides_among"), "file", "files");
    putchar('\n');
    if (json_array_size(files) > 0)
        puts("Given away by their size alone:");
    else if (json_is_true(json_object_get(report, "is_directory")))
        cpir_say("Every file%s%s hides among at least %s.", path[0] != '\0' ? " in " : "", path,
                 alike.text);
    else
        cpir_say("%s hides among %s.", path, alike.text);
    for (size_t i = 0; i < json_array_size(files) && i < MOST_LINES; i++)
        cpir_say("  %10s  %s", cpir_json_get_size(json_array_get(files, i), "size").text,
                 cpir_json_get_text(json_array_get(files, i), "path"));
    print_rest(json_array_size(files));
}

static void print_setting(const char *name, const json_t *setting)
{
    bool daily = json_object_get(setting, "daily_download") != NULL;
    printf("%-12s %10" PRIu64 " %15.3g%%  %s %s\n", name,
           cpir_json_get_count(setting, "files_given_away"),
           100 * cpir_json_get_real(setting, "guess_rate"),
           cpir_json_get_size(setting, daily ? "daily_download" : "mean_download").text,
           daily ? "a day" : "for an average file");
}

static void print_report(const json_t *report)
{
    cpir_verdict_print(report);
    putchar('\n');
    uint64_t files = cpir_json_get_count(report, "files");
    const json_t *classes = json_object_get(report, "classes"),
                 *settings = json_object_get(report, "settings");
    printf("%s in %s. A backend that sees a file read whole learns its class.\n",
           cpir_count_text(files, "file", "files").text,
           cpir_count_text(json_array_size(classes), "size class", "size classes").text);
    if (files == 0)
        return;
    print_histogram(classes, files);
    print_sections(json_object_get(report, "sections"));
    print_given_away(report);
    puts("\nsetting      given away  guessed rightly  download");
    print_setting("as given", report);
    for (size_t i = 0; i < json_array_size(settings); i++)
        print_setting(cpir_json_get_text(json_array_get(settings, i), "setting"),
                      json_array_get(settings, i));
    puts("\nThese figures hold for one cold file. Files that are read together, such as a page\n"
         "and its images, can show more: use -o burst to hide such a visit.");
}

bool cpir_privacy_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const struct option words[] = {{"json", no_argument, &json, true}, {0}};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    if (!cpir_flags_take_options(&flags, &options, error) ||
        !cpir_flags_check_operands(&flags, 1, 2, "DRIVE [PATH]", error))
        return false;
    CPIR_CLIENT *client = cpir_client_open(argv[optind], options, CPIR_TO_LIST, error);
    json_auto_t *report =
        client == NULL
            ? NULL
            : cpir_privacy_report(client, optind + 1 < argc ? argv[optind + 1] : "", error);
    if (report == NULL)
        return false;
    CPIR_VERDICT verdict = cpir_verdict_of_client(client);
    cpir_verdict_put(report, &verdict);
    if (json)
        cpir_json_print(report);
    else
        print_report(report);
    return true;
}
