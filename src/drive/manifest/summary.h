/* What a generation changed. It is in the manifest, sealed so that only the owner can read it. */
#pragma once

#include "drive/keys/crypto.h"

struct cpir_summary {
    uint64_t added, changed, removed; /* paths, but for directories */
    uint64_t files, bytes;            /* of the whole tree */
    uint64_t lingering;               /* removed paths that the catalog's parts may still name */
};

struct cpir_sealed_summary {
    struct cpir_256 salt;
    uint8_t bytes[sizeof(struct cpir_summary) + CPIR_SEAL_TAG_SIZE];
};

struct cpir_sealed_summary cpir_summary_seal(const struct cpir_summary *summary,
                                             const struct cpir_256 *signing_key);
CPIR_MUST_CHECK bool cpir_summary_open(struct cpir_sealed_summary sealed,
                                       const struct cpir_256 *signing_key,
                                       struct cpir_summary *summary);
