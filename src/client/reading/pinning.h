/* Fetching what is pinned, and seeing whether it is all there. The client has a disk. */
#pragma once

#include "client/disk/pins.h"
#include "client/reading/client.h"

/* Gives each pin the pages that its path has in `generation`, saves it, and reads its files as any
 * program would. A pin whose path is gone keeps no pages. If offline reading is still at an
 * older generation, it does this for every saved pin. */
CPIR_MUST_CHECK bool cpir_pin_all(struct cpir_client *client, struct cpir_generation *generation,
                                  struct cpir_pins *pins, struct cpir_error *error);

/* Makes a generation that was just loaded the one to read offline, unless a pin would lose by that.
 * Does nothing without a disk. */
void cpir_advance_offline(const struct cpir_client *client,
                          const struct cpir_generation *generation);

struct cpir_pin_state {
    bool is_gone;
    bool is_recorded; /* it names every page that its path has now, and no generation waits */
    uint64_t files, bytes;
    uint64_t missing; /* pages without a file */
};

/* One for each pin, for free(). */
struct cpir_pin_state *cpir_pin_states(const struct cpir_client *client,
                                       const struct cpir_generation *generation,
                                       const struct cpir_pins *pins);
