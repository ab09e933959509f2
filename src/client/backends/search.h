/* The search for backends whose answers verify, after some did not. It leaves out one backend
 * after another, and then as many as can be spared. Nothing but mismatches steers it. */
#pragma once

#include "client/backends/pool.h"

/* Starts as zeros, but for `needed`. */
struct cpir_search {
    unsigned needed;
    cpir_backend_set suspects; /* those that it chooses among */
    cpir_backend_set refuted;  /* those of the latest mismatch */
    uint64_t step;
};

/* The backends to ask next; the same again until a mismatch. `usable` has at least `needed`. */
cpir_backend_set cpir_search_choose(struct cpir_search *search, cpir_backend_set usable);

/* Notes that the last choice gave a mismatch. True if that was the last, and it now starts over. */
bool cpir_search_refute(struct cpir_search *search);
