#include "owner/commands/upgrade.h"

#include <inttypes.h>

#include "base/flags.h"
#include "base/json.h"
#include "base/units.h"
#include "cli/commands.h"
#include "owner/pack/compress.h"

static const char help[] =
    "Usage: cpirfs upgrade DRIVE [--compression LEVEL|none] [--dry-run] [--json]\n"
    "Rewrites a drive of format 1 in format 2, from its stores alone.\n"
    "Update its backends and readers first: cpirfs 0.1 cannot read format 2.\n\n"
    "  --compression LEVEL|none  from 1 to 19 (default 6)\n"
    "  -n, --dry-run             say what would be rewritten, and change nothing\n\n"
    "Example:\n"
    "  cpirfs upgrade photos.drive\n";

enum {
    COMPRESSION = CPIR_FLAG_LONG_ONLY,
    JSON
};

static const struct option words[] = {
    {"compression", required_argument, NULL, COMPRESSION},
    {"dry-run", no_argument, NULL, 'n'},
    {"json", no_argument, NULL, JSON},
    {0},
};

static void print_json(const struct cpir_upgrade_result *result, bool dry_run)
{
    json_auto_t *report = json_object();
    cpir_json_flag(report, "committed", result->committed);
    cpir_json_count(report, "old_format", result->old_format);
    cpir_json_count(report, "format", dry_run ? result->old_format : CPIR_NEWEST_FORMAT);
    cpir_json_count(report, "generation", result->generation);
    cpir_json_count(report, "files", result->files);
    cpir_json_count(report, "bytes", result->bytes);
    cpir_json_count(report, "stored_bytes", result->stored_bytes);
    cpir_json_count(report, "uploaded_bytes", result->uploaded);
    cpir_json_print(report);
}

static void print_summary(const struct cpir_upgrade_result *result, bool dry_run)
{
    if (result->old_format == CPIR_NEWEST_FORMAT)
        printf("The drive is in format %d already.\n", CPIR_NEWEST_FORMAT);
    else if (dry_run)
        printf("Would rewrite %s, %s, in format %d.\n",
               cpir_count_text(result->files, "file", "files").text,
               cpir_size_text(result->bytes).text, CPIR_NEWEST_FORMAT);
    else if (!result->committed)
        printf("Nothing is published yet. The first publish will be in format %d.\n",
               CPIR_NEWEST_FORMAT);
    else
        printf("Upgraded to format %d as generation %" PRIu64 ": %s, %s, stored in %s\n"
               "  Once backends have taken it up, cpirfs gc removes the old copy.\n",
               CPIR_NEWEST_FORMAT, result->generation,
               cpir_count_text(result->files, "file", "files").text,
               cpir_size_text(result->bytes).text, cpir_size_text(result->stored_bytes).text);
}

bool cpir_upgrade_command(int argc, char **argv, struct cpir_error *error)
{
    struct cpir_upgrade_request request = {.compression = CPIR_DEFAULT_COMPRESSION};
    struct cpir_upgrade_result result = {0};
    struct cpir_flags flags = {argc, argv, ":n", words, help};
    bool json = false;
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG ||
            (flag == COMPRESSION && !cpir_compression_parse(optarg, &request.compression, error)))
            return false;
        request.dry_run |= flag == 'n';
        json |= flag == JSON;
    }
    if (!cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error))
        return false;
    request.drive_path = argv[optind];
    if (!cpir_upgrade(&request, &result, error))
        return false;
    (json ? print_json : print_summary)(&result, request.dry_run);
    return true;
}
