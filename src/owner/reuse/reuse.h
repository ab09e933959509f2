/* Gives new files the bytes that an earlier generation has left in the stores. */
#pragma once

#include "owner/change/transaction.h"

struct cpir_returning_file {
    struct cpir_node *node; /* of `next`, without a place */
    struct cpir_256 id;     /* of its content */
    uint64_t generation;    /* that had it */
};

/* Places the files that it can, which may add segments to the loaded generation. One is left as it
 * is if its segments may not be used, or if the page size or the dictionary has changed since.
 * Fails if it finds a segment of the loaded generation lost. */
CPIR_MUST_CHECK bool cpir_reuse(struct cpir_transaction *transaction, struct cpir_catalog *next,
                                struct cpir_returning_file files[], size_t count,
                                struct cpir_error *error);
