#include "owner/reuse/reuse.h"

#include <stdlib.h>

#include "owner/change/history.h"
#include "owner/change/inventory.h"
#include "owner/pack/compress.h"
#include "owner/reuse/contents.h"
#include "owner/tree.h"

struct reuser {
    struct cpir_owned_drive *owned;
    struct cpir_catalog *next;
    struct cpir_stock stock;
    const struct cpir_manifest *manifest; /* of the earlier generation in hand */
    struct cpir_catalog catalog;
};

static bool can_decompress(struct reuser *reuser, const struct cpir_node *file)
{
    struct cpir_bytes its = cpir_dictionary_bytes(reuser->catalog.dictionary);
    struct cpir_bytes ours = cpir_dictionary_bytes(reuser->next->dictionary);
    if (file->file.frame_count == 0 || file->size > CPIR_LARGEST_WITH_DICTIONARY || its.size == 0)
        return true;
    if (ours.size == 0)
        reuser->next->dictionary = cpir_dictionary_hold(reuser->catalog.dictionary);
    return ours.size == 0 || (ours.size == its.size && memcmp(ours.data, its.data, its.size) == 0);
}

/* Sets where the file starts in the loaded generation, which must list its segments in a row. */
static bool find_pages(struct reuser *reuser, const struct cpir_node *file, uint32_t *first_page)
{
    const struct cpir_manifest *earlier = reuser->manifest;
    struct cpir_manifest *loaded = &reuser->owned->manifest;
    const struct cpir_segment *first = cpir_segment_of(earlier, file->file.first_page);
    uint64_t end = file->file.first_page + cpir_pages_of_file(earlier, file->file.stored_size);
    uint32_t shift = 0; /* modulo 2^32 */
    for (size_t i = (size_t)(first - earlier->segments);
         i < earlier->segment_count && earlier->segments[i].first_page < end; i++) {
        const struct cpir_segment *segment = &earlier->segments[i];
        const struct cpir_segment *listed = cpir_segment_named(loaded, &segment->salt, i);
        uint32_t page = listed != NULL ? listed->first_page : loaded->page_count;
        struct cpir_error ignored;
        if (segment == first)
            shift = page - segment->first_page;
        if (page != segment->first_page + shift)
            return false;
        if (listed == NULL && !(cpir_stock_has(&reuser->stock, earlier, segment) &&
                                cpir_copy_segment(loaded, &reuser->owned->catalog, earlier,
                                                  &reuser->catalog, i, &ignored)))
            return false;
    }
    *first_page = file->file.first_page + shift;
    return true;
}

static void take_place(struct reuser *reuser, struct cpir_node *node, const struct cpir_node *twin)
{
    uint32_t first_page = 0;
    if (!can_decompress(reuser, twin) ||
        (cpir_has_pages(reuser->manifest, twin) && !find_pages(reuser, twin, &first_page)))
        return;
    node->file = twin->file;
    node->file.first_page = first_page;
    if (twin->file.frame_count == 0)
        return;
    node->file.frame_count = 0;
    node->file.stored_size = 0;
    for (size_t i = 0; i < twin->file.frame_count; i++) {
        const struct cpir_frame *frame = &reuser->catalog.frames[twin->file.first_frame + i];
        cpir_catalog_add_frame(reuser->next, node, frame->index,
                               frame->end - node->file.stored_size);
    }
}

static void grant(struct reuser *reuser, const struct cpir_wish wishes[], size_t count)
{
    const struct cpir_manifest *earlier = reuser->manifest, *loaded = &reuser->owned->manifest;
    struct cpir_error ignored; /* the files are then uploaded */
    if (earlier->format == loaded->format && earlier->layout == loaded->layout &&
        earlier->share_size == loaded->share_size &&
        cpir_owned_read_catalog(reuser->owned, earlier, &reuser->catalog, &ignored)) {
        CPIR_CONTENTS contents = cpir_contents_of(&reuser->catalog, &reuser->catalog, earlier);
        for (const struct cpir_wish *wish = wishes; wish < wishes + count; wish++) {
            const struct cpir_node *twin =
                cpir_find_twin(&contents, &reuser->catalog, earlier, wish->node->size, wish->id);
            if (twin != NULL && wish->node->file.first_page == CPIR_UNPLACED)
                take_place(reuser, wish->node, twin);
        }
    }
    cpir_catalog_free(&reuser->catalog);
}

static int newest_first(const void *left, const void *right)
{
    const struct cpir_wish *a = left, *b = right;
    return a->generation != b->generation ? cpir_compare(b->generation, a->generation)
                                          : (a->node > b->node) - (a->node < b->node);
}

void cpir_reuse(struct cpir_owned_drive *owned, struct cpir_catalog *next,
                struct cpir_wish wishes[], size_t count)
{
    if (count == 0)
        return;
    qsort(wishes, count, sizeof *wishes, newest_first);
    CPIR_HISTORY history = cpir_history_start(&owned->stores);
    struct reuser reuser = {.owned = owned, .next = next, .manifest = &history.manifest};
    struct cpir_error ignored;
    bool ok = cpir_stock_take(&reuser.stock, &owned->stores, &ignored);
    for (size_t first = 0, end = 0; ok && first < count && cpir_history_step(&history, &ignored);
         first = end) {
        while (end < count && wishes[end].generation > history.next.number)
            end++;
        if (end > first)
            grant(&reuser, wishes + first, end - first);
    }
    cpir_stock_free(&reuser.stock);
}
