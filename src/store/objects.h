/* A drive's objects in one store, checked as they are read. Errors name the store. */
#pragma once

#include "drive/manifest/manifest.h"
#include "store/store.h"

enum cpir_condition {
    CPIR_SOUND,
    CPIR_ABSENT,
    CPIR_DAMAGED,
    CPIR_UNREACHABLE,
};

/* Checks the signature; the caller checks whose it is. `raw`, unless NULL, gets the bytes. */
CPIR_MUST_CHECK enum cpir_condition cpir_read_head(struct cpir_store *store, struct cpir_head *head,
                                                   uint8_t *raw, struct cpir_error *error);

/* `content` is empty unless the object is sound. */
CPIR_MUST_CHECK enum cpir_condition
cpir_read_object(struct cpir_store *store, struct cpir_name name, const struct cpir_object *object,
                 struct cpir_buffer *content, struct cpir_error *error);

/* The manifest of one of the head's generations, with all its segments, and its bytes as they are
 * stored. `older` is as for `cpir_manifest_open`. Both results need freeing even after a failure.
 */
CPIR_MUST_CHECK bool cpir_read_manifest(struct cpir_store *store,
                                        const struct cpir_generation_ref *generation,
                                        const struct cpir_256 *public_key,
                                        const struct cpir_manifest *older, struct cpir_buffer *json,
                                        struct cpir_manifest *manifest, struct cpir_error *error);
