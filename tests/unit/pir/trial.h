/* One retrieval without a network: the queries go through the wire format to a scan of each share.
 */
#pragma once

#include "coded_pages.h"
#include "pir/scheme.h"

#define MOST_LANES 64

struct trial {
    const struct coded_pages *coded;
    struct cpir_plan plan;
    struct cpir_buffer answers[CPIR_MAX_SHARES];
    uint64_t downloaded;
};

/* A shape of width 1 for shares 0..live-1, on which tests set what else they need. */
struct cpir_shape shape_of(const struct cpir_scheme *scheme, unsigned live, unsigned k,
                           uint32_t page_count, uint32_t share_size);

/* Only draws the queries, for the shares in the mask `live`. `code` may be NULL. */
struct cpir_plan plan_make(struct cpir_shape shape, const struct cpir_code *code, uint32_t live,
                           const uint32_t wanted[], const struct cpir_random *random);
#define PLAN CPIR_SCOPED(cpir_plan_free) struct cpir_plan

/* Draws the queries and gets the answers. `wanted` must outlive the trial. */
struct trial trial_run(const struct coded_pages *coded, struct cpir_shape shape, uint32_t live,
                       const uint32_t wanted[], const struct cpir_random *random);
void trial_free(struct trial *trial);
#define TRIAL CPIR_SCOPED(trial_free) struct trial

/* Whether the answers decode, and to the wanted pages. */
bool trial_is_right(const struct trial *trial);

uint32_t trial_locate(const struct trial *trial);

/* The mask of shares 0..count-1. */
uint32_t first_shares(unsigned count);

/* `width` pages in a row from `first`, each in its lane. */
void want_window(uint32_t wanted[], uint32_t first, uint32_t width);

/* Retrieves the first, the last and some other pages, at the shape's width, and checks them. */
void check_retrievals(const struct coded_pages *coded, struct cpir_shape shape, uint32_t live);

/* For messages; valid until the next call. */
const char *shape_text(const struct cpir_shape *shape);

uint64_t to_the(uint64_t base, unsigned exponent);

/* Checks that delivered / downloaded is the capacity, as an exact fraction. */
void check_rate_is_capacity(const struct cpir_shape *shape, uint64_t delivered,
                            uint64_t downloaded);
