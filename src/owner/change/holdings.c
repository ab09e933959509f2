#include "owner/change/holdings.h"

#include <stdio.h>
#include <stdlib.h>

struct cpir_name cpir_mark_name(const struct cpir_256 *salt)
{
    struct cpir_name name;
    snprintf(name.text, sizeof name.text, CPIR_LOST_FOLDER "/%s", cpir_256_hex(salt).text);
    return name;
}

bool cpir_list_objects(struct cpir_store *store, struct cpir_listing *listing,
                       struct cpir_error *error)
{
    /* In order, so that their listings joined are sorted too. */
    static const char *const folders[] = {"catalogs", CPIR_LOST_FOLDER, "manifests", "segments"};
    for (size_t folder = 0; folder < CPIR_COUNT(folders); folder++) {
        CPIR_LISTING part = {0};
        if (!cpir_store_list(store, folders[folder], &part, error))
            return false;
        for (size_t i = 0; i < part.count; i++)
            cpir_listing_add(listing, part.objects[i].name, part.objects[i].size,
                             part.objects[i].modified);
    }
    return true;
}

void cpir_holdings_free(struct cpir_holdings *holdings)
{
    for (size_t i = 0; i < CPIR_COUNT(holdings->listings); i++)
        cpir_listing_free(&holdings->listings[i]);
    free(holdings->marked);
    *holdings = (struct cpir_holdings){0};
}

bool cpir_holdings_take(struct cpir_holdings *holdings, const struct cpir_store_set *stores,
                        struct cpir_error *error)
{
    cpir_holdings_free(holdings);
    holdings->stores = stores;
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (!cpir_list_objects(stores->members[i].store, &holdings->listings[i], error))
            return false;
    return true;
}

/* A bit for each store that does not list the object at this size. */
static uint32_t stores_without(const struct cpir_holdings *holdings, struct cpir_name name,
                               uint64_t size)
{
    uint32_t without = 0;
    for (unsigned i = 0; i < holdings->stores->drive->n; i++) {
        const struct cpir_listed *listed = cpir_listing_find(&holdings->listings[i], name.text);
        without |= (uint32_t)(listed == NULL || listed->size != size) << i;
    }
    return without;
}

static unsigned count_others(const struct cpir_holdings *holdings, uint32_t stores)
{
    return holdings->stores->drive->n - (unsigned)__builtin_popcount(stores);
}

/* A mark may be outdated, as when a store has come back from a backup. */
struct cpir_marked *cpir_read_marked(struct cpir_holdings *holdings,
                                     const struct cpir_manifest *manifest,
                                     const struct cpir_segment *segment)
{
    if (count_others(holdings, stores_without(holdings, cpir_mark_name(&segment->salt), 0)) == 0)
        return NULL;
    for (size_t i = 0; i < holdings->marked_count; i++)
        if (cpir_256_equal(&holdings->marked[i].salt, &segment->salt))
            return &holdings->marked[i];
    struct cpir_marked marked = {segment->salt, 0};
    for (unsigned i = 0; i < holdings->stores->drive->n; i++) {
        struct cpir_object object = cpir_share_object(manifest, segment, i);
        CPIR_BUFFER content = {0};
        struct cpir_error ignored; /* without proof, the mark stands */
        if (cpir_read_object(holdings->stores->members[i].store, cpir_segment_name(&segment->salt),
                             &object, &content, &ignored) != CPIR_SOUND)
            marked.unsound |= (uint32_t)1 << i;
    }
    holdings->marked = cpir_grow(holdings->marked, &holdings->marked_capacity,
                                 holdings->marked_count + 1, sizeof marked);
    holdings->marked[holdings->marked_count] = marked;
    return &holdings->marked[holdings->marked_count++];
}

enum cpir_health cpir_segment_health(struct cpir_holdings *holdings,
                                     const struct cpir_manifest *manifest,
                                     const struct cpir_segment *segment, unsigned *share)
{
    const struct cpir_marked *marked = cpir_read_marked(holdings, manifest, segment);
    uint32_t without = marked != NULL
                           ? marked->unsound
                           : stores_without(holdings, cpir_segment_name(&segment->salt),
                                            cpir_share_object(manifest, segment, 0).size);
    if (without == 0)
        return CPIR_SEGMENT_WHOLE;
    if (share != NULL)
        *share = (unsigned)__builtin_ctz(without);
    return count_others(holdings, without) < manifest->code.k ? CPIR_SEGMENT_LOST
                                                              : CPIR_SEGMENT_REPAIRABLE;
}

bool cpir_lacks_a_part(const struct cpir_holdings *holdings, const struct cpir_manifest *manifest)
{
    struct cpir_object parts[CPIR_MOST_PARTS];
    for (size_t i = cpir_manifest_parts(manifest, true, parts); i-- > 0;)
        if (count_others(holdings, stores_without(holdings, cpir_catalog_name(&parts[i].hash),
                                                  parts[i].size)) == 0)
            return true;
    return false;
}

bool cpir_fail_for_repair(const struct cpir_holdings *holdings, unsigned share,
                          struct cpir_name name, struct cpir_error *error)
{
    cpir_error_set(error, "%s: %s is missing or damaged",
                   holdings->stores->members[share].store->label, name.text);
    cpir_error_add_line(error, "Run cpirfs repair first.");
    return false;
}

static bool check_copy(const struct cpir_holdings *holdings, struct cpir_name name, uint64_t size,
                       struct cpir_error *error)
{
    uint32_t without = stores_without(holdings, name, size);
    return without == 0 || count_others(holdings, without) == 0 ||
           cpir_fail_for_repair(holdings, (unsigned)__builtin_ctz(without), name, error);
}

bool cpir_check_copies(const struct cpir_holdings *holdings,
                       const struct cpir_generation_ref *generation,
                       const struct cpir_manifest *manifest, struct cpir_error *error)
{
    struct cpir_object parts[CPIR_MOST_PARTS];
    for (size_t i = cpir_manifest_parts(manifest, true, parts); i-- > 0;)
        if (!check_copy(holdings, cpir_catalog_name(&parts[i].hash), parts[i].size, error))
            return false;
    return check_copy(holdings, cpir_manifest_name(&generation->manifest.hash),
                      generation->manifest.size, error);
}
