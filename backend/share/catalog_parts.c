#include "share/catalog_parts.h"

#include <stdlib.h>

#include "store/objects.h"

bool catalog_parts_load(struct catalog_parts *parts, struct cpir_store *store,
                        const struct cpir_manifest *manifest, bool has_readers,
                        const struct catalog_parts *older, struct cpir_error *error)
{
    struct cpir_object objects[CPIR_MOST_PARTS];
    struct cpir_manifest only_list = {.documents[CPIR_SEGMENT_LIST] =
                                          manifest->documents[CPIR_SEGMENT_LIST]};
    size_t count = cpir_manifest_parts(has_readers ? manifest : &only_list, false, objects);
    for (const struct cpir_object *object = objects; object < objects + count; object++) {
        struct catalog_part *held =
            older != NULL ? catalog_parts_find(older, object->hash.bytes) : NULL;
        struct catalog_part *part = held != NULL ? held : cpir_alloc(1, sizeof *part);
        part->users++;
        parts->all[parts->count++] = part;
        if (held != NULL)
            continue;
        part->hash = object->hash;
        if (cpir_read_object(store, cpir_catalog_name(&object->hash), object, &part->bytes,
                             error) != CPIR_SOUND)
            return false;
    }
    return true;
}

void catalog_parts_free(struct catalog_parts *parts)
{
    while (parts->count > 0) {
        struct catalog_part *part = parts->all[--parts->count];
        if (--part->users > 0)
            continue;
        cpir_buffer_free(&part->bytes);
        free(part);
    }
}

struct catalog_part *catalog_parts_find(const struct catalog_parts *parts, const uint8_t *hash)
{
    for (size_t i = 0; i < parts->count; i++)
        if (memcmp(hash, &parts->all[i]->hash, sizeof parts->all[i]->hash) == 0)
            return parts->all[i];
    return NULL;
}
