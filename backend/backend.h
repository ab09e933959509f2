/* What the request handlers of a backend share. It knows nothing about any one reader. */
#pragma once

#include "base/budget.h"
#include "histogram.h"
#include "role.h"
#include "scan/scanner.h"
#include "share/generations.h"

#define STATUS_CODES 600

struct backend {
    struct generations generations;
    struct meeting meeting;
    struct scanner *scanner;
    struct role role;
    struct cpir_budget memory;       /* for queries and answers */
    struct connections *connections; /* for http/ alone */
    unsigned idle_seconds;
    atomic_bool stopping;

    atomic_uint requests; /* in progress */
    atomic_uint waiting;  /* for memory or for a scan */
    atomic_uint_least64_t replies[STATUS_CODES];
    atomic_uint_least64_t queries;
    atomic_uint_least64_t query_bytes;
    atomic_uint_least64_t answer_bytes;
    struct histogram latency; /* from a complete query to its answer */
    atomic_uint_least64_t store_failures;
};
