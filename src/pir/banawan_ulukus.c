/* The scheme of Banawan and Ulukus, section 4.1: rate exactly C, from N^M rows a share.
 *
 * A query asks for sums of one row from each page of a set. Every backend gets the same number of
 * sums over every set, so only row numbers travel: set after set in the order of their masks, the
 * sums of a set by their first row, the terms of a sum by page. Each sum is one slot. */
#include "pir/banawan_ulukus.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "code/kernel.h"
#include "pir/banawan_ulukus_table.h"
#include "pir/draw.h"
#include "pir/packing.h"
#include "pir/run.h"

/* UINT64_MAX if it overflows. */
static uint64_t power(uint64_t base, uint64_t exponent)
{
    uint64_t value = 1;
    for (; exponent > 0 && base > 1; exponent--)
        if (__builtin_mul_overflow(value, base, &value))
            return UINT64_MAX;
    return value;
}

bool cpir_banawan_ulukus_rows(unsigned n, uint64_t m, uint64_t *rows, struct cpir_error *error)
{
    uint64_t count = power(n, m);
    if (count <= CPIR_BANAWAN_ULUKUS_MAX_ROWS) {
        *rows = count;
        return true;
    }
    char value[32] = "";
    if (count != UINT64_MAX)
        snprintf(value, sizeof value, " = %" PRIu64, count);
    cpir_error_set(error,
                   "banawan-ulukus would cut each share into N^M = %u^%" PRIu64 "%s rows, "
                   "and the limit is %d",
                   n, m, value, CPIR_BANAWAN_ULUKUS_MAX_ROWS);
    cpir_error_add_line(error, "Use scheme=rotation, which is as private and fits any M.");
    return false;
}

static bool fits(const struct cpir_shape *shape, struct cpir_error *error)
{
    uint64_t count = 0;
    if (!cpir_banawan_ulukus_rows(shape->live, shape->page_count, &count, error))
        return false;
    return shape->width == 1 ||
           CPIR_FAIL(error, "banawan-ulukus brings one page at a time, not %u", shape->width);
}

static uint32_t row_count(const struct cpir_shape *shape)
{
    return (uint32_t)power(shape->live, shape->page_count);
}

static struct cpir_rows rows(const struct cpir_shape *shape)
{
    return cpir_rows_of(shape->share_size, row_count(shape));
}

static uint32_t slot_count(const struct cpir_shape *shape)
{
    uint64_t difference = row_count(shape) - power(shape->k, shape->page_count);
    return (uint32_t)(shape->k * difference / (shape->live - shape->k));
}

/* A backend meets K N^(M-1) rows of each page. */
static size_t term_count(const struct cpir_shape *shape)
{
    return (size_t)shape->page_count * shape->k * (row_count(shape) / shape->live);
}

static uint64_t query_size(const struct cpir_shape *shape)
{
    return cpir_packed_size(term_count(shape), cpir_bits_for(row_count(shape)));
}

/* The sums over one set of pages, and where they lie in a query and its answer. */
struct set {
    uint32_t pages; /* a mask */
    unsigned size;
    uint32_t sum_count;
    uint32_t first_slot;
    size_t first_term;
};

/* Steps from an all-zero `set` through every set, in the order of the wire. */
static bool next_set(const struct cpir_shape *shape, struct set *set)
{
    set->first_slot += set->sum_count;
    set->first_term += (size_t)set->sum_count * set->size;
    set->size = (unsigned)__builtin_popcount(++set->pages);
    set->sum_count = shape->k * cpir_sums_per_set(shape, set->size);
    return set->pages >> shape->page_count == 0;
}

/* A sum as its backend will see it. */
struct request {
    uint64_t order; /* the set's mask, then the first row */
    uint32_t mix;
    uint16_t rows[CPIR_BANAWAN_ULUKUS_MAX_PAGES];
};

struct draft {
    struct cpir_plan *plan;
    uint32_t row_count;
    uint32_t slot_count;
    uint32_t *permutations;   /* by page */
    struct request *requests; /* by backend, then by mix */
};

/* The secret holds, for each mix and backend, the slot and then the wanted row. */
static uint32_t *secret_of(const struct cpir_plan *plan, uint32_t mix, unsigned i)
{
    return plan->secret + ((size_t)mix * plan->shape.live + i) * 2;
}

static void permute_sum(void *context, const struct cpir_sum *sum)
{
    const struct draft *draft = context;
    const struct cpir_plan *plan = draft->plan;
    struct request *request = &draft->requests[sum->backend * draft->slot_count + sum->mix];
    uint32_t wanted_row = CPIR_NO_ROW;
    for (unsigned page = 0, term = 0; page < plan->shape.page_count; page++) {
        if (!(sum->pages >> page & 1))
            continue;
        uint32_t row = draft->permutations[page * draft->row_count + sum->rows[page]];
        request->rows[term++] = (uint16_t)row;
        wanted_row = page == plan->wanted[0] ? row : wanted_row;
    }
    request->order = (uint64_t)sum->pages << 32 | request->rows[0];
    request->mix = sum->mix;
    secret_of(plan, sum->mix, sum->backend)[1] = wanted_row;
}

static int compare_requests(const void *left, const void *right)
{
    const struct request *a = left, *b = right;
    return (a->order > b->order) - (a->order < b->order);
}

/* Step 9. Sorting does what the paper's shuffle does: the order no longer shows how a sum arose. */
static void write_query(const struct draft *draft, unsigned i)
{
    struct request *requests = &draft->requests[i * draft->slot_count];
    qsort(requests, draft->slot_count, sizeof *requests, compare_requests);
    unsigned bits = cpir_bits_for(draft->row_count);
    size_t written = 0;
    for (uint32_t slot = 0; slot < draft->slot_count; slot++) {
        int size = __builtin_popcountll(requests[slot].order >> 32);
        for (int term = 0; term < size; term++)
            cpir_pack(draft->plan->queries[i], written++, bits, requests[slot].rows[term]);
        secret_of(draft->plan, requests[slot].mix, i)[0] = slot;
    }
}

/* No backend meets a row twice, so after the permutations of step 1 it sees, for each page, rows
 * drawn uniformly without replacement, whichever page is wanted. */
static void ask(struct cpir_plan *plan, const struct cpir_random *random)
{
    const struct cpir_shape *shape = &plan->shape;
    uint32_t count = row_count(shape);
    size_t cells = (size_t)slot_count(shape) * shape->live;
    CPIR_FREED uint32_t *permutations = cpir_alloc(shape->page_count, count * sizeof(uint32_t));
    CPIR_FREED struct request *requests = cpir_alloc(cells, sizeof *requests);
    plan->secret = cpir_alloc(cells, 2 * sizeof *plan->secret);
    for (size_t page = 0; page < shape->page_count; page++)
        cpir_draw_permutation(random, permutations + page * count, count);

    struct draft draft = {plan, count, slot_count(shape), permutations, requests};
    cpir_banawan_ulukus_table(shape, plan->wanted[0], permute_sum, &draft);
    for (unsigned i = 0; i < shape->live; i++)
        write_query(&draft, i);
}

/* An unsorted query could be answered, but only a client that is leaking would send one. */
static bool check_query(const struct cpir_shape *shape, const uint8_t *query,
                        struct cpir_error *error)
{
    if (!cpir_packed_check(query, term_count(shape), row_count(shape), error))
        return false;
    unsigned bits = cpir_bits_for(row_count(shape));
    for (struct set set = {0}; next_set(shape, &set);) {
        for (size_t sum = 1; sum < set.sum_count; sum++) {
            size_t term = set.first_term + sum * set.size;
            if (cpir_unpack(query, term, bits) <= cpir_unpack(query, term - set.size, bits))
                return CPIR_FAIL(error, "the query's sums are not sorted");
        }
    }
    return true;
}

static void answer(const struct cpir_run *run)
{
    const struct cpir_shape *shape = &run->question->shape;
    const struct cpir_kernel *kernel = cpir_best_kernel();
    unsigned bits = cpir_bits_for(row_count(shape));
    for (struct set set = {0}; next_set(shape, &set);) {
        for (size_t sum = 0; sum < set.sum_count; sum++) {
            const uint8_t *terms[CPIR_BANAWAN_ULUKUS_MAX_PAGES];
            size_t count = 0;
            for (unsigned j = 0; j < run->count; j++) {
                uint32_t bit = (uint32_t)1 << run->pages[j];
                if (!(set.pages & bit))
                    continue;
                size_t place = (size_t)__builtin_popcount(set.pages & (bit - 1));
                uint32_t row = cpir_unpack(run->question->query,
                                           set.first_term + sum * set.size + place, bits);
                if (row < run->stored_rows)
                    terms[count++] = cpir_run_row(run, j, row);
            }
            kernel->add(cpir_run_slot(run, set.first_slot + sum), terms, count, run->size);
        }
    }
}

static void mix(const struct cpir_plan *plan, uint32_t lane, uint32_t index, struct cpir_mix *out)
{
    (void)lane;
    for (unsigned i = 0; i < plan->shape.live; i++) {
        out->slot[i] = secret_of(plan, index, i)[0];
        out->row[i] = secret_of(plan, index, i)[1];
    }
}

const struct cpir_scheme cpir_banawan_ulukus = {
    .name = "banawan-ulukus",
    .wire_id = 2,
    .fits = fits,
    .rows = rows,
    .slot_count = slot_count,
    .query_size = query_size,
    .answer_size = cpir_untrimmed_size,
    .ask = ask,
    .check_query = check_query,
    .answer = answer,
    .mix = mix,
};
