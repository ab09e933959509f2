/* The rotation scheme: rate 1 - K/N for any number of pages.
 *
 * With g = gcd(N,K), n = N/g and k = K/g, a share is cut into n-k rows; rows n-k..n-1 are
 * imaginary and zero. A query is one digit q[p] in 0..n-1 for each page, and an answer has k
 * slots for each lane: slot s is the XOR of row (q[p] + s) mod n over the lane's pages. */
#include <string.h>

#include "code/kernel.h"
#include "pir/draw.h"
#include "pir/packing.h"
#include "pir/run.h"

struct cut {
    unsigned n;
    unsigned k;
    unsigned digit_bits;
};

static struct cut cut_of(const struct cpir_shape *shape)
{
    unsigned g = (unsigned)cpir_gcd(shape->live, shape->k);
    return (struct cut){shape->live / g, shape->k / g, cpir_bits_for(shape->live / g)};
}

static unsigned row_for_slot(const struct cut *cut, unsigned digit, unsigned s)
{
    return digit + s < cut->n ? digit + s : digit + s - cut->n;
}

static bool is_real(const struct cut *cut, unsigned row)
{
    return row < cut->n - cut->k;
}

static struct cpir_rows rows(const struct cpir_shape *shape)
{
    struct cut cut = cut_of(shape);
    return cpir_rows_of(shape->share_size, cut.n - cut.k);
}

static uint32_t slot_count(const struct cpir_shape *shape)
{
    return cut_of(shape).k;
}

static uint64_t query_size(const struct cpir_shape *shape)
{
    return cpir_packed_size(shape->page_count, cut_of(shape).digit_bits);
}

/* Every backend gets the same uniform digits u, except that backend i gets u + i for a wanted
 * page. That is uniform too, so one query alone says nothing. */
static void ask(struct cpir_plan *plan, const struct cpir_random *random)
{
    const struct cpir_shape *shape = &plan->shape;
    struct cut cut = cut_of(shape);
    CPIR_FREED uint8_t *u = cpir_alloc(shape->page_count, sizeof *u);
    cpir_draw_digits(random, cut.n, u, shape->page_count);
    for (uint32_t page = 0; page < shape->page_count; page++)
        cpir_pack(plan->queries[0], page, cut.digit_bits, u[page]);

    plan->secret = cpir_alloc(shape->width, sizeof *plan->secret);
    for (uint32_t lane = 0; lane < shape->width; lane++)
        plan->secret[lane] = u[plan->wanted[lane]];

    for (unsigned i = 1; i < shape->live; i++) {
        memcpy(plan->queries[i], plan->queries[0], query_size(shape));
        for (uint32_t lane = 0; lane < shape->width; lane++)
            cpir_pack(plan->queries[i], plan->wanted[lane], cut.digit_bits,
                      (plan->secret[lane] + i) % cut.n);
    }
}

static bool check_query(const struct cpir_shape *shape, const uint8_t *query,
                        struct cpir_error *error)
{
    return cpir_packed_check(query, shape->page_count, cut_of(shape).n, error);
}

static uint32_t sent_slots(const struct cpir_shape *shape, const uint8_t *query, uint32_t lane)
{
    struct cut cut = cut_of(shape);
    uint32_t all = ((uint32_t)1 << cut.k) - 1;
    uint32_t sent = 0;
    for (size_t page = lane; page < shape->page_count && sent != all; page += shape->width) {
        unsigned digit = cpir_unpack(query, page, cut.digit_bits);
        for (unsigned s = 0; s < cut.k; s++)
            sent |= (uint32_t)is_real(&cut, row_for_slot(&cut, digit, s)) << s;
    }
    return sent;
}

static void read_digits(const struct cpir_run *run, const struct cut *cut, uint8_t digits[])
{
    for (unsigned j = 0; j < run->count; j++)
        digits[j] = (uint8_t)cpir_unpack(run->question->query, run->pages[j], cut->digit_bits);
}

static void answer(const struct cpir_run *run)
{
    struct cut cut = cut_of(&run->question->shape);
    uint8_t digits[CPIR_MAX_RUN];
    read_digits(run, &cut, digits);
    for (unsigned s = 0; s < cut.k; s++) {
        const uint8_t *terms[CPIR_MAX_RUN];
        size_t count = 0;
        for (unsigned j = 0; j < run->count; j++) {
            unsigned row = row_for_slot(&cut, digits[j], s);
            if (row < run->stored_rows)
                terms[count++] = cpir_run_row(run, j, row);
        }
        if (count > 0)
            cpir_best_kernel()->add(cpir_run_slot(run, s), terms, count, run->size);
    }
}

static void route(const struct cpir_run *run, uint8_t slots[])
{
    struct cut cut = cut_of(&run->question->shape);
    uint8_t digits[CPIR_MAX_RUN];
    read_digits(run, &cut, digits);
    for (unsigned j = 0; j < run->count; j++) {
        for (unsigned row = 0; row < run->stored_rows; row++) {
            unsigned s = row < digits[j] ? row + cut.n - digits[j] : row - digits[j];
            *slots++ = s < cut.k ? (uint8_t)s : CPIR_NO_SLOT;
        }
    }
}

/* In slot s, backend i met row (u + i + s) mod n of the wanted page. For exactly K backends that
 * row is imaginary, and over the k slots each real row is met by K different ones. */
static void mix(const struct cpir_plan *plan, uint32_t lane, uint32_t s, struct cpir_mix *out)
{
    struct cut cut = cut_of(&plan->shape);
    for (unsigned i = 0; i < plan->shape.live; i++) {
        unsigned row = (plan->secret[lane] + i + s) % cut.n;
        out->slot[i] = s;
        out->row[i] = is_real(&cut, row) ? row : CPIR_NO_ROW;
    }
}

/* Either way those K backends are the ones with k neighbouring values of i mod n. Which values
 * depends on u, and a backend that could time its way to u would know the page. */
static unsigned decoding_sets(const struct cpir_shape *shape, uint32_t sets[])
{
    struct cut cut = cut_of(shape);
    for (unsigned turn = 0; turn < cut.n; turn++) {
        sets[turn] = 0;
        for (unsigned i = 0; i < shape->live; i++)
            sets[turn] |= (uint32_t)((turn + i) % cut.n < cut.k) << i;
    }
    return cut.n;
}

const struct cpir_scheme cpir_rotation = {
    .name = "rotation",
    .wire_id = 1,
    .takes_sections = true,
    .rows = rows,
    .slot_count = slot_count,
    .query_size = query_size,
    .answer_size = cpir_untrimmed_size,
    .ask = ask,
    .check_query = check_query,
    .sent_slots = sent_slots,
    .answer = answer,
    .route = route,
    .mix = mix,
    .decoding_sets = decoding_sets,
};
