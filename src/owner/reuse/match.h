/* Finds the files of a source that the stores already hold, under any name. */
#pragma once

#include "owner/change/transaction.h"
#include "owner/source/source.h"

enum cpir_trust {
    CPIR_TRUST_STAMPS, /* the same file as was read before, with the same times, is not read */
    CPIR_READ_ALL,
    CPIR_REWRITE, /* likewise, and earlier generations are not searched */
};

/* Gives each such file the place that its bytes have in the loaded generation, to which this may
 * add segments of earlier ones. Leaves out copies of the owner's file. The source's catalog must
 * have inherited from the loaded one. */
CPIR_MUST_CHECK bool cpir_match(struct cpir_source *source, struct cpir_transaction *transaction,
                                enum cpir_trust trust, struct cpir_error *error);
