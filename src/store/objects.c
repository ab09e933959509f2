#include "store/objects.h"

static enum cpir_condition condition_of(enum cpir_found found)
{
    return found == CPIR_MISSING    ? CPIR_ABSENT
           : found == CPIR_TOO_LONG ? CPIR_DAMAGED
                                    : CPIR_UNREACHABLE;
}

enum cpir_condition cpir_read_head(struct cpir_store *store, struct cpir_head *head, uint8_t *raw,
                                   struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    enum cpir_found found = cpir_store_get(store, CPIR_HEAD_NAME, CPIR_HEAD_ROOM, &content, error);
    if (found != CPIR_FOUND)
        return condition_of(found);
    if (!cpir_head_decode(cpir_bytes_of(content), head, error)) {
        cpir_error_prefix(error, "%s", store->label);
        return CPIR_DAMAGED;
    }
    if (raw != NULL)
        memcpy(raw, content.data, CPIR_HEAD_SIZE);
    return CPIR_SOUND;
}

enum cpir_condition cpir_read_object(struct cpir_store *store, struct cpir_name name,
                                     const struct cpir_object *object, struct cpir_buffer *content,
                                     struct cpir_error *error)
{
    enum cpir_found found = cpir_store_get(store, name.text, object->size, content, error);
    if (found != CPIR_FOUND)
        return condition_of(found);
    if (cpir_object_matches(object, cpir_bytes_of(*content)))
        return CPIR_SOUND;
    cpir_buffer_free(content);
    cpir_error_set(error, "%s: %s is damaged", store->label, name.text);
    return CPIR_DAMAGED;
}

static bool get_part(void *store, const struct cpir_object *object, struct cpir_buffer *content,
                     struct cpir_error *error)
{
    return cpir_read_object(store, cpir_catalog_name(&object->hash), object, content, error) ==
           CPIR_SOUND;
}

bool cpir_read_manifest(struct cpir_store *store, const struct cpir_generation_ref *generation,
                        const struct cpir_256 *public_key, const struct cpir_manifest *older,
                        struct cpir_buffer *json, struct cpir_manifest *manifest,
                        struct cpir_error *error)
{
    const struct cpir_part_store parts = {.get = get_part, .context = store};
    return cpir_read_object(store, cpir_manifest_name(&generation->manifest.hash),
                            &generation->manifest, json, error) == CPIR_SOUND &&
           cpir_manifest_open(cpir_bytes_of(*json), generation, public_key, &parts, older, manifest,
                              error);
}
