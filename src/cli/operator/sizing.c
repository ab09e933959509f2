#include "cli/operator/sizing.h"

#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "owner/pack/writer.h"

#define GB 1000000000ULL

/* The machine of docs/internals/performance.md. `scan` counts the bytes that a query touches.
 * cpirfs(1) and docs/operator/sizing.md state these too. */
const struct cpir_machine cpir_default_machine = {
    .cores = 2,
    .memory = 24 * CPIR_GIB,
    .scan = 19 * GB,
    .star = 17 * GB, /* from its ratio to the other in the scan benchmark */
    .disk = 17 * GB / 10,
};

/* Limits of cpirfs-backend. */
#define MOST_CORES_IN_PASS 8
#define MOST_PARTS 256
#define WORKING_MEMORY (256 * CPIR_MIB) /* pending queries, and buffers for the disk */

static bool take_property(char *item, struct cpir_machine *machine, struct cpir_error *error)
{
    const char *name = strsep(&item, "=");
    uint64_t *value = strcmp(name, "cores") == 0    ? &machine->cores
                      : strcmp(name, "memory") == 0 ? &machine->memory
                      : strcmp(name, "scan") == 0   ? &machine->scan
                      : strcmp(name, "star") == 0   ? &machine->star
                      : strcmp(name, "disk") == 0   ? &machine->disk
                                                    : NULL;
    if (value == NULL || item == NULL)
        return CPIR_FAIL(error, "'%s' is none of cores=, memory=, scan=, star= and disk=", name);
    size_t length = strlen(item);
    if (value != &machine->memory && length > 2 && strcmp(item + length - 2, "/s") == 0)
        item[length - 2] = '\0';
    bool ok = value == &machine->cores ? cpir_parse_count(item, 1, 1024, value, error)
                                       : cpir_parse_size(item, value, error);
    return (ok && (*value > 0 || CPIR_FAIL(error, "it must be above 0"))) ||
           CPIR_FAIL_IN(error, "%s", name);
}

bool cpir_machine_parse(const char *list, struct cpir_machine *machine, struct cpir_error *error)
{
    CPIR_FREED char *copy = cpir_copy_string(list);
    for (char *rest = copy; rest != NULL;)
        if (!take_property(strsep(&rest, ","), machine, error))
            return false;
    return true;
}

static uint64_t share_bytes(const struct cpir_schedule *schedule)
{
    return (uint64_t)schedule->section.page_count * schedule->shape.share_size;
}

/* star multiplies every row; the others add K of every N. */
uint64_t cpir_scanned_bytes(const struct cpir_schedule *schedule)
{
    const struct cpir_shape *shape = &schedule->shape;
    return shape->scheme == &cpir_star ? share_bytes(schedule)
                                       : share_bytes(schedule) * shape->k / shape->live;
}

/* Segments fall to parts at random. Of m for each on average, the fullest gets about
 * m + sqrt(2 m ln parts). */
static double fullest_fraction(uint64_t pages, const struct cpir_manifest *manifest, unsigned parts)
{
    double segments = fmax((double)pages / cpir_pages_in_segment(manifest), 1);
    double mean = segments / parts;
    return fmin(fmax(mean + sqrt(2 * mean * log(parts)), 1) / segments, 1);
}

static uint64_t fullest_bytes(uint64_t pages, const struct cpir_manifest *manifest, unsigned parts)
{
    return (uint64_t)ceil((double)pages * fullest_fraction(pages, manifest, parts)) *
           manifest->share_size;
}

static double query_seconds(const struct cpir_machine *machine,
                            const struct cpir_schedule *schedule, double fraction, bool is_resident)
{
    uint64_t rate = schedule->shape.scheme == &cpir_star ? machine->star : machine->scan;
    double scanning = (double)cpir_scanned_bytes(schedule) / (double)rate /
                      (double)cpir_min(machine->cores, MOST_CORES_IN_PASS);
    double reading = is_resident ? 0 : (double)share_bytes(schedule) / (double)machine->disk;
    return fraction * fmax(scanning, reading);
}

/* Fills in the rest of `sizing`, given its parts and resident sections. */
static bool meets(const struct cpir_goal *goal, const struct cpir_manifest *manifest,
                  const struct cpir_sections *sections, struct cpir_sizing *sizing)
{
    uint64_t page_size = cpir_page_size(manifest), resident_pages = 0;
    uint64_t largest =
        cpir_min(goal->up_to / page_size + (goal->up_to % page_size > 0), CPIR_MAX_PAGES);
    const struct cpir_schedule *last =
        cpir_section_of_class(sections, cpir_class_of(page_size, largest));
    bool in_time = true;
    for (unsigned i = 0; i < sections->count; i++) {
        const struct cpir_schedule *schedule = &sections->of[i];
        uint32_t pages = schedule->section.page_count;
        bool is_resident = i < sizing->resident_sections;
        sizing->seconds[i] =
            (i > 0 ? sizing->seconds[i - 1] : 0) +
            query_seconds(&goal->machine, schedule,
                          fullest_fraction(pages, manifest, sizing->parts), is_resident);
        resident_pages += is_resident ? pages : 0;
        in_time &= schedule > last || sizing->seconds[i] <= goal->latency;
    }
    sizing->resident = fullest_bytes(resident_pages, manifest, sizing->parts);
    sizing->disk = fullest_bytes(manifest->page_count, manifest, sizing->parts);
    /* Most of a large catalog is its pages' hashes. */
    sizing->memory =
        sizing->resident + WORKING_MEMORY + manifest->page_count * sizeof(struct cpir_256);
    return in_time && sizing->memory <= goal->machine.memory;
}

struct cpir_sizing cpir_size_machines(const struct cpir_goal *goal,
                                      const struct cpir_manifest *manifest,
                                      const struct cpir_sections *sections)
{
    for (unsigned parts = 1; parts <= MOST_PARTS; parts++) {
        for (unsigned resident = 0; resident <= sections->count; resident++) {
            struct cpir_sizing sizing = {.parts = parts, .resident_sections = resident};
            if (meets(goal, manifest, sections, &sizing))
                return sizing;
        }
    }
    return (struct cpir_sizing){0};
}
