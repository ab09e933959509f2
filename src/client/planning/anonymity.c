#include "client/planning/anonymity.h"

#include <stdlib.h>

#include "drive/manifest/size_class.h"

struct cpir_cost cpir_cost_of_fetch(const struct cpir_sections *sections, uint64_t pages)
{
    struct cpir_schedule drive = cpir_sections_joined(sections, 0, CPIR_CLASSES - 1);
    if (!drive.has_batches || pages == 0)
        return cpir_cost_of_file(sections, pages);
    uint64_t lanes = cpir_batch_padded(&drive, pages);
    return cpir_cost_of_batch(
        sections, (struct cpir_batch_shape){lanes, cpir_class_of(drive.page_size, lanes)});
}

static struct cpir_lookalikes group_of_one(const struct cpir_anonymity *anonymity, uint64_t size,
                                           bool as_batch)
{
    const struct cpir_options *options = anonymity->options;
    const struct cpir_sections *sections = &anonymity->sections;
    struct cpir_lookalikes group = {.files = 1, .smallest = size, .largest = size};
    if (options->whole)
        return group;
    uint64_t pages = cpir_pages_of_file(anonymity->manifest, size);
    unsigned size_class = cpir_class_of(cpir_page_size(anonymity->manifest), pages);
    struct cpir_cost cost =
        as_batch ? cpir_cost_of_fetch(sections, pages) : cpir_cost_of_file(sections, pages);
    group.section = (unsigned)(cpir_section_of_class(sections, size_class) - sections->of);
    group.retrievals = cost.retrievals;
    group.download = cost.down;
    /* Without a cache each read() shows, so at worst the exact size does. */
    group.mark = options->traffic == CPIR_TRAFFIC_COVER        ? 0
                 : options->traffic == CPIR_TRAFFIC_EVERY_READ ? size
                                                               : cost.down;
    return group;
}

/* `sizes` are those of all files, in order. */
static struct cpir_file_groups find_groups(const struct cpir_anonymity *anonymity,
                                           const uint64_t sizes[], bool as_batch)
{
    struct cpir_file_groups groups = {0};
    struct cpir_lookalikes *last = NULL;
    bool shows_bytes = anonymity->options->traffic == CPIR_TRAFFIC_EVERY_READ;
    for (size_t i = 0, capacity = 0; i < anonymity->files; i++) {
        bool is_like_last = last != NULL && !shows_bytes &&
                            cpir_pages_of_file(anonymity->manifest, sizes[i]) ==
                                cpir_pages_of_file(anonymity->manifest, last->largest);
        struct cpir_lookalikes next =
            is_like_last ? *last : group_of_one(anonymity, sizes[i], as_batch);
        if (last != NULL && last->mark == next.mark && last->section == next.section) {
            next.files = last->files + 1;
            next.smallest = last->smallest;
            next.largest = sizes[i];
        } else {
            groups.of = cpir_grow(groups.of, &capacity, groups.count + 1, sizeof next);
            last = &groups.of[groups.count++];
        }
        *last = next;
        groups.download += next.download;
    }
    return groups;
}

static int by_size(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

bool cpir_anonymity_find(struct cpir_anonymity *anonymity, const struct cpir_manifest *manifest,
                         const struct cpir_catalog *catalog, const struct cpir_options *options,
                         struct cpir_error *error)
{
    *anonymity =
        (struct cpir_anonymity){.manifest = manifest, .catalog = catalog, .options = options};
    struct cpir_census census = cpir_census_of(manifest, catalog);
    if (!options->whole &&
        !cpir_sections_init(&anonymity->sections, manifest, &census, options, error))
        return false;
    CPIR_FREED uint64_t *sizes = cpir_alloc(catalog->node_count, sizeof *sizes);
    for (size_t i = 0; i < catalog->node_count; i++)
        if (S_ISREG(catalog->nodes[i].mode))
            sizes[anonymity->files++] = catalog->nodes[i].file.stored_size;
    qsort(sizes, anonymity->files, sizeof *sizes, by_size);
    anonymity->read = find_groups(anonymity, sizes, false);
    if (cpir_pads_visits(anonymity))
        anonymity->fetched = find_groups(anonymity, sizes, true);
    for (size_t i = 0; anonymity->files > 1 && i < anonymity->files; i++)
        anonymity->given_away += cpir_hides_among(anonymity, sizes[i]) == 1;
    return true;
}

void cpir_anonymity_free(struct cpir_anonymity *anonymity)
{
    free(anonymity->read.of);
    free(anonymity->fetched.of);
}

static int against_group(const void *key, const void *element)
{
    uint64_t size = *(const uint64_t *)key;
    const struct cpir_lookalikes *group = element;
    return (size > group->largest) - (size < group->smallest);
}

const struct cpir_lookalikes *cpir_lookalikes_of(const struct cpir_file_groups *groups,
                                                 uint64_t stored_size)
{
    return groups->count == 0 ? NULL
                              : bsearch(&stored_size, groups->of, groups->count, sizeof *groups->of,
                                        against_group);
}

uint64_t cpir_hides_among(const struct cpir_anonymity *anonymity, uint64_t stored_size)
{
    const struct cpir_lookalikes *fetched = cpir_lookalikes_of(&anonymity->fetched, stored_size);
    return cpir_min(cpir_lookalikes_of(&anonymity->read, stored_size)->files,
                    fetched != NULL ? fetched->files : UINT64_MAX);
}
