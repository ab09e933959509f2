/* The salts of new segments, chosen so that a command which is run again finds what it had
 * uploaded. A salt is a keyed hash: its first bytes of the segment's origin, a number that says
 * where in the input it starts, and the rest of all that decides the segment's shares. So one name
 * never stands for two contents, and to a store salts look random. Any thread may call these. */
#pragma once

#include "owner/change/transaction.h"

struct cpir_salts {
    struct cpir_256 key;
    const struct cpir_256 *read_key; /* NULL where the catalog lists the segments' keys */
    const struct cpir_manifest *loaded;
    uint64_t *starts; /* sorted: how the salts of long segments that were left behind begin */
    size_t start_count;
};

/* `manifest` has the geometry, and a full segment `full_pages`. `salts` starts as zeros. */
void cpir_salts_load(struct cpir_salts *salts, const struct cpir_transaction *transaction,
                     const struct cpir_manifest *manifest, uint32_t full_pages);
void cpir_salts_free(struct cpir_salts *salts);

/* Never that of a segment of the loaded generation. */
struct cpir_256 cpir_salt_for(const struct cpir_salts *salts, uint64_t origin,
                              const struct cpir_256 page_hashes[], uint32_t page_count);

/* In format 2 no reader can work it out: they get it from the catalog. */
struct cpir_256 cpir_key_for(const struct cpir_salts *salts, const struct cpir_256 *salt);

/* Whether a segment that was left behind has this origin. Starting one there again keeps a change
 * early in the input from shifting all that follows. */
bool cpir_salts_know_origin(const struct cpir_salts *salts, uint64_t origin);

/* One origin from two numbers. */
static inline uint64_t cpir_origin(uint64_t major, uint64_t minor)
{
    return major * 0x9e3779b97f4a7c15 + minor;
}
