/* The star scheme: private against T backends that pool their queries, at rate c/N with
 * c = N-K-T+1.
 *
 * With g = gcd(c,K), a share is cut into c/g rows and a lane has K/g slots. A query has one byte
 * for each page, row and slot, in that order: the factor of that row in that slot. */
#include <string.h>

#include "code/multiplier.h"
#include "pir/draw.h"
#include "pir/run.h"

#define FIELD_SIZE 256

struct cut {
    unsigned c;
    unsigned rows;
    unsigned slots;
};

static struct cut cut_of(const struct cpir_shape *shape)
{
    unsigned c = shape->live - shape->k - shape->collude + 1;
    unsigned g = (unsigned)cpir_gcd(c, shape->k);
    return (struct cut){c, c / g, shape->k / g};
}

static bool fits(const struct cpir_shape *shape, struct cpir_error *error)
{
    return shape->collude <= shape->live - shape->k ||
           CPIR_FAIL(error, "star with K = %u and T = %u needs %llu backends, and there are %u",
                     shape->k, shape->collude, (unsigned long long)shape->k + shape->collude,
                     shape->live);
}

static struct cpir_rows rows(const struct cpir_shape *shape)
{
    return cpir_rows_of(shape->share_size, cut_of(shape).rows);
}

static uint32_t slot_count(const struct cpir_shape *shape)
{
    return cut_of(shape).slots;
}

static size_t factor_at(const struct cut *cut, size_t page, size_t row, size_t slot)
{
    return (page * cut->rows + row) * cut->slots + slot;
}

static uint64_t query_size(const struct cpir_shape *shape)
{
    struct cut cut = cut_of(shape);
    return (uint64_t)shape->page_count * cut.rows * cut.slots;
}

/* Mark x, for x below cK/g, is on row x/K in slot x/c at backend x mod max(c,K). So a slot has
 * marks at c different backends, which leaves K+T-1 to fix its codeword, and a row at K. */
static void mix(const struct cpir_plan *plan, uint32_t lane, uint32_t slot, struct cpir_mix *out)
{
    (void)lane;
    const struct cpir_shape *shape = &plan->shape;
    unsigned c = cut_of(shape).c;
    for (unsigned i = 0; i < shape->live; i++) {
        out->slot[i] = slot;
        out->row[i] = CPIR_NO_ROW;
    }
    for (unsigned x = slot * c; x < (slot + 1) * c; x++)
        out->row[x % cpir_max(c, shape->k)] = x / shape->k;
}

/* Each factor is a uniform polynomial of degree below T, taken at the backend's share number.
 * Any T values of such a polynomial are uniform, and stay so when marks are added. */
static void add_polynomials(struct cpir_plan *plan, const struct cpir_random *random)
{
    const struct cpir_shape *shape = &plan->shape;
    size_t size = query_size(shape);
    CPIR_FREED uint8_t *coefficients = cpir_alloc(size, 1);
    uint8_t powers[CPIR_MAX_SHARES];
    memset(powers, 1, sizeof powers);
    for (unsigned degree = 0; degree < shape->collude; degree++) {
        cpir_draw_digits(random, FIELD_SIZE, coefficients, size);
        cpir_best_multiplier()->add(&(struct cpir_products){
            .sums = plan->queries,
            .sum_count = shape->live,
            .rows = (const uint8_t *[]){coefficients},
            .factors = (const uint8_t *[]){powers},
            .row_count = 1,
            .size = size,
        });
        for (unsigned i = 0; i < shape->live; i++)
            powers[i] = cpir_field_tables()->product[powers[i]][plan->shares[i]];
    }
}

static void ask(struct cpir_plan *plan, const struct cpir_random *random)
{
    struct cut cut = cut_of(&plan->shape);
    add_polynomials(plan, random);
    for (uint32_t lane = 0; lane < plan->shape.width; lane++) {
        for (uint32_t slot = 0; slot < cut.slots; slot++) {
            struct cpir_mix marks;
            mix(plan, lane, slot, &marks);
            for (unsigned i = 0; i < plan->shape.live; i++)
                if (marks.row[i] != CPIR_NO_ROW)
                    plan->queries[i][factor_at(&cut, plan->wanted[lane], marks.row[i], slot)] ^= 1;
        }
    }
}

static void answer(const struct cpir_run *run)
{
    struct cut cut = cut_of(&run->question->shape);
    uint8_t *sums[CPIR_MAX_SHARES];
    for (unsigned slot = 0; slot < cut.slots; slot++)
        sums[slot] = cpir_run_slot(run, slot);

    for (size_t row = 0; row < run->stored_rows; row++) {
        const uint8_t *terms[CPIR_MAX_RUN], *factors[CPIR_MAX_RUN];
        for (unsigned j = 0; j < run->count; j++) {
            terms[j] = cpir_run_row(run, j, row);
            factors[j] = run->question->query + factor_at(&cut, run->pages[j], row, 0);
        }
        cpir_best_multiplier()->add(
            &(struct cpir_products){sums, cut.slots, terms, factors, run->count, run->size});
    }
}

const struct cpir_scheme cpir_star = {
    .name = "star",
    .wire_id = 3,
    .withstands_collusion = true,
    .takes_sections = true,
    .fits = fits,
    .rows = rows,
    .slot_count = slot_count,
    .query_size = query_size,
    .answer_size = cpir_untrimmed_size,
    .ask = ask,
    .answer = answer,
    .mix = mix,
};
