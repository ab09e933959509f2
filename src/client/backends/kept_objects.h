/* Manifests and the sealed parts of catalogs, kept on disk between runs. A file is named by its
 * drive and its hash, and checked when it is read, so processes share the directory without locks.
 * Whatever goes wrong only costs a download. */
#pragma once

#include "client/options.h"
#include "drive/manifest/manifest.h"

struct cpir_kept_objects {
    char *directory; /* NULL to keep nothing */
    struct cpir_256 drive;
    uint64_t limit; /* bytes, for all drives together */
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

/* Removes the drive's objects that this generation does not name, and then what was used longest
 * ago, down to the limit. */
void cpir_kept_prune(const struct cpir_kept_objects *kept, const struct cpir_generation_ref *ref,
                     const struct cpir_manifest *manifest);
