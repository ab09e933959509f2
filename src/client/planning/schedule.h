/* What backends see of a file being read: the widths of its retrievals, and how many there are.
 * All of it follows from the options, the drive's geometry and the file's size. */
#pragma once

#include "client/options.h"
#include "drive/manifest.h"

#define CPIR_STEPS 6

struct cpir_schedule {
    struct cpir_shape shape;     /* with all N backends, at width 1 */
    uint32_t widths[CPIR_STEPS]; /* the last one repeats */
    enum cpir_pad pad;
    uint64_t largest; /* the pages of the drive's largest file */
};

/* Picks the scheme, and refuses one that does not fit. `manifest` needs only its code's N and K,
 * its layout, its share size and its number of pages. */
CPIR_MUST_CHECK bool cpir_schedule_init(struct cpir_schedule *schedule,
                                        const struct cpir_manifest *manifest, uint64_t largest,
                                        const struct cpir_options *options,
                                        struct cpir_error *error);

/* The width of a sequential read's retrieval number `step`, from 0. */
static inline uint32_t cpir_width_at(const struct cpir_schedule *schedule, uint64_t step)
{
    return schedule->widths[cpir_min(step, CPIR_STEPS - 1)];
}

/* The retrievals that bring this many consecutive pages. */
uint64_t cpir_steps_for(const struct cpir_schedule *schedule, uint64_t pages);

/* The retrievals, dummies included, of a read that needs `steps`. */
uint64_t cpir_padded_steps(const struct cpir_schedule *schedule, uint64_t steps);

/* The bytes of one retrieval's bodies, over all N backends; with trim, at most. */
struct cpir_cost {
    uint64_t up;
    uint64_t down;
};

struct cpir_cost cpir_cost_of_width(const struct cpir_schedule *schedule, uint32_t width);

/* Of the first `steps` retrievals together. */
struct cpir_cost cpir_cost_of_steps(const struct cpir_schedule *schedule, uint64_t steps);
