/* What makes a node of one catalog the same as a node of another: its path and its content. */
#pragma once

#include "client/backends/generation.h"

struct identity {
    uint64_t inode;   /* the catalog's, which follows from the path */
    uint64_t version; /* from the type, and a file's bytes or a symlink's target */
};

struct identity identity_of(const struct cpir_catalog *catalog, uint32_t index);

/* The node with this identity, or CPIR_NO_NODE. */
uint32_t identity_find(const struct cpir_generation *generation, struct identity identity);

/* The st_ino that follows from an identity, and the next to try if one is taken. Both have 63
 * bits, and are never the root's. */
uint64_t identity_number(struct identity identity);
uint64_t identity_next_number(uint64_t taken);

/* Quick hashes, of no use against someone who wants a collision. The first decides inode numbers,
 * so a change to it shows to users. */
uint64_t identity_mix(uint64_t hash, uint64_t value);
uint64_t identity_mix_text(uint64_t hash, const char *text);
