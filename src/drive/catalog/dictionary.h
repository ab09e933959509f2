/* A drive's zstd dictionary. It does not change, and open files may hold it beyond its catalog. Any
 * thread may call these, and NULL stands for none. */
#pragma once

#include <stdatomic.h>

#include "base/arith.h"
#include "base/memory.h"

#define CPIR_MAX_DICTIONARY_SIZE CPIR_MIB

struct cpir_dictionary {
    struct cpir_buffer bytes;
    struct ZSTD_DDict_s *loaded;
    atomic_uint users;
};

/* Copies `bytes`. NULL if they are too many, or no dictionary with an ID. */
struct cpir_dictionary *cpir_dictionary_new(struct cpir_bytes bytes);
struct cpir_dictionary *cpir_dictionary_hold(struct cpir_dictionary *dictionary);
void cpir_dictionary_release(struct cpir_dictionary *dictionary);

static inline struct cpir_bytes cpir_dictionary_bytes(const struct cpir_dictionary *dictionary)
{
    return dictionary != NULL ? cpir_bytes_of(dictionary->bytes) : (struct cpir_bytes){0};
}
