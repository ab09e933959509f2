/* The interface of a PIR scheme: pure functions from (shape, wanted pages, randomness) to
 * queries, from a query and shares to an answer, and from answers to pages.
 * Nothing here does I/O, and any thread may call it on its own plan. */
#pragma once

#include "base/memory.h"
#include "base/random.h"
#include "code/code.h"

/* All that a backend may know about a retrieval. */
struct cpir_shape {
    const struct cpir_scheme *scheme;
    unsigned k;
    unsigned live; /* the backends taking part: the schemes' N */
    uint32_t page_count;
    uint32_t share_size;
    uint32_t width; /* page p is in lane p mod width, and one page is wanted from each lane */
    bool trim;      /* rotation: slots whose rows are all imaginary are not sent */
};

/* One retrieval, as the reader sees it. Backend i is the i-th of those taking part. */
struct cpir_plan {
    struct cpir_shape shape;
    const struct cpir_code *code;
    uint8_t shares[CPIR_MAX_SHARES]; /* the share number of backend i */
    const uint32_t *wanted;          /* the page wanted in each lane */
    unsigned collude;                /* star: T, the backends that may pool what they see */

    /* Filled by `cpir_plan_draw`. */
    struct cpir_buffer bodies[CPIR_MAX_SHARES]; /* a query behind its wire header */
    uint8_t *queries[CPIR_MAX_SHARES];          /* the query within each body */
    uint32_t *secret;                           /* what `decode` needs of the draw */
};

struct cpir_scheme {
    const char *name;
    uint8_t wire_id;

    /* Whether the scheme can serve a shape that is otherwise sound; NULL if it always can. */
    bool (*fits)(const struct cpir_shape *shape, struct cpir_error *error);
    uint64_t (*query_size)(const struct cpir_shape *shape);
    uint64_t (*answer_size)(const struct cpir_shape *shape);

    /* Fills `plan->queries`, which start as zeros, and sets `plan->secret`. */
    void (*ask)(struct cpir_plan *plan, const struct cpir_random *random);

    /* Whether `query_size` bytes from an untrusted sender are a query. */
    bool (*check_query)(const struct cpir_shape *shape, const uint8_t *query,
                        struct cpir_error *error);

    /* Answers a checked query; `shares[p]` is this backend's share of page p. */
    void (*answer)(const struct cpir_shape *shape, const uint8_t *query,
                   const uint8_t *const shares[], uint8_t *answer);

    /* Recovers the wanted page of each lane into `pages[lane]`; they are not yet verified.
     * A wrong byte in one answer changes a page or makes this fail, wherever it lies. */
    bool (*decode)(const struct cpir_plan *plan, const uint8_t *const answers[],
                   uint8_t *const pages[], struct cpir_error *error);
};

extern const struct cpir_scheme cpir_rotation;

/* Ends in NULL. */
extern const struct cpir_scheme *const cpir_schemes[];

/* Limits on one query and on one backend's answer. A single page may exceed the latter. */
#define CPIR_MAX_QUERY_SIZE ((uint64_t)64 << 20)
#define CPIR_MAX_ANSWER_SIZE ((uint64_t)128 << 20)

/* No other function may be given a shape that has not passed this. */
CPIR_MUST_CHECK bool cpir_shape_check(const struct cpir_shape *shape, struct cpir_error *error);

/* Draws the queries of a plan whose first four fields are set, for the generation whose manifest
 * has the 32-byte hash `manifest`. Each plan is drawn once, and sent at most once. */
CPIR_MUST_CHECK bool cpir_plan_draw(struct cpir_plan *plan, const uint8_t *manifest,
                                    const struct cpir_random *random, struct cpir_error *error);
void cpir_plan_free(struct cpir_plan *plan);

/* The best rate of any scheme: (1 - K/N) / (1 - (K/N)^M). */
double cpir_capacity(unsigned n, unsigned k, uint64_t page_count);
