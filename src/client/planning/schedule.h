/* The schedule: which blocks of retrievals a reader may send, and how far it pads. It follows from
 * the options and the drive's geometry alone, so every backend knows it. Each way to read is a
 * setting of it:
 *
 *                       narrow blocks          widens   a read through a file ends on
 *   pad=visit           4, 4, 8, 8...          yes      256 KiB x 2^j
 *   pad=class           1                      yes      256 KiB x 4^j
 *   pad=pow2            1                      yes      2^j steps
 *   pad=max             none                   yes      the largest file
 *   pad=none            1                      yes      its last page
 *   burst               16, 16, 32, 64...      no
 *   cover               the same, for ever     no
 *   cache=none          1 for each read        no
 */
#pragma once

#include "client/options.h"
#include "drive/manifest/manifest.h"

/* The pages of one section, or of several that are neighbours. */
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

    enum cpir_pad pad;
    unsigned first_block;   /* the retrievals of the first narrow block in a row */
    unsigned longest_block; /* each later one has as many as all before it, up to this */
    unsigned at_once;       /* narrow blocks */
    double pause;           /* from one retrieval's verifying to the next one's leaving */
    double interval;        /* at least, from one's leaving to the next one's */
    bool is_clocked;        /* a retrieval does not wait for the one before */
    bool widens;
    bool has_batches;
    bool brings_neighbours;
};

static inline uint64_t cpir_first_block_lanes(const struct cpir_schedule *schedule)
{
    return (uint64_t)schedule->first_block * schedule->narrowest;
}

/* Picks the scheme, and refuses one that does not fit. `manifest` needs only its code's N and K,
 * its layout and its share size. */
CPIR_MUST_CHECK bool cpir_schedule_for(struct cpir_schedule *schedule,
                                       const struct cpir_manifest *manifest,
                                       const struct cpir_span *section,
                                       const struct cpir_options *options,
                                       struct cpir_error *error);

/* The sizes of wide blocks and batches form a series, from 256 KiB up. These give the least size of
 * at least `pages`, and the greatest of at most `pages`, or 0. */
uint64_t cpir_size_above(const struct cpir_schedule *schedule, uint64_t pages);
uint64_t cpir_size_within(const struct cpir_schedule *schedule, uint64_t pages);

/* The lanes that are sent for a read through `pages`. No file has more than `largest`. */
uint64_t cpir_padded_pages(const struct cpir_schedule *schedule, uint64_t pages, uint64_t largest);

/* The width of the next retrieval of a read through a file of `pages`, after `sent` lanes. */
uint32_t cpir_step_width(const struct cpir_schedule *schedule, uint64_t sent, uint64_t pages,
                         uint64_t largest);
