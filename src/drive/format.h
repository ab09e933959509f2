/* What all the stored formats share; docs/format.md is the reference. */
#pragma once

#include "drive/keys/crypto.h"

#define CPIR_NEWEST_FORMAT 2

/* An immutable object, known by its content. */
struct cpir_object {
    struct cpir_256 hash;
    uint64_t size;
};

struct cpir_object cpir_object_of(struct cpir_bytes content);
CPIR_MUST_CHECK bool cpir_object_matches(const struct cpir_object *object,
                                         struct cpir_bytes content);

CPIR_MUST_CHECK bool cpir_format_check(uint64_t version, struct cpir_error *error);

/* The names of objects in a store. */
#define CPIR_HEAD_NAME "head"

struct cpir_name {
    char text[80];
};

struct cpir_name cpir_manifest_name(const struct cpir_256 *hash);
struct cpir_name cpir_catalog_name(const struct cpir_256 *hash);
struct cpir_name cpir_segment_name(const struct cpir_256 *salt);
