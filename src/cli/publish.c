#include "owner/publish.h"

#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "base/flags.h"
#include "base/json.h"
#include "base/text.h"
#include "base/units.h"
#include "cli/commands.h"
#include "owner/compress.h"

static const char help[] =
    "Usage: cpirfs publish DRIVE DIR [FLAGS]\n"
    "Makes DIR the drive's next generation, uploading only what has changed.\n\n"
    "  --layout packed|files  small files share pages, or each file is one padded page\n"
    "                         (default: as before, or packed)\n"
    "  --compression LEVEL|none\n"
    "                         of new files, from 1 to 19 (default: as before, or 6)\n"
    "  --exclude PATTERN      leave out what matches, as in rsync\n"
    "  --exclude-from FILE    the same, with one pattern a line\n"
    "  -x, --one-file-system  do not enter other filesystems that are mounted in DIR\n"
    "  --xattrs, --no-xattrs  keep extended attributes, ACLs and capabilities\n"
    "                         (default: if the drive has any)\n"
    "  -n, --dry-run          list what would change, and change nothing\n"
    "  -v, --verbose          list what changes\n"
    "  -c, --checksum         compare contents even where size and times are the same\n"
    "  --rewrite              upload everything, and choose the page size afresh\n"
    "  --allow-empty          let an empty DIR empty the drive\n"
    "  --json                 print the summary as JSON\n\n"
    "Example:\n"
    "  cpirfs publish photos.drive ~/Pictures --exclude '*.tmp'\n";

enum {
    LAYOUT = CPIR_FLAG_LONG_ONLY,
    COMPRESSION,
    EXCLUDE,
    EXCLUDE_FROM,
    XATTRS,
    NO_XATTRS,
    REWRITE,
    ALLOW_EMPTY,
    JSON
};

static const struct option words[] = {
    {"layout", required_argument, NULL, LAYOUT},
    {"compression", required_argument, NULL, COMPRESSION},
    {"exclude", required_argument, NULL, EXCLUDE},
    {"exclude-from", required_argument, NULL, EXCLUDE_FROM},
    {"one-file-system", no_argument, NULL, 'x'},
    {"xattrs", no_argument, NULL, XATTRS},
    {"no-xattrs", no_argument, NULL, NO_XATTRS},
    {"dry-run", no_argument, NULL, 'n'},
    {"verbose", no_argument, NULL, 'v'},
    {"checksum", no_argument, NULL, 'c'},
    {"rewrite", no_argument, NULL, REWRITE},
    {"allow-empty", no_argument, NULL, ALLOW_EMPTY},
    {"json", no_argument, NULL, JSON},
    {0},
};

static const char *const change_names[] = {"added", "changed", "removed"};

static void list_change(void *json, enum cpir_change change, const char *path)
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

static void print_json(const struct cpir_publish_result *result, json_t *changes)
{
    json_auto_t *summary = json_object();
    cpir_json_flag(summary, "committed", result->committed);
    cpir_json_count(summary, "generation", result->generation);
    cpir_json_count(summary, "files", result->files);
    cpir_json_count(summary, "bytes", result->bytes);
    for (size_t i = 0; i < CPIR_CHANGE_KINDS; i++)
        cpir_json_count(summary, change_names[i], result->changes.counts[i]);
    cpir_json_count(summary, "skipped", result->skipped);
    cpir_json_count(summary, "new_bytes", result->new_bytes);
    cpir_json_count(summary, "stored_bytes", result->stored_bytes);
    cpir_json_count(summary, "uploaded_bytes", result->uploaded);
    cpir_json_count(summary, "pages", result->pages);
    cpir_json_count(summary, "page_size", result->page_size);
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

static bool take_flag(int flag, struct cpir_publish_request *request, struct cpir_error *error)
{
    request->dry_run |= flag == 'n';
    request->checksum |= flag == 'c';
    request->one_file_system |= flag == 'x';
    request->rewrite |= flag == REWRITE;
    request->allow_empty |= flag == ALLOW_EMPTY;
    request->has_xattrs |= flag == XATTRS || flag == NO_XATTRS;
    request->xattrs = flag == XATTRS || (request->xattrs && flag != NO_XATTRS);
    request->has_layout |= flag == LAYOUT;
    request->has_compression |= flag == COMPRESSION;
    return flag == COMPRESSION    ? cpir_compression_parse(optarg, &request->compression, error)
           : flag == LAYOUT       ? cpir_layout_parse(optarg, &request->layout, error)
           : flag == EXCLUDE      ? cpir_excludes_add(&request->excludes, optarg, error)
           : flag == EXCLUDE_FROM ? cpir_excludes_load(&request->excludes, optarg, error)
                                  : flag != CPIR_FLAG_WRONG;
}

static void request_free(struct cpir_publish_request *request)
{
    cpir_excludes_free(&request->excludes);
}

bool cpir_publish_command(int argc, char **argv, struct cpir_error *error)
{
    CPIR_SCOPED(request_free) struct cpir_publish_request request = {0};
    struct cpir_publish_result result = {0};
    json_auto_t *changes = NULL;
    struct cpir_flags flags = {argc, argv, ":nvcx", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (!take_flag(flag, &request, error))
            return false;
        if (flag == 'n' || flag == 'v')
            result.changes.report = list_change;
        if (flag == JSON && changes == NULL)
            result.changes.context = changes = json_array();
    }
    if (!cpir_flags_check_operands(&flags, 2, 2, "DRIVE DIR", error))
        return false;
    request.drive_path = argv[optind];
    request.operands = argv + optind + 1;
    double started = cpir_now();
    bool ok = cpir_publish(&request, &result, error);
    cpir_excludes_free(&result.saved_excludes);
    if (!ok)
        return false;
    if (changes != NULL)
        print_json(&result, changes);
    else
        print_summary(&result, request.dry_run, cpir_now() - started);
    return true;
}
