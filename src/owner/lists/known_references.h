/* What each content refers to, kept in the owner's notes so that no page is parsed twice. */
#pragma once

#include "drive/catalog/catalog.h"
#include "owner/lists/references.h"

/* Starts as zeros. */
struct cpir_known_references {
    void *contents, *texts; /* for tsearch */
};

void cpir_known_references_free(struct cpir_known_references *known);
#define CPIR_KNOWN_REFERENCES CPIR_SCOPED(cpir_known_references_free) struct cpir_known_references

/* Notes count as far as they are valid. Those from another version of the parsers do not. */
struct cpir_known_references cpir_known_references_load(const struct cpir_catalog *catalog);

/* Keeps only those that have been added or found since they were loaded, unless `keeps_all`. */
void cpir_known_references_save(const struct cpir_known_references *known, bool keeps_all,
                                struct cpir_catalog *catalog);

/* As `cpir_references_in` gave them; NULL if the content is not known. */
const char *cpir_known_references_find(struct cpir_known_references *known, enum cpir_markup markup,
                                       const struct cpir_256 *digest);

/* Those of `markups`, which has a bit for each kind, as which the content is not known. */
unsigned cpir_unknown_markups(struct cpir_known_references *known, unsigned markups,
                              const struct cpir_256 *digest);

/* Parses `content` as each of those. */
void cpir_known_references_learn(struct cpir_known_references *known, unsigned markups,
                                 const struct cpir_256 *digest, struct cpir_bytes content);
