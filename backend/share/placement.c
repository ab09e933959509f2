#include "share/placement.h"

#include <stdlib.h>

static struct segment_copy *copy_of(const struct stored_segment *stored)
{
    return stored != NULL ? stored->copy : NULL;
}

struct placement *placement_new(const struct cpir_manifest *manifest,
                                struct stored_segment *const segments[])
{
    struct placement *placement = cpir_alloc(1, sizeof *placement);
    placement->copies = cpir_alloc(manifest->segment_count, sizeof(struct segment_copy *));
    placement->segment_count = manifest->segment_count;
    placement->shares = cpir_alloc(manifest->page_count, sizeof *placement->shares);
    placement->users = 1;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        const struct segment_copy *copy = placement->copies[i] = copy_share(copy_of(segments[i]));
        for (size_t page = 0; copy != NULL && page < segment->page_count; page++)
            placement->shares[segment->first_page + page] =
                copy->bytes.data + page * manifest->share_size;
    }
    return placement;
}

void placement_release(struct placement *placement)
{
    if (placement == NULL || --placement->users > 0)
        return;
    for (size_t i = 0; i < placement->segment_count; i++)
        copy_release(placement->copies[i]);
    free(placement->copies);
    free(placement->shares);
    free(placement);
}

bool placement_is_current(const struct placement *placement,
                          struct stored_segment *const segments[])
{
    for (size_t i = 0; i < placement->segment_count; i++)
        if (placement->copies[i] != copy_of(segments[i]))
            return false;
    return true;
}
