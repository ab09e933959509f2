/* The clock of cover traffic: slots on a fixed grid, for ever or in bursts. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct cpir_cover {
    double interval;
    bool in_bursts; /* may be set at any time, to bring endless cover to an end */
    bool is_running;
    double next_slot;
    uint64_t slots; /* of this burst so far */
};

/* Starts the clock, unless it runs. */
void cpir_cover_start(struct cpir_cover *cover, double now);

/* Whether a slot has come, which the caller must then fill. A burst ends instead if it is not
 * `needed` and has had a count of slots that a burst may have. */
bool cpir_cover_take_slot(struct cpir_cover *cover, double now, bool needed);

/* The slots of a burst that needs this many: a power of two, and at least 16. */
uint64_t cpir_burst_slots(uint64_t needed);
