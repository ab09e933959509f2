/* The interface of a PIR scheme: pure functions from (shape, wanted pages, randomness) to
 * queries, from a query and shares to an answer, and from answers to pages.
 * Nothing here does I/O, and any thread may call it on its own plan. */
#pragma once

#include "base/memory.h"
#include "base/random.h"
#include "code/code.h"
#include "pir/rows.h"

/* The pages of neighbouring size classes, which a query may cover in place of the whole drive. */
struct cpir_section {
    bool named; /* or else it is the whole drive */
    uint8_t first_class;
    uint8_t last_class;
};

/* All that a backend may know about a retrieval. Pages are numbered from the section's start. */
struct cpir_shape {
    const struct cpir_scheme *scheme;
    unsigned k;
    unsigned live; /* the backends taking part: the schemes' N */
    uint32_t page_count;
    uint32_t share_size;
    uint32_t width;   /* page p is in lane p mod width, and one page is wanted from each lane */
    unsigned collude; /* T, the backends that may pool what they see; 1 unless star */
    bool trim;        /* slots whose rows are all imaginary are not sent; only rotation has any */
    struct cpir_section section;
};

/* Neighbouring lanes of a retrieval. A count of 0 stands for all of them. */
struct cpir_lanes {
    uint32_t first;
    uint32_t count;
};

#define CPIR_ALL_LANES ((struct cpir_lanes){0, 0})

static inline struct cpir_lanes cpir_lanes_in(const struct cpir_shape *shape,
                                              struct cpir_lanes lanes)
{
    return lanes.count > 0 ? lanes : (struct cpir_lanes){0, shape->width};
}

/* One retrieval, as the reader sees it. Backend i is the i-th of those taking part. */
struct cpir_plan {
    struct cpir_shape shape;
    const struct cpir_code *code;
    uint8_t shares[CPIR_MAX_SHARES]; /* the share number of backend i */
    const uint32_t *wanted;          /* the page wanted in each lane */

    /* Filled by `cpir_plan_draw`. */
    struct cpir_buffer bodies[CPIR_MAX_SHARES]; /* a query behind its wire header */
    uint8_t *queries[CPIR_MAX_SHARES];          /* the query within each body */
    uint32_t *secret;                           /* what decoding needs of the draw */
};

#define CPIR_NO_ROW UINT32_MAX

/* An answer is a list of slots for each lane, each a sum of rows. The reader knows how the slots
 * line up into mixes: one slot from every backend, which together are a codeword of unwanted rows
 * plus, at some backends, a share of one wanted row. If all met a wanted row, the codeword is 0. */
struct cpir_mix {
    uint32_t slot[CPIR_MAX_SHARES];
    uint32_t row[CPIR_MAX_SHARES]; /* the wanted row that backend i met, or CPIR_NO_ROW */
};

#define CPIR_NO_SLOT UINT8_MAX

struct cpir_run;

struct cpir_scheme {
    const char *name;
    uint8_t wire_id;
    bool withstands_collusion;
    bool takes_sections;

    /* Whether the scheme can serve a shape that is otherwise sound; NULL if it always can. */
    bool (*fits)(const struct cpir_shape *shape, struct cpir_error *error);
    struct cpir_rows (*rows)(const struct cpir_shape *shape);
    uint32_t (*slot_count)(const struct cpir_shape *shape); /* of one lane */
    uint64_t (*query_size)(const struct cpir_shape *shape);
    uint64_t (*answer_size)(const struct cpir_shape *shape); /* at most; see `cpir_answer_size` */

    /* Fills `plan->queries`, which start as zeros, and sets `plan->secret`. */
    void (*ask)(struct cpir_plan *plan, const struct cpir_random *random);

    /* Whether `query_size` bytes from an untrusted sender are a query; NULL if any are. */
    bool (*check_query)(const struct cpir_shape *shape, const uint8_t *query,
                        struct cpir_error *error);

    /* Under trim, the mask of a lane's slots that are sent; NULL if all always are. */
    uint32_t (*sent_slots)(const struct cpir_shape *shape, const uint8_t *query, uint32_t lane);

    /* Adds some pages of one lane to the answer. `cpir_scan` calls it until all are in. */
    void (*answer)(const struct cpir_run *run);

    /* Instead of `answer`, for a scan that does the sums of many queries at once: sets the slot
     * that each stored row goes into, or CPIR_NO_SLOT, page after page. May be NULL. */
    void (*route)(const struct cpir_run *run, uint8_t slots[]);

    /* Describes one of a lane's `slot_count` mixes. */
    void (*mix)(const struct cpir_plan *plan, uint32_t lane, uint32_t index, struct cpir_mix *mix);

    /* If the draw decides which K backends cancel a mix or hold a row, lists as masks all the sets
     * that it might choose, at most N, and returns their number. NULL if it does not. */
    unsigned (*decoding_sets)(const struct cpir_shape *shape, uint32_t sets[]);
};

extern const struct cpir_scheme cpir_rotation;
extern const struct cpir_scheme cpir_banawan_ulukus;
extern const struct cpir_scheme cpir_star;

/* Ends in NULL. */
extern const struct cpir_scheme *const cpir_schemes[];

/* NULL if there is none of that name. */
const struct cpir_scheme *cpir_scheme_named(const char *name);

/* Limits on one query and on one backend's answer. A single page may exceed the latter. */
#define CPIR_MAX_QUERY_SIZE ((uint64_t)64 << 20)
#define CPIR_MAX_ANSWER_SIZE ((uint64_t)128 << 20)

/* No other function may be given a shape that has not passed this. */
CPIR_MUST_CHECK bool cpir_shape_check(const struct cpir_shape *shape, struct cpir_error *error);

/* The size of an answer with all its slots. */
uint64_t cpir_untrimmed_size(const struct cpir_shape *shape);

/* The exact size of the answer to a checked query. */
uint64_t cpir_answer_size(const struct cpir_shape *shape, const uint8_t *query);

/* The bytes that some lanes take in it. */
uint64_t cpir_lanes_size(const struct cpir_shape *shape, const uint8_t *query,
                         struct cpir_lanes lanes);

void cpir_plan_free(struct cpir_plan *plan);

/* Finds who lied in `answers`, given the true page of each lane. Bit i of the result is backend i.
 *
 * With R = N-K-T+1 spare answers the result is exact for up to R/2 liars, whatever was wanted.
 * For more it is 0, unless they agree on errors that look just like those of fewer. */
uint32_t cpir_plan_locate(const struct cpir_plan *plan, const uint8_t *const answers[],
                          const uint8_t *const pages[]);

/* One lane of every backend's answer. */
struct cpir_lane_answers {
    uint32_t lane;
    const uint8_t *from[CPIR_MAX_SHARES];
};

/* Like `cpir_plan_locate`, for the lies in `count` lanes. `pages` is still indexed by lane. */
uint32_t cpir_lanes_locate(const struct cpir_plan *plan, const struct cpir_lane_answers lanes[],
                           size_t count, const uint8_t *const pages[]);

/* The best rate of any scheme: (1 - K/N) / (1 - (K/N)^M). */
double cpir_capacity(unsigned n, unsigned k, uint64_t page_count);
