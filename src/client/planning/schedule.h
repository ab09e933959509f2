/* What backends see of a cold file being read: the widths of its retrievals, and how many there
 * are. All of it follows from the options, the drive's geometry and the file's size class. */
#pragma once

#include "client/options.h"
#include "drive/manifest/manifest.h"

/* The pages of a section. */
struct cpir_span {
    uint32_t first_page;
    uint32_t page_count;
    struct cpir_section classes;
    uint64_t files;
    uint64_t largest; /* the pages of its largest file */
};

struct cpir_schedule {
    struct cpir_span section;
    struct cpir_shape shape; /* with all N backends, at width 1 */
    uint64_t page_size;
    uint32_t narrowest;
    uint32_t widest;
    unsigned credit_per_byte; /* of those stored that a program uses */
    enum cpir_pad pad;
    bool has_one_width; /* under cover and cache=none */
    bool brings_neighbours;
};

/* Picks the scheme, and refuses one that does not fit. `manifest` needs only its code's N and K,
 * its layout and its share size. */
CPIR_MUST_CHECK bool cpir_schedule_for(struct cpir_schedule *schedule,
                                       const struct cpir_manifest *manifest,
                                       const struct cpir_span *section,
                                       const struct cpir_options *options,
                                       struct cpir_error *error);

/* A file's run is the retrievals of its cold, sequential read. This is the width of the next one,
 * after `sent` pages. `largest` is the section's when the run began. */
uint32_t cpir_step_width(const struct cpir_schedule *schedule, uint64_t sent, uint64_t largest);

/* The run of a file of `pages` goes on until it has sent this many. */
uint64_t cpir_padded_pages(const struct cpir_schedule *schedule, uint64_t pages, uint64_t largest);

/* The widest rung of at most `pages`, and at least the narrowest. */
uint32_t cpir_rung_within(const struct cpir_schedule *schedule, uint64_t pages);

/* Retrievals, and the bytes of their bodies over all N backends; with trim, at most. */
struct cpir_cost {
    uint64_t retrievals;
    uint64_t up;
    uint64_t down;
};

struct cpir_cost cpir_cost_of_width(const struct cpir_schedule *schedule, uint32_t width);

/* Of the whole run of a file of `pages`, dummies included. */
struct cpir_cost cpir_cost_of_run(const struct cpir_schedule *schedule, uint64_t pages);
