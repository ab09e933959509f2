#include <inttypes.h>

#include "base/flags.h"
#include "base/units.h"
#include "cli/commands.h"
#include "cli/forecast.h"
#include "owner/compress.h"
#include "owner/estimate.h"

#define CHOICES_OF_N 5

static const char help[] =
    "Usage: cpirfs plan DIR|SIZE [-n N] [-k K] [--collude T] [--layout packed|files] [--json]\n"
    "Tabulates what a drive would cost on each code, to help choose N and K.\n\n"
    "  -n N, -k K       only codes with so many shares, or of which so many suffice\n"
    "  -t, --collude T  reads stay private against T backends that pool what they see\n"
    "  --compression LEVEL|none\n"
    "                   as for publish; DIR is sampled to predict what it saves\n"
    "  -m, --files M    with a SIZE and --layout files: the number of equal files\n\n"
    "Example:\n"
    "  cpirfs plan 10G -n 5\n";

enum {
    LAYOUT = CPIR_FLAG_LONG_ONLY,
    COMPRESSION,
    JSON
};

static const struct option words[] = {
    {"collude", required_argument, NULL, 't'},
    {"files", required_argument, NULL, 'm'},
    {"layout", required_argument, NULL, LAYOUT},
    {"compression", required_argument, NULL, COMPRESSION},
    {"json", no_argument, NULL, JSON},
    {0},
};

/* 0 where the user has left the choice open. */
struct wishes {
    uint64_t n, k, collude, files;
    enum cpir_layout layout;
    unsigned compression;
    bool json;
};

static bool take_flag(int flag, struct wishes *wishes, struct cpir_error *error)
{
    uint64_t *number = flag == 'n'   ? &wishes->n
                       : flag == 'k' ? &wishes->k
                       : flag == 't' ? &wishes->collude
                                     : &wishes->files;
    wishes->json |= flag == JSON;
    if (flag == COMPRESSION)
        return cpir_compression_parse(optarg, &wishes->compression, error);
    if (flag == LAYOUT)
        return cpir_layout_parse(optarg, &wishes->layout, error);
    if (flag == JSON || flag == CPIR_FLAG_WRONG)
        return flag == JSON;
    return cpir_parse_count(optarg, 1, flag == 'm' ? CPIR_MAX_PAGES : CPIR_MAX_SHARES, number,
                            error) ||
           CPIR_FAIL_IN(error, "-%c", flag);
}

static bool measure(struct cpir_source *source, const struct wishes *wishes,
                    struct cpir_prospect *prospect, struct cpir_error *error)
{
    struct cpir_tree_size *tree = &prospect->tree;
    struct stat status;
    if (stat(source->path, &status) == 0) {
        bool ok = cpir_source_scan(source, error);
        *tree = (struct cpir_tree_size){source->file_count, source->bytes, source->largest};
        prospect->catalog = &source->catalog;
        prospect->plain_bytes = source->bytes;
        return ok && (wishes->layout == CPIR_LAYOUT_FILES ||
                      cpir_estimate_source(source, wishes->compression, &tree->bytes, error));
    }
    if (!cpir_parse_size(source->path, &tree->bytes, error))
        return CPIR_FAIL(error, "'%s' is neither a directory nor a size such as 10G", source->path);
    prospect->plain_bytes = tree->bytes;
    tree->files = wishes->files;
    tree->largest = cpir_divide_up(tree->bytes, cpir_max(wishes->files, 1));
    return wishes->layout == CPIR_LAYOUT_PACKED || wishes->files > 0 ||
           CPIR_FAIL(error, "--layout files needs a directory, or -m for the number of files");
}

/* A code that cannot hold the drive is left out, unless none can. */
static bool forecast_codes(const struct cpir_prospect *prospect, const struct wishes *wishes,
                           json_t *rows, struct cpir_error *error)
{
    uint64_t least = wishes->n > 0 ? wishes->n : cpir_max(wishes->k, 1) + wishes->collude;
    uint64_t most = cpir_min(wishes->n > 0 ? wishes->n : least + CHOICES_OF_N - 1, CPIR_MAX_SHARES);
    cpir_error_set(error, "no code fits: it takes K + T <= N <= %d, and T is %" PRIu64,
                   CPIR_MAX_SHARES, wishes->collude);
    for (unsigned n = (unsigned)least; n <= most; n++)
        for (unsigned k = 1; k + wishes->collude <= n; k++)
            if (wishes->k == 0 || k == wishes->k)
                json_array_append_new(rows, cpir_forecast(prospect, n, k, error));
    return json_array_size(rows) > 0;
}

static void print_table(const json_t *rows)
{
    puts("                                               one small read         each backend     "
         "may fail\n"
         " N  K  scheme          storage capacity  rate        up       down     memory      scans "
         "reads data");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        printf("%2" PRIu64 " %2" PRIu64 "  %-14s %7.2fx    %.3f %.3f %9s %10s %10s %10s %5" PRIu64
               " %4" PRIu64 "\n",
               cpir_json_get_count(row, "n"), cpir_json_get_count(row, "k"),
               cpir_json_get_text(row, "scheme"), cpir_json_get_real(row, "storage_overhead"),
               cpir_json_get_real(row, "capacity"), cpir_json_get_real(row, "rate"),
               cpir_json_get_size(row, "bytes_up").text, cpir_json_get_size(row, "bytes_down").text,
               cpir_json_get_size(row, "backend_memory").text,
               cpir_json_get_size(row, "backend_scan").text,
               cpir_json_get_count(row, "may_fail_private"),
               cpir_json_get_count(row, "may_fail_safe"));
    }
    puts("\nrate: bytes read for each byte downloaded; capacity is the best possible for T = 1.\n"
         "scans: the bytes that a backend goes through for each retrieval, whatever its width.\n"
         "may fail: backends, with private reads still working; stores, with the data still safe.");
}

bool cpir_plan_command(int argc, char **argv, struct cpir_error *error)
{
    struct wishes wishes = {.collude = 1, .compression = CPIR_DEFAULT_COMPRESSION};
    struct cpir_flags flags = {argc, argv, ":n:k:t:m:", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;)
        if (!take_flag(flag, &wishes, error))
            return false;
    if (!cpir_flags_check_operands(&flags, 1, 1, "DIR or SIZE", error))
        return false;
    CPIR_SCOPED(cpir_source_free) struct cpir_source source = {.path = argv[optind]};
    struct cpir_prospect prospect = {.layout = wishes.layout, .options = cpir_default_options()};
    prospect.options.collude = (unsigned)wishes.collude;
    json_auto_t *rows = json_array();
    if (!measure(&source, &wishes, &prospect, error) ||
        !forecast_codes(&prospect, &wishes, rows, error))
        return false;

    if (!wishes.json) {
        printf("For %s", cpir_size_text(prospect.plain_bytes).text);
        if (prospect.tree.bytes < prospect.plain_bytes)
            printf(" (about %s when compressed)", cpir_size_text(prospect.tree.bytes).text);
        printf(", with --layout %s and T = %" PRIu64 ":\n\n", cpir_layout_name(wishes.layout),
               wishes.collude);
        print_table(rows);
        return true;
    }
    json_auto_t *report = json_object();
    cpir_json_count(report, "bytes", prospect.plain_bytes);
    cpir_json_count(report, "compressed_bytes", prospect.tree.bytes);
    cpir_json_text(report, "layout", cpir_layout_name(wishes.layout));
    json_object_set(report, "codes", rows);
    cpir_json_print(report);
    return true;
}
