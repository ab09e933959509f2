/* What all the stored formats share; docs/format.md is the reference. */
#pragma once

#include "drive/keys/crypto.h"

#define CPIR_NEWEST_FORMAT 2

/* What a generation has, by its format and layout. Code asks for the feature that it depends on,
 * and never compares a format's number, so that a new format is one more row in format.c. */
struct cpir_features {
    /* The catalog and a long list of segments are documents, which are updated by difference. Else
     * the catalog is one SQLite database. */
    bool documents;
    bool notes;   /* a document for the owner alone, with the saved excludes */
    bool history; /* every manifest has its time, parent and summary */
    bool xattrs;
    bool digests;      /* a keyed digest names a file's content; else the hashes of its pages do */
    bool size_classes; /* each segment states one, and segments are in that order */
    bool segment_keys; /* the catalog lists them; else they derive from the read key */

    /* The layout "files", the paper's model, has this and none of those below. */
    bool page_per_file;

    bool compression;
    bool sections;         /* files lie with others of their class; a read scans only those */
    bool shared_contents;  /* equal files of one publish are stored once */
    bool removed_contents; /* the notes list the contents that only earlier generations have */
    bool lists;            /* of the files that are read together */
};

/* Of a known format in the layout "packed". Version 0, for no generation, has no feature. */
struct cpir_features cpir_format_features(unsigned version);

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
