/* What a reader has done since it started. Any thread may count. */
#pragma once

#include <stdatomic.h>

struct cpir_counters {
    atomic_uint_least64_t retrievals; /* that were verified, dummies included */
    atomic_uint_least64_t dummies;
    atomic_uint_least64_t retries;
    atomic_uint_least64_t failures;
    atomic_uint_least64_t unproved_lies; /* retrievals that met one, with no liar named */
    atomic_uint_least64_t page_bytes;    /* that verified retrievals brought */
    atomic_uint_least64_t query_bytes;   /* without any framing */
    atomic_uint_least64_t answer_bytes;  /* the same */
    atomic_uint_least64_t read_bytes;    /* that programs were given */
    atomic_uint_least64_t cache_hits;    /* reads that found their page at hand */
    atomic_uint_least64_t cache_misses;
    atomic_uint_least64_t disk_hits; /* pages that were loaded from cache_dir */
};
