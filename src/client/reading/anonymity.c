#include "client/reading/anonymity.h"

#include <stdlib.h>

static struct cpir_crowd crowd_of_one(const struct cpir_crowds *crowds, uint64_t size)
{
    const struct cpir_options *options = crowds->options;
    struct cpir_crowd crowd = {.files = 1, .smallest = size, .largest = size};
    if (options->whole)
        return crowd;
    uint64_t pages = cpir_pages_of_file(&crowds->generation->manifest, size);
    crowd.retrievals = cpir_steps_for(&crowds->schedule, pages);
    if (options->cover == 0)
        crowd.retrievals = cpir_padded_steps(&crowds->schedule, crowd.retrievals);
    crowd.download = cpir_cost_of_steps(&crowds->schedule, crowd.retrievals).down;
    /* Without a cache each read() shows, so at worst the exact size does. */
    crowd.mark = options->cover > 0 ? 0 : options->cache == 0 ? size : crowd.retrievals;
    return crowd;
}

static int by_size(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

bool cpir_crowds_find(struct cpir_crowds *crowds, const struct cpir_generation *generation,
                      const struct cpir_options *options, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &generation->catalog;
    *crowds = (struct cpir_crowds){.generation = generation, .options = options};
    CPIR_FREED uint64_t *sizes = cpir_alloc(catalog->node_count, sizeof *sizes);
    for (size_t i = 0; i < catalog->node_count; i++)
        if (S_ISREG(catalog->nodes[i].mode))
            sizes[crowds->files++] = catalog->nodes[i].size;
    qsort(sizes, crowds->files, sizeof *sizes, by_size);
    uint64_t largest = crowds->files == 0
                           ? 0
                           : cpir_pages_of_file(&generation->manifest, sizes[crowds->files - 1]);
    if (!options->whole &&
        !cpir_schedule_init(&crowds->schedule, &generation->manifest, largest, options, error))
        return false;

    for (size_t i = 0, capacity = 0; i < crowds->files; i++) {
        struct cpir_crowd next = crowd_of_one(crowds, sizes[i]);
        crowds->download += next.download;
        if (crowds->count > 0 && crowds->all[crowds->count - 1].mark == next.mark) {
            next.files += crowds->all[--crowds->count].files;
            next.smallest = crowds->all[crowds->count].smallest;
        }
        crowds->all = cpir_grow(crowds->all, &capacity, crowds->count + 1, sizeof next);
        crowds->all[crowds->count++] = next;
    }
    return true;
}

void cpir_crowds_free(struct cpir_crowds *crowds)
{
    free(crowds->all);
}

static int against_crowd(const void *key, const void *element)
{
    uint64_t size = *(const uint64_t *)key;
    const struct cpir_crowd *crowd = element;
    return (size > crowd->largest) - (size < crowd->smallest);
}

const struct cpir_crowd *cpir_crowd_of(const struct cpir_crowds *crowds, uint64_t size)
{
    return bsearch(&size, crowds->all, crowds->count, sizeof *crowds->all, against_crowd);
}
