#include <inttypes.h>

#include "base/flags.h"
#include "base/units.h"
#include "cli/commands.h"
#include "cli/operator/plan_report.h"
#include "owner/pack/compress.h"
#include "owner/pack/estimate.h"

#define CHOICES_OF_N 5

static const char help[] =
    "Usage: cpirfs plan DIR|SIZE [-n N] [-k K] [--collude T] [--layout packed|files] [--json]\n"
    "                   [--latency DURATION [--up-to SIZE] [--machine LIST]]\n"
    "Tabulates what a drive would cost on each code, to help choose N and K, and the\n"
    "machines that its backends need.\n\n"
    "  -n N, -k K       only codes with so many shares, or of which so many suffice\n"
    "  -t, --collude T  reads stay private against T backends that pool what they see\n"
    "  --compression LEVEL|none\n"
    "                   as for publish; DIR is sampled to predict what it saves\n"
    "  -m, --files M    with a SIZE and --layout files: the number of equal files\n"
    "  --latency DURATION\n"
    "                   the memory, disk and parts that answer a query in that time\n"
    "  --up-to SIZE     only files of up to that size need be so fast\n"
    "  --machine LIST   each one's cores=, memory=, and rates scan=, star= and disk=\n\n"
    "Example:\n"
    "  cpirfs plan 100G -n 5 --latency 1s\n";

enum {
    LAYOUT = CPIR_FLAG_LONG_ONLY,
    COMPRESSION,
    LATENCY,
    UP_TO,
    MACHINE,
    JSON
};

static const struct option words[] = {
    {"collude", required_argument, NULL, 't'},
    {"files", required_argument, NULL, 'm'},
    {"layout", required_argument, NULL, LAYOUT},
    {"compression", required_argument, NULL, COMPRESSION},
    {"latency", required_argument, NULL, LATENCY},
    {"up-to", required_argument, NULL, UP_TO},
    {"machine", required_argument, NULL, MACHINE},
    {"json", no_argument, NULL, JSON},
    {0},
};

/* 0 where the user has left the choice open. */
struct arguments {
    uint64_t n, k, collude, files;
    enum cpir_layout layout;
    unsigned compression;
    struct cpir_goal goal;
    bool needs_latency; /* for a flag that was given */
    bool json;
};

static bool take_goal(int flag, struct cpir_goal *goal, struct cpir_error *error)
{
    if (flag == LATENCY)
        return cpir_parse_interval(optarg, 0.001, &goal->latency, error) ||
               CPIR_FAIL_IN(error, "--latency");
    if (flag == UP_TO)
        return cpir_parse_size(optarg, &goal->up_to, error) || CPIR_FAIL_IN(error, "--up-to");
    return cpir_machine_parse(optarg, &goal->machine, error) || CPIR_FAIL_IN(error, "--machine");
}

static bool take_flag(int flag, struct arguments *arguments, struct cpir_error *error)
{
    uint64_t *number = flag == 'n'   ? &arguments->n
                       : flag == 'k' ? &arguments->k
                       : flag == 't' ? &arguments->collude
                                     : &arguments->files;
    arguments->json |= flag == JSON;
    arguments->needs_latency |= flag == UP_TO || flag == MACHINE;
    if (flag == LATENCY || flag == UP_TO || flag == MACHINE)
        return take_goal(flag, &arguments->goal, error);
    if (flag == COMPRESSION)
        return cpir_compression_parse(optarg, &arguments->compression, error);
    if (flag == LAYOUT)
        return cpir_layout_parse(optarg, &arguments->layout, error);
    if (flag == JSON || flag == CPIR_FLAG_WRONG)
        return flag == JSON;
    return cpir_parse_count(optarg, 1, flag == 'm' ? CPIR_MAX_PAGES : CPIR_MAX_SHARES, number,
                            error) ||
           CPIR_FAIL_IN(error, "-%c", flag);
}

static bool measure(struct cpir_source *source, const struct arguments *arguments,
                    struct cpir_planned_drive *planned, struct cpir_error *error)
{
    struct cpir_tree_size *tree = &planned->tree;
    struct stat status;
    if (stat(source->path, &status) == 0) {
        bool ok = cpir_source_scan(source, error);
        *tree = (struct cpir_tree_size){source->file_count, source->bytes, source->largest};
        planned->catalog = &source->catalog;
        planned->plain_bytes = source->bytes;
        return ok && (arguments->layout == CPIR_LAYOUT_FILES ||
                      cpir_estimate_source(source, arguments->compression, &tree->bytes, error));
    }
    if (!cpir_parse_size(source->path, &tree->bytes, error))
        return CPIR_FAIL(error, "'%s' is neither a directory nor a size such as 10G", source->path);
    planned->plain_bytes = tree->bytes;
    tree->files = arguments->files;
    tree->largest = cpir_divide_up(tree->bytes, cpir_max(arguments->files, 1));
    return arguments->layout == CPIR_LAYOUT_PACKED || arguments->files > 0 ||
           CPIR_FAIL(error, "--layout files needs a directory, or -m for the number of files");
}

/* A code that cannot hold the drive is left out, unless none can. */
static bool forecast_codes(const struct cpir_planned_drive *planned,
                           const struct arguments *arguments, json_t *rows,
                           struct cpir_error *error)
{
    uint64_t least =
        arguments->n > 0 ? arguments->n : cpir_max(arguments->k, 1) + arguments->collude;
    uint64_t most =
        cpir_min(arguments->n > 0 ? arguments->n : least + CHOICES_OF_N - 1, CPIR_MAX_SHARES);
    cpir_error_set(error, "no code fits: it takes K + T <= N <= %d, and T is %" PRIu64,
                   CPIR_MAX_SHARES, arguments->collude);
    for (unsigned n = (unsigned)least; n <= most; n++)
        for (unsigned k = 1; k + arguments->collude <= n; k++)
            if (arguments->k == 0 || k == arguments->k)
                json_array_append_new(rows, cpir_forecast(planned, n, k, error));
    return json_array_size(rows) > 0;
}

bool cpir_plan_command(int argc, char **argv, struct cpir_error *error)
{
    struct arguments arguments = {.collude = 1,
                                  .compression = CPIR_DEFAULT_COMPRESSION,
                                  .goal = {.up_to = UINT64_MAX, .machine = cpir_default_machine}};
    struct cpir_flags flags = {argc, argv, ":n:k:t:m:", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;)
        if (!take_flag(flag, &arguments, error))
            return false;
    if (!cpir_flags_check_operands(&flags, 1, 1, "DIR or SIZE", error))
        return false;
    if (arguments.needs_latency && arguments.goal.latency == 0)
        return CPIR_FAIL(error, "--up-to and --machine need --latency");
    CPIR_SCOPED(cpir_source_free) struct cpir_source source = {.path = argv[optind]};
    struct cpir_planned_drive planned = {
        .layout = arguments.layout, .options = cpir_default_options(), .goal = arguments.goal};
    planned.options.collude = (unsigned)arguments.collude;
    json_auto_t *rows = json_array();
    if (!measure(&source, &arguments, &planned, error) ||
        !forecast_codes(&planned, &arguments, rows, error))
        return false;

    if (!arguments.json) {
        cpir_plan_print(&planned, rows);
        return true;
    }
    json_auto_t *report = json_object();
    cpir_json_count(report, "bytes", planned.plain_bytes);
    cpir_json_count(report, "compressed_bytes", planned.tree.bytes);
    cpir_json_text(report, "layout", cpir_layout_name(arguments.layout));
    const struct cpir_machine *machine = &arguments.goal.machine;
    if (arguments.goal.latency > 0) {
        json_t *assumed = json_object();
        cpir_json_count(assumed, "cores", machine->cores);
        cpir_json_count(assumed, "memory", machine->memory);
        cpir_json_count(assumed, "scan", machine->scan);
        cpir_json_count(assumed, "star", machine->star);
        cpir_json_count(assumed, "disk", machine->disk);
        json_object_set_new(report, "machine", assumed);
        cpir_json_real(report, "latency", arguments.goal.latency);
    }
    json_object_set(report, "codes", rows);
    cpir_json_print(report);
    return true;
}
