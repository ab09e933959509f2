#include "drive/format.h"

#include <inttypes.h>
#include <stdio.h>

static const struct cpir_features formats[CPIR_NEWEST_FORMAT + 1] = {
    [1] = {0},
    [2] = {.documents = true,
           .notes = true,
           .history = true,
           .xattrs = true,
           .digests = true,
           .size_classes = true,
           .segment_keys = true,
           .compression = true,
           .sections = true,
           .shared_contents = true,
           .removed_contents = true,
           .lists = true},
};

struct cpir_features cpir_format_features(unsigned version)
{
    return formats[version];
}

struct cpir_object cpir_object_of(struct cpir_bytes content)
{
    return (struct cpir_object){cpir_hash(content), content.size};
}

bool cpir_object_matches(const struct cpir_object *object, struct cpir_bytes content)
{
    return content.size == object->size && cpir_has_hash(content, &object->hash);
}

bool cpir_format_check(uint64_t version, struct cpir_error *error)
{
    return (version >= 1 && version <= CPIR_NEWEST_FORMAT) ||
           CPIR_FAIL(error,
                     "format version %" PRIu64 " is not known to this cpirfs, which reads "
                     "versions up to %d; upgrade it",
                     version, CPIR_NEWEST_FORMAT);
}

static struct cpir_name name_in(const char *folder, const struct cpir_256 *id)
{
    struct cpir_name name;
    snprintf(name.text, sizeof name.text, "%s/%s", folder, cpir_256_hex(id).text);
    return name;
}

struct cpir_name cpir_manifest_name(const struct cpir_256 *hash)
{
    return name_in("manifests", hash);
}

struct cpir_name cpir_catalog_name(const struct cpir_256 *hash)
{
    return name_in("catalogs", hash);
}

struct cpir_name cpir_segment_name(const struct cpir_256 *salt)
{
    return name_in("segments", salt);
}
