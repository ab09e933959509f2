#include "owner/commands/gc.h"

#include <inttypes.h>

#include "base/flags.h"
#include "base/json.h"
#include "base/units.h"
#include "cli/commands.h"

static const char help[] =
    "Usage: cpirfs gc DRIVE [FLAGS]\n"
    "Removes earlier generations with their files, and all that a killed command left behind.\n\n"
    "  --keep N       keep the newest N generations, for cpirfs rollback (default: 1)\n"
    "  -n, --dry-run  say how much would go, and change nothing\n"
    "  --json         print the summary as JSON\n\n"
    "Example:\n"
    "  cpirfs gc photos.drive --keep 5\n";

enum {
    KEEP = CPIR_FLAG_LONG_ONLY,
    JSON
};

static const struct option words[] = {
    {"keep", required_argument, NULL, KEEP},
    {"dry-run", no_argument, NULL, 'n'},
    {"json", no_argument, NULL, JSON},
    {0},
};

static void print_json(const struct cpir_gc_result *result)
{
    json_auto_t *report = json_object();
    cpir_json_count(report, "generation", result->generation);
    cpir_json_count(report, "oldest_generation", result->oldest);
    cpir_json_count(report, "dead_bytes", result->dead_bytes);
    cpir_json_count(report, "segments_compacted", result->segments_compacted);
    cpir_json_count(report, "uploaded_bytes", result->uploaded);
    cpir_json_count(report, "objects_removed", result->objects_removed);
    cpir_json_count(report, "bytes_removed", result->bytes_removed);
    cpir_json_print(report);
}

bool cpir_gc_command(int argc, char **argv, struct cpir_error *error)
{
    bool json = false, dry_run = false;
    uint64_t keep = 1;
    struct cpir_flags flags = {argc, argv, ":n", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == KEEP && !cpir_parse_count(optarg, 1, UINT32_MAX, &keep, error))
            return CPIR_FAIL_IN(error, "--keep");
        json |= flag == JSON;
        dry_run |= flag == 'n';
    }
    struct cpir_gc_result result = {0};
    if (!cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error) ||
        !cpir_gc(argv[optind], keep, dry_run, &result, error))
        return false;
    if (json) {
        print_json(&result);
        return true;
    }
    printf("%s %s of dead data from %s.\n", dry_run ? "Would take" : "Took",
           cpir_size_text(result.dead_bytes).text,
           cpir_count_text(result.segments_compacted, "segment", "segments").text);
    if (dry_run)
        printf("Would also remove %s in %s.\n", cpir_size_text(result.bytes_removed).text,
               cpir_count_text(result.objects_removed, "unused object", "unused objects").text);
    else
        printf("Uploaded %s and removed %s in %s. The drive is at generation %" PRIu64 ".\n",
               cpir_size_text(result.uploaded).text, cpir_size_text(result.bytes_removed).text,
               cpir_count_text(result.objects_removed, "object", "objects").text,
               result.generation);
    return true;
}
