/* The right to change a drive's stores, held by one command at a time.
 *
 * A command puts an object of its own under "leases/" in each store, and goes on only if a
 * listing then shows no other that is fresh. Of two that start together at least one sees the
 * other, and no store has to support conditional writes. */
#pragma once

#include "store/store_set.h"

#define CPIR_LEASE_FOLDER "leases"

struct cpir_lease;

/* Leases every store that can be reached, and renews in the background. If stores `may_be_full`,
 * one that has no room even for an empty object is leased as soon as it has. Until then each check
 * looks whether another command has come first. */
CPIR_MUST_CHECK struct cpir_lease *cpir_lease_take(const struct cpir_store_set *stores,
                                                   const char *drive_path, bool may_be_full,
                                                   struct cpir_error *error);

/* Call before each step that would do harm if the lease had run out, as after a suspend. */
CPIR_MUST_CHECK bool cpir_lease_check(struct cpir_lease *lease, struct cpir_error *error);

void cpir_lease_release(struct cpir_lease *lease);
