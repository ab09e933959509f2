#include "cli/operator/forecast.h"

#include <math.h>
#include <stdlib.h>

#include "client/backends/timing.h"
#include "client/planning/anonymity.h"
#include "drive/catalog/walk.h"
#include "owner/pack/bin.h"

#define TOO_LARGE "a drive holds at most %u pages"

/* Lays files out as a first publish does, and only counts. */
struct tally {
    const struct cpir_catalog *catalog;
    struct cpir_bin_shape shape;
    struct cpir_bin bins[CPIR_SHARING_CLASSES];
    uint64_t pages[CPIR_CLASSES]; /* but for those in the bins */
    struct cpir_census *census;
    bool *seen;
};

static bool count_file(struct tally *tally, uint32_t id, struct cpir_error *error)
{
    const struct cpir_node *node = &tally->catalog->nodes[id];
    if (!S_ISREG(node->mode) || tally->seen[id])
        return true;
    tally->seen[id] = true;
    uint64_t size = node->file.stored_size;
    uint64_t pages = cpir_divide_up(size, tally->shape.page_size);
    if (pages == 0)
        return true;
    if (pages > CPIR_MAX_PAGES)
        return CPIR_FAIL(error, TOO_LARGE, CPIR_MAX_PAGES);
    unsigned size_class = cpir_class_of(tally->shape.page_size, pages);
    cpir_census_add(tally->census, tally->shape.page_size, pages);
    if (size > tally->shape.largest_file) {
        tally->pages[size_class] += pages;
        return true;
    }
    struct cpir_bin *bin = &tally->bins[size_class];
    if (!cpir_bin_has_room(bin, tally->shape, size)) {
        tally->pages[size_class] += bin->page_count;
        bin->page_count = 0;
    }
    cpir_bin_take(bin, tally->shape, size);
    return true;
}

static bool count_pages(const struct cpir_planned_drive *planned, struct cpir_manifest *manifest,
                        struct cpir_census *census, struct cpir_error *error)
{
    struct tally tally = {
        .catalog = planned->catalog, .census = census, .shape = cpir_bin_shape_of(manifest)};
    if (cpir_features_of(manifest).page_per_file) {
        tally.pages[0] = census->files[0] = planned->tree.files;
        census->largest[0] = 1;
    } else if (planned->catalog == NULL) {
        tally.pages[0] = cpir_divide_up(planned->tree.bytes, tally.shape.page_size);
        census->files[0] = planned->tree.files;
    } else {
        CPIR_FREED bool *seen = tally.seen = cpir_alloc(planned->catalog->node_count, sizeof *seen);
        CPIR_WALK walk = cpir_walk_start(planned->catalog, CPIR_ROOT, "");
        bool ok = true;
        while (ok && cpir_walk_next(&walk))
            ok = count_file(&tally, walk.node, error);
        for (size_t i = 0; i < CPIR_SHARING_CLASSES; i++) {
            tally.pages[i] += tally.bins[i].page_count;
            free(tally.bins[i].used);
        }
        if (!ok)
            return false;
    }
    uint64_t total = 0;
    for (size_t i = 0; i < CPIR_CLASSES; i++) {
        census->pages[i] = (uint32_t)tally.pages[i];
        total += tally.pages[i];
    }
    manifest->page_count = (uint32_t)total;
    return total <= CPIR_MAX_PAGES || CPIR_FAIL(error, TOO_LARGE, CPIR_MAX_PAGES);
}

static json_t *count_or_null(uint64_t count, bool is_known)
{
    return is_known ? json_integer((json_int_t)count) : json_null();
}

static json_t *describe_cost(struct cpir_cost cost)
{
    json_t *item = json_object();
    cpir_json_count(item, "retrievals", cost.retrievals);
    cpir_json_count(item, "bytes_up", cost.up);
    cpir_json_count(item, "bytes_down", cost.down);
    return item;
}

static json_t *describe_sections(const struct cpir_planned_drive *planned,
                                 const struct cpir_sections *sections,
                                 const struct cpir_sizing *sizing)
{
    json_t *list = json_array();
    for (unsigned i = 0; i < sections->count; i++) {
        const struct cpir_schedule *schedule = &sections->of[i];
        const struct cpir_span *section = &schedule->section;
        bool has_tree = planned->catalog != NULL;
        json_t *item = json_object();
        cpir_json_count(item, "bytes", section->page_count * schedule->page_size);
        json_object_set_new(item, "files",
                            count_or_null(section->files, has_tree || section->files > 0));
        json_object_set_new(item, "largest",
                            count_or_null(section->largest * schedule->page_size, has_tree));
        /* A visit's blocks and batches cover the lower sections too. */
        struct cpir_schedule joined =
            cpir_sections_joined(sections, 0, section->classes.first_class);
        cpir_json_count(item, "bytes_up", cpir_cost_of_width(&joined, joined.narrowest).up);
        cpir_json_count(item, "backend_scan", cpir_scanned_bytes(&joined));
        if (sizing->parts > 0) {
            cpir_json_flag(item, "resident", i < sizing->resident_sections);
            cpir_json_real(item, "seconds", sizing->seconds[i]);
        }
        json_array_append_new(list, item);
    }
    return list;
}

static json_t *describe_sizing(const struct cpir_sizing *sizing, unsigned section_count)
{
    if (sizing->parts == 0)
        return json_null();
    double slowest = 0;
    for (unsigned i = 0; i < section_count; i++)
        slowest = fmax(slowest, sizing->seconds[i]);
    json_t *needs = json_object();
    cpir_json_count(needs, "parts", sizing->parts);
    cpir_json_count(needs, "memory", sizing->memory);
    cpir_json_count(needs, "resident", sizing->resident);
    cpir_json_count(needs, "disk", sizing->disk);
    cpir_json_real(needs, "small_seconds", sizing->seconds[0]);
    cpir_json_real(needs, "slowest_seconds", slowest);
    /* A reader gives up on a backend that has been silent for a part of its timeout. */
    cpir_json_real(needs, "timeout",
                   fmax(ceil(slowest / CPIR_SILENCE_PART), cpir_default_options().timeout));
    return needs;
}

json_t *cpir_forecast(const struct cpir_planned_drive *planned, unsigned n, unsigned k,
                      struct cpir_error *error)
{
    struct cpir_manifest manifest = {
        .format = CPIR_NEWEST_FORMAT, .layout = planned->layout, .code = {.n = n, .k = k}};
    struct cpir_census census = {0};
    struct cpir_sections sections;
    if (!cpir_choose_share_size(&manifest, planned->tree, error) ||
        !count_pages(planned, &manifest, &census, error) ||
        !cpir_sections_init(&sections, &manifest, &census, &planned->options, error))
        return NULL;
    const struct cpir_schedule schedule = sections.of[0];
    const struct cpir_shape *shape = &schedule.shape;
    struct cpir_cost cost = cpir_cost_of_width(&schedule, schedule.narrowest);
    uint64_t page_size = cpir_page_size(&manifest);
    uint64_t share = (uint64_t)manifest.page_count * manifest.share_size;

    json_t *row = json_object();
    cpir_json_count(row, "n", n);
    cpir_json_count(row, "k", k);
    cpir_json_count(row, "collude", shape->collude);
    cpir_json_text(row, "scheme", shape->scheme->name);
    cpir_json_count(row, "pages", manifest.page_count);
    cpir_json_count(row, "page_size", page_size);
    cpir_json_count(row, "stored_bytes", share * n);
    cpir_json_real(row, "storage_overhead",
                   planned->plain_bytes > 0 ? (double)(share * n) / (double)planned->plain_bytes
                                            : (double)n / k);
    cpir_json_real(row, "capacity", cpir_capacity(n, k, manifest.page_count));
    cpir_json_real(row, "rate",
                   (double)page_size / (double)(n * shape->scheme->answer_size(shape)));
    cpir_json_count(row, "width", schedule.narrowest);
    cpir_json_count(row, "bytes_up", cost.up);
    cpir_json_count(row, "bytes_down", cost.down);
    json_object_set_new(row, "small_read", describe_cost(cpir_cost_of_file(&sections, 1)));
    json_object_set_new(row, "small_get", describe_cost(cpir_cost_of_fetch(&sections, 1)));
    cpir_json_count(row, "backend_memory", share);
    cpir_json_count(row, "backend_scan", cpir_scanned_bytes(&schedule));
    cpir_json_count(row, "may_fail_private", n - k - shape->collude);
    cpir_json_count(row, "may_fail_safe", n - k);
    struct cpir_sizing sizing = {0};
    if (planned->goal.latency > 0) {
        sizing = cpir_size_machines(&planned->goal, &manifest, &sections);
        json_object_set_new(row, "needs", describe_sizing(&sizing, sections.count));
    }
    json_object_set_new(row, "sections", describe_sections(planned, &sections, &sizing));
    return row;
}
