#include "cli/forecast.h"

#include <stdlib.h>

#include "client/planning/schedule.h"
#include "drive/walk.h"
#include "owner/bin.h"

/* Lays files out as a first publish does, and only counts. */
struct tally {
    const struct cpir_catalog *catalog;
    struct cpir_bin_shape shape;
    struct cpir_bin bins[CPIR_SHARING_CLASSES];
    uint64_t pages; /* but for those in the bins */
    bool *seen;
};

static bool count_file(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    (void)error;
    struct tally *tally = context;
    const struct cpir_node *node = &tally->catalog->nodes[place->node];
    if (!S_ISREG(node->mode) || tally->seen[place->node])
        return true;
    tally->seen[place->node] = true;
    uint64_t size = node->file.stored_size;
    if (size == 0 || size > tally->shape.largest_file) {
        tally->pages += cpir_divide_up(size, tally->shape.page_size);
        return true;
    }
    struct cpir_bin *bin = &tally->bins[cpir_bin_for(tally->shape, size)];
    if (!cpir_bin_has_room(bin, tally->shape, size)) {
        tally->pages += bin->page_count;
        bin->page_count = 0;
    }
    cpir_bin_take(bin, tally->shape, size);
    return true;
}

static bool count_pages(const struct cpir_prospect *prospect, struct cpir_manifest *manifest,
                        struct cpir_error *error)
{
    struct tally tally = {.catalog = prospect->catalog, .shape = cpir_bin_shape_of(manifest)};
    if (prospect->layout == CPIR_LAYOUT_FILES) {
        tally.pages = prospect->tree.files;
    } else if (prospect->catalog == NULL) {
        tally.pages = cpir_divide_up(prospect->tree.bytes, tally.shape.page_size);
    } else {
        CPIR_FREED bool *seen = tally.seen =
            cpir_alloc(prospect->catalog->node_count, sizeof *seen);
        struct cpir_walker walker = {.visit = count_file, .context = &tally};
        bool ok = cpir_walk(prospect->catalog, CPIR_ROOT, "", -1, &walker, error);
        for (size_t i = 0; i < CPIR_SHARING_CLASSES; i++) {
            tally.pages += tally.bins[i].page_count;
            free(tally.bins[i].used);
        }
        if (!ok)
            return false;
    }
    manifest->page_count = (uint32_t)tally.pages;
    return tally.pages <= CPIR_MAX_PAGES ||
           CPIR_FAIL(error, "a drive holds at most %u pages", CPIR_MAX_PAGES);
}

json_t *cpir_forecast(const struct cpir_prospect *prospect, unsigned n, unsigned k,
                      struct cpir_error *error)
{
    struct cpir_manifest manifest = {
        .format = CPIR_NEWEST_FORMAT, .layout = prospect->layout, .code = {.n = n, .k = k}};
    struct cpir_schedule schedule;
    if (!cpir_choose_share_size(&manifest, prospect->tree, error) ||
        !count_pages(prospect, &manifest, error) ||
        !cpir_schedule_for(&schedule, &manifest,
                           &(struct cpir_span){.page_count = manifest.page_count},
                           &prospect->options, error))
        return NULL;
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
                   prospect->plain_bytes > 0 ? (double)(share * n) / (double)prospect->plain_bytes
                                             : (double)n / k);
    cpir_json_real(row, "capacity", cpir_capacity(n, k, manifest.page_count));
    cpir_json_real(row, "rate",
                   (double)page_size / (double)(n * shape->scheme->answer_size(shape)));
    cpir_json_count(row, "width", schedule.narrowest);
    cpir_json_count(row, "bytes_up", cost.up);
    cpir_json_count(row, "bytes_down", cost.down);
    cpir_json_count(row, "backend_memory", share);
    /* star multiplies every row; the others add K of every N. */
    cpir_json_count(row, "backend_scan", shape->scheme == &cpir_star ? share : share * k / n);
    cpir_json_count(row, "may_fail_private", n - k - shape->collude);
    cpir_json_count(row, "may_fail_safe", n - k);
    return row;
}
