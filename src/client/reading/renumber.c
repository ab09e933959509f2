#include "client/reading/renumber.h"

#include <stdlib.h>

struct stray {
    struct cpir_256 hash;
    uint32_t page;
    uint32_t taken; /* of the strays with this hash; kept in the first of them */
};

struct renumbering {
    const struct cpir_generation *old, *next;
    uint32_t *numbers;
    bool *is_taken; /* by new number */
    struct stray *strays;
    size_t stray_count;
};

/* Old pages on disk are found again by looking there. */
static bool is_followed(const struct cpir_page_table *table, uint32_t page)
{
    return table == NULL || cpir_table_find(table, page) != NULL ||
           table->on_disk[page] > CPIR_DISK_OLD;
}

static void follow_segment(struct renumbering *renumbering, const struct cpir_page_table *table,
                           const struct cpir_segment *was, size_t *hint)
{
    const struct cpir_manifest *manifest = &renumbering->next->manifest;
    const struct cpir_segment *is = NULL;
    bool searched = false;
    for (uint32_t i = 0; i < was->page_count; i++) {
        uint32_t page = was->first_page + i;
        renumbering->numbers[page] = CPIR_NO_PAGE;
        if (!is_followed(table, page))
            continue;
        if (!searched && (is = cpir_segment_named(manifest, &was->salt, *hint)) != NULL)
            *hint = (size_t)(is - manifest->segments);
        searched = true;
        const struct cpir_256 *hash = &renumbering->old->catalog.page_hashes[page];
        uint32_t number = is != NULL && i < is->page_count ? is->first_page + i : CPIR_NO_PAGE;
        if (number != CPIR_NO_PAGE && !renumbering->is_taken[number] &&
            cpir_256_equal(hash, &renumbering->next->catalog.page_hashes[number])) {
            renumbering->is_taken[number] = true;
        } else {
            number = CPIR_NO_PAGE;
            renumbering->strays[renumbering->stray_count++] = (struct stray){*hash, page, 0};
        }
        renumbering->numbers[page] = number;
    }
}

static int by_hash(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct cpir_256));
}

static struct stray *first_with_hash(const struct renumbering *renumbering,
                                     const struct cpir_256 *hash)
{
    size_t low = 0;
    for (size_t high = renumbering->stray_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (by_hash(&renumbering->strays[middle], hash) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return &renumbering->strays[low];
}

static void follow_hashes(struct renumbering *renumbering)
{
    const struct stray *end = renumbering->strays + renumbering->stray_count;
    qsort(renumbering->strays, renumbering->stray_count, sizeof *end, by_hash);
    for (uint32_t number = 0; number < renumbering->next->manifest.page_count; number++) {
        const struct cpir_256 *hash = &renumbering->next->catalog.page_hashes[number];
        struct stray *first = first_with_hash(renumbering, hash);
        if (!renumbering->is_taken[number] && first < end && first + first->taken < end &&
            by_hash(first + first->taken, hash) == 0)
            renumbering->numbers[first[first->taken++].page] = number;
    }
}

uint32_t *cpir_new_numbers(const struct cpir_page_table *table, const struct cpir_generation *old,
                           const struct cpir_generation *next)
{
    size_t count = 0;
    for (uint32_t page = 0; old != NULL && page < old->manifest.page_count; page++)
        count += is_followed(table, page);
    if (old == NULL || count == 0 ||
        cpir_page_size(&old->manifest) != cpir_page_size(&next->manifest))
        return NULL;
    CPIR_FREED bool *is_taken = cpir_alloc(next->manifest.page_count, sizeof *is_taken);
    CPIR_FREED struct stray *strays = cpir_alloc(count, sizeof *strays);
    struct renumbering renumbering = {
        old, next, cpir_alloc(old->manifest.page_count, sizeof(uint32_t)), is_taken, strays, 0};
    for (size_t i = 0, hint = 0; i < old->manifest.segment_count; i++)
        follow_segment(&renumbering, table, &old->manifest.segments[i], &hint);
    if (renumbering.stray_count > 0)
        follow_hashes(&renumbering);
    return renumbering.numbers;
}
