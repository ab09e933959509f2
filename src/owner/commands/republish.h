/* Publishes a tree from the stores alone, for `upgrade` and for a `rollback` that cannot list the
 * earlier generation's segments. It needs no room on this machine's disks. */
#pragma once

#include "owner/change/transaction.h"

struct cpir_republishing {
    /* The generation whose tree it is. A file that has lost its place there is taken from the
     * loaded generation, if that has the same content. */
    struct cpir_older from;
    struct cpir_commit commit;
    bool dry_run;

    /* Afterwards: of the files that were, or would be, written. */
    uint64_t new_bytes, stored_bytes;
};

/* `next` is from `cpir_next_manifest`, with the format and level that are wanted. Files that the
 * loaded generation holds in a form that `next` can list are not written again. */
CPIR_MUST_CHECK bool cpir_republish(struct cpir_transaction *transaction,
                                    struct cpir_republishing *republishing,
                                    struct cpir_manifest *next, struct cpir_error *error);
