/* One generation as a reader holds it. It does not change, so any thread may read it. */
#pragma once

#include <stdatomic.h>

#include "drive/catalog/catalog.h"

struct cpir_generation {
    struct cpir_generation_ref ref;
    struct cpir_manifest manifest;
    struct cpir_catalog catalog;
    uint32_t *by_inode;
    struct cpir_buffer whole; /* under scheme=whole, every page */
    atomic_uint users;
    atomic_bool has_counted; /* the following, which is left until someone asks */
    _Atomic uint64_t files_given_away;
    _Atomic uint64_t web_pages_given_away;
    atomic_bool has_too_many_web_pages;
    atomic_bool pads_visits;
};

struct cpir_generation *cpir_generation_hold(struct cpir_generation *generation);
void cpir_generation_release(struct cpir_generation *generation);

void cpir_generation_release_at(struct cpir_generation *const *generation);
#define CPIR_HELD CPIR_SCOPED(cpir_generation_release_at) struct cpir_generation

/* The node with that inode number, or CPIR_NO_NODE. */
static inline uint32_t cpir_generation_find(const struct cpir_generation *generation,
                                            uint64_t inode)
{
    return cpir_find_inode(&generation->catalog, generation->by_inode, inode);
}

/* Decrypts a retrieved page in place, and says whether it is the right one. */
CPIR_MUST_CHECK bool cpir_generation_open_page(const struct cpir_generation *generation,
                                               uint32_t page, uint8_t *data);

/* Encrypts or decrypts, without a check. */
void cpir_generation_crypt_page(const struct cpir_generation *generation, uint32_t page,
                                uint8_t *data);
