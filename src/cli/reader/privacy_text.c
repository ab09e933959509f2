#include "cli/reader/privacy_text.h"

#include <inttypes.h>
#include <math.h>

#include "base/text.h"
#include "client/reading/status.h"

#define MOST_LINES 24
#define LONGEST_BAR "##############################"

/* The words for a kind of visit. */
struct kind {
    const char *key, *one, *many;
    const char *opening; /* follows their number */
};

static const struct kind kinds[] = {
    {"web_pages", "web page", "web pages", ", each opened with all that it loads"},
    {"lists", "list", "lists", " of yours, each fetched as get does"},
};

static void print_rest(size_t count)
{
    if (count > MOST_LINES)
        printf("  and %zu more; --json has them all\n", count - MOST_LINES);
}

/* Of the first `rows` groups, whose member `counted` adds up to `total`. The bars are logarithmic,
 * since one group often holds nearly all. */
static void print_histogram(const json_t *groups, size_t rows, const char *counted, uint64_t total)
{
    printf("\n            stored size  retrievals    download  %8s\n", counted);
    for (size_t i = 0; i < rows && i < MOST_LINES; i++) {
        const json_t *item = json_array_get(groups, i);
        uint64_t count = cpir_json_get_count(item, counted);
        double share = log1p((double)count) / log1p((double)total);
        printf("%10s - %10s  %10" PRIu64 "  %10s  %8" PRIu64 " %.*s\n",
               cpir_json_get_size(item, "smallest").text, cpir_json_get_size(item, "largest").text,
               cpir_json_get_count(item, "retrievals"), cpir_json_get_size(item, "download").text,
               count, (int)ceil(share * (sizeof LONGEST_BAR - 1)), LONGEST_BAR);
    }
    print_rest(rows);
}

/* Only those that the first class of a mount hides. The others are much the same. */
static void print_batch_classes(const json_t *report)
{
    const json_t *classes = json_object_get(report, "classes");
    const json_t *batches = json_object_get(report, "batch_classes");
    bool has_empty = cpir_json_get_count(json_array_get(classes, 0), "largest") == 0;
    uint64_t top = cpir_json_get_count(json_array_get(classes, has_empty), "largest");
    size_t rows = 0;
    while (rows < json_array_size(batches) &&
           cpir_json_get_count(json_array_get(batches, rows), "smallest") <= top)
        rows++;
    if (rows == 0)
        return;
    puts("\nA small file that get or cat fetches alone costs less, and shows more of its size:");
    print_histogram(batches, rows, "files", cpir_json_get_count(report, "files"));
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
    else if (json_is_object(json_object_get(report, "together")))
        cpir_say("Read alone, each of these files hides among at least %s.", alike.text);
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

static void print_least_hidden(const json_t *visits, const struct kind *kind)
{
    const json_t *each = json_object_get(visits, "each");
    uint64_t fewest = UINT64_MAX, total = cpir_json_get_count(visits, "visits");
    size_t count = json_array_size(each), alone = 0;
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_array_get(each, i);
        fewest = cpir_min(fewest, cpir_json_get_count(item, "hides_among"));
        if (cpir_json_get_count(item, "hides_among") > 1 || total == 1)
            continue;
        if (alone++ == 0)
            printf("\nGiven away by the size of their visit, among these %s:\n", kind->many);
        if (alone <= MOST_LINES)
            cpir_say("  %10s  %s", cpir_json_get_size(item, "stored_bytes").text,
                     cpir_json_get_text(item, "path"));
    }
    print_rest(alone);
    if (alone > 0 || count == 0)
        return;
    putchar('\n');
    struct cpir_label alike = cpir_count_text(fewest, kind->one, kind->many);
    if (count == 1)
        cpir_say("A visit to %s hides among %s.",
                 cpir_json_get_text(json_array_get(each, 0), "path"), alike.text);
    else
        cpir_say("Every %s%s hides among at least %s.", kind->one,
                 count < total ? " that you named" : "", alike.text);
}

static void print_visits(const json_t *visits, const struct kind *kind)
{
    const json_t *groups = json_object_get(visits, "groups");
    uint64_t total = cpir_json_get_count(visits, "visits");
    printf(
        "\n%s%s.\nA backend learns only which row a visit is in%s.\n",
        cpir_count_text(total, kind->one, kind->many).text, kind->opening,
        json_is_null(json_object_get(json_array_get(groups, json_array_size(groups) - 1), "batch"))
            ? "; without batches, the rows are estimates"
            : "");
    print_histogram(groups, json_array_size(groups), "visits", total);
    print_least_hidden(visits, kind);
}

static void print_together(const json_t *report, const json_t *visit)
{
    printf("\nFetched together by get or cat, the %s that you named (%s) download %s%s.\n",
           cpir_count_text(cpir_json_get_count(visit, "files"), "file", "files").text,
           cpir_json_get_size(visit, "stored_bytes").text,
           json_is_null(json_object_get(visit, "batch")) ? "about " : "",
           cpir_json_get_size(visit, "download").text);
    printf("A backend sees the same for %s",
           cpir_count_text(cpir_json_get_count(visit, "like_files"), "single file", "single files")
               .text);
    if (json_is_object(json_object_get(report, "web_pages")))
        printf(", and for %s", cpir_count_text(cpir_json_get_count(visit, "like_web_pages"),
                                               "web page", "web pages")
                                   .text);
    if (json_is_object(json_object_get(report, "lists")))
        printf(", and for %" PRIu64 " of your lists", cpir_json_get_count(visit, "like_lists"));
    puts(".");
}

/* For files if `kind` is NULL. */
static void print_setting(const char *name, const json_t *setting, const struct kind *kind)
{
    const json_t *figures = kind != NULL ? json_object_get(setting, kind->key) : setting;
    printf("%-12s %10" PRIu64 " %15.3g%%  ", name,
           cpir_json_get_count(figures, kind != NULL ? "visits_given_away" : "files_given_away"),
           100 * cpir_json_get_real(figures, "guess_rate"));
    if (json_object_get(setting, "daily_download") != NULL)
        printf("%s a day\n", cpir_json_get_size(setting, "daily_download").text);
    else
        printf("%s for an average %s\n", cpir_json_get_size(figures, "mean_download").text,
               kind != NULL ? kind->one : "file");
}

static void print_settings(const json_t *report, const struct kind *kind)
{
    const json_t *settings = json_object_get(report, "settings");
    puts("\nsetting      given away  guessed rightly  download");
    print_setting("as given", report, kind);
    for (size_t i = 0; i < json_array_size(settings); i++)
        print_setting(cpir_json_get_text(json_array_get(settings, i), "setting"),
                      json_array_get(settings, i), kind);
}

void cpir_privacy_print(const json_t *report)
{
    cpir_verdict_print(report);
    putchar('\n');
    uint64_t files = cpir_json_get_count(report, "files");
    const json_t *classes = json_object_get(report, "classes");
    printf("%s in %s. A backend that sees a file read whole learns its class.\n",
           cpir_count_text(files, "file", "files").text,
           cpir_count_text(json_array_size(classes), "size class", "size classes").text);
    if (files == 0)
        return;
    print_histogram(classes, json_array_size(classes), "files", files);
    print_batch_classes(report);
    print_sections(json_object_get(report, "sections"));
    print_given_away(report);
    print_settings(report, NULL);
    for (const struct kind *kind = kinds; kind < kinds + CPIR_COUNT(kinds); kind++)
        if (json_is_object(json_object_get(report, kind->key))) {
            print_visits(json_object_get(report, kind->key), kind);
            print_settings(report, kind);
        }
    if (json_is_object(json_object_get(report, "together")))
        print_together(report, json_object_get(report, "together"));
    puts("\nThese figures hold for one cold file or visit. Several in a row can show more, and so\n"
         "can a program that finds its files as it goes: -o burst hides more of that.");
}
