#include "client/planning/anonymity.h"

#include <stdlib.h>

#include "client/planning/costs.h"
#include "drive/manifest/size_class.h"

static struct cpir_lookalikes group_of_one(const struct cpir_anonymity *anonymity,
                                           const struct cpir_manifest *manifest, uint64_t size)
{
    const struct cpir_options *options = anonymity->options;
    struct cpir_lookalikes group = {.files = 1, .smallest = size, .largest = size};
    if (options->whole)
        return group;
    uint64_t pages = cpir_pages_of_file(manifest, size);
    const struct cpir_schedule *schedule =
        cpir_section_of_class(&anonymity->sections, cpir_class_of(cpir_page_size(manifest), pages));
    struct cpir_cost cost = cpir_cost_of_file(&anonymity->sections, pages);
    group.section = (unsigned)(schedule - anonymity->sections.of);
    group.retrievals = cost.retrievals;
    group.download = cost.down;
    /* Without a cache each read() shows, so at worst the exact size does. */
    group.mark = options->traffic == CPIR_TRAFFIC_COVER        ? 0
                 : options->traffic == CPIR_TRAFFIC_EVERY_READ ? size
                                                               : cost.down;
    return group;
}

static int by_size(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

bool cpir_anonymity_find(struct cpir_anonymity *anonymity, const struct cpir_manifest *manifest,
                         const struct cpir_catalog *catalog, const struct cpir_options *options,
                         struct cpir_error *error)
{
    *anonymity = (struct cpir_anonymity){.options = options};
    struct cpir_census census = cpir_census_of(manifest, catalog);
    if (!options->whole &&
        !cpir_sections_init(&anonymity->sections, manifest, &census, options, error))
        return false;
    CPIR_FREED uint64_t *sizes = cpir_alloc(catalog->node_count, sizeof *sizes);
    for (size_t i = 0; i < catalog->node_count; i++)
        if (S_ISREG(catalog->nodes[i].mode))
            sizes[anonymity->files++] = catalog->nodes[i].file.stored_size;
    qsort(sizes, anonymity->files, sizeof *sizes, by_size);

    struct cpir_lookalikes *last = NULL;
    for (size_t i = 0, capacity = 0; i < anonymity->files; i++) {
        struct cpir_lookalikes next = group_of_one(anonymity, manifest, sizes[i]);
        anonymity->download += next.download;
        if (last != NULL && last->mark == next.mark && last->section == next.section) {
            next.files += last->files;
            next.smallest = last->smallest;
        } else {
            anonymity->groups =
                cpir_grow(anonymity->groups, &capacity, anonymity->count + 1, sizeof next);
            last = &anonymity->groups[anonymity->count++];
        }
        *last = next;
    }
    return true;
}

void cpir_anonymity_free(struct cpir_anonymity *anonymity)
{
    free(anonymity->groups);
}

uint64_t cpir_files_given_away(const struct cpir_anonymity *anonymity)
{
    uint64_t alone = 0;
    for (size_t i = 0; i < anonymity->count; i++)
        alone += anonymity->groups[i].files == 1 && anonymity->files > 1;
    return alone;
}

static int against_group(const void *key, const void *element)
{
    uint64_t size = *(const uint64_t *)key;
    const struct cpir_lookalikes *group = element;
    return (size > group->largest) - (size < group->smallest);
}

const struct cpir_lookalikes *cpir_lookalikes_of(const struct cpir_anonymity *anonymity,
                                                 uint64_t stored_size)
{
    return bsearch(&stored_size, anonymity->groups, anonymity->count, sizeof *anonymity->groups,
                   against_group);
}
