/* Making a generation the newest. N heads cannot change at once, so everything else is uploaded
 * first, and each head also names the generation before. All of this needs the lease. */
#pragma once

#include "owner/change/catalog_upload.h"

/* Whether the store has the head that the newest one calls for. */
bool cpir_head_is_newest(const struct cpir_store_set *stores, unsigned share);

/* Gives one store the newest head. */
CPIR_MUST_CHECK bool cpir_put_head(struct cpir_owned_drive *owned, unsigned share,
                                   struct cpir_error *error);

/* Gives the newest head to each store that lacks it, in store order. */
CPIR_MUST_CHECK bool cpir_put_heads(struct cpir_owned_drive *owned, struct cpir_error *error);

/* Takes the lease, and fails unless every store can be reached. */
CPIR_MUST_CHECK bool cpir_lock_all(struct cpir_owned_drive *owned, struct cpir_error *error);

/* Ends the lease, and puts the read key into the drive file. */
CPIR_MUST_CHECK bool cpir_save_read_key(struct cpir_owned_drive *owned, struct cpir_error *error);

/* Takes the lease, loads the newest generation, checks that every store holds it, and finishes
 * the swap of heads that a killed command may have left half done. After a rekey that this drive
 * file has missed, it is given the new key. */
CPIR_MUST_CHECK bool cpir_prepare_change(struct cpir_owned_drive *owned, struct cpir_error *error);

/* The same, but what is lost for good is left out of the loaded generation; see loss.h. A dry run
 * only loads. */
CPIR_MUST_CHECK bool cpir_prepare_publish(struct cpir_owned_drive *owned, bool dry_run,
                                          struct cpir_error *error);

/* The next generation's manifest, with the format and settings of the loaded one and no segments.
 */
struct cpir_manifest cpir_next_manifest(const struct cpir_owned_drive *owned);

/* Completes a manifest whose segments are uploaded, uploads it with its catalog, and makes it
 * `stores.newest`; `cpir_put_heads` then commits it. Adds the bytes sent to `*uploaded`, and
 * empties `catalog`. */
CPIR_MUST_CHECK bool cpir_put_generation(struct cpir_owned_drive *owned, struct cpir_commit commit,
                                         struct cpir_manifest *manifest,
                                         struct cpir_catalog *catalog, uint64_t *uploaded,
                                         struct cpir_error *error);
