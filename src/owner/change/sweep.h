/* The only code that removes a drive's data. It needs no room in the stores. */
#pragma once

#include "owner/change/transaction.h"

struct cpir_swept {
    uint64_t oldest;         /* generation that is kept */
    uint64_t objects, bytes; /* that were removed, from all stores; calls add up */
};

/* Removes all that the newest `keep` generations do not need, or in a dry run counts it. */
CPIR_MUST_CHECK bool cpir_sweep(struct cpir_transaction *transaction, uint64_t keep,
                                struct cpir_swept *swept, struct cpir_error *error);

/* The last resort of full stores that have no room even for the generation that would drop the
 * segments in which none of the newest `keep` has a file: removes these from them ahead of it.
 * False if that could not make the room. */
CPIR_MUST_CHECK bool cpir_sweep_ahead(struct cpir_transaction *transaction, uint64_t keep,
                                      struct cpir_swept *swept);
