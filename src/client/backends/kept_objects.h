/* Manifests and the sealed parts of catalogs, kept on disk between runs. A file is named by its
 * drive and its hash, and checked when it is read, so processes share the directory without locks.
 * An object that cannot be kept only costs a download. */
#pragma once

#include "client/options.h"
#include "drive/manifest/manifest.h"

struct cpir_kept_objects {
    char *directory; /* NULL to keep nothing */
    struct cpir_256 drive;
    uint64_t limit; /* bytes, for all drives together */
    /* Unless NULL, frees so many bytes of a disk that is short of them, if it can. */
    void (*make_room)(void *context, uint64_t bytes);
    void *context;
};

/* The user's own, as the options have them. */
struct cpir_kept_objects cpir_kept_objects_of(const struct cpir_options *options,
                                              const struct cpir_256 *drive);
void cpir_kept_objects_free(struct cpir_kept_objects *kept);

/* False, with `content` empty, unless the object is there and right. */
CPIR_MUST_CHECK bool cpir_kept_get(const struct cpir_kept_objects *kept,
                                   const struct cpir_object *object, struct cpir_buffer *content);
void cpir_kept_put(const struct cpir_kept_objects *kept, const struct cpir_object *object,
                   struct cpir_bytes content);

/* Whether all is there that loading the generation takes. */
bool cpir_kept_is_whole(const struct cpir_kept_objects *kept,
                        const struct cpir_generation_ref *generation);

/* Removes the drive's objects that none of the generations names, and then what was used longest
 * ago, down to the limit. */
void cpir_kept_retain(const struct cpir_kept_objects *kept,
                      const struct cpir_generation_ref generations[], size_t generation_count);
