#include <string.h>

#include "dice.h"
#include "pir/banawan_ulukus.h"
#include "pir/packing.h"
#include "suite.h"
#include "trial.h"
#include "views.h"

static struct cpir_shape paper_shape(unsigned n, unsigned k, uint32_t m)
{
    return shape_of(&cpir_banawan_ulukus, n, k, m, (uint32_t)to_the(n, m));
}

struct term {
    uint32_t set;
    unsigned page;
    uint32_t row;
    size_t index; /* among all terms of the query */
};

/* Reads a query by the paper's counts, K K^(M-s) (N-K)^(s-1) sums for a set of s pages, and checks
 * that they account for all of it. */
static void read_terms(const struct cpir_plan *plan, unsigned i,
                       void (*visit)(void *context, struct term term), void *context)
{
    unsigned n = plan->shape.live, k = plan->shape.k, m = plan->shape.page_count;
    unsigned bits = cpir_bits_for((uint32_t)to_the(n, m));
    struct term term = {0};
    for (term.set = 1; term.set >> m == 0; term.set++) {
        unsigned s = (unsigned)__builtin_popcount(term.set);
        for (uint64_t left = k * to_the(k, m - s) * to_the(n - k, s - 1); left > 0; left--) {
            for (term.page = 0; term.page < m; term.page++) {
                if (!(term.set >> term.page & 1))
                    continue;
                term.row = cpir_unpack(plan->queries[i], term.index, bits);
                visit(context, term);
                term.index++;
            }
        }
    }
    REQUIRE(cpir_packed_size(term.index, bits) == cpir_banawan_ulukus.query_size(&plan->shape),
            "%s: the query has another size", shape_text(&plan->shape));
}

#define MOST_PAGES 4
#define MOST_ROWS 1296

struct audit {
    const struct trial *trial;
    unsigned backend;
    bool seen[MOST_PAGES][MOST_ROWS];
    size_t slot;
    uint8_t sum;
};

/* With rows of one byte, the sums can be redone here and held against the answer. */
static void audit_term(void *context, struct term term)
{
    struct audit *audit = context;
    const struct cpir_buffer *answer = &audit->trial->answers[audit->backend];
    REQUIRE(!audit->seen[term.page][term.row], "a backend sees a row twice");
    audit->seen[term.page][term.row] = true;
    audit->sum ^= audit->trial->coded->shares[audit->backend][term.page][term.row];
    if (term.set >> term.page == 1) {
        REQUIRE(audit->slot < answer->size && answer->data[audit->slot] == audit->sum,
                "slot %zu is not the sum that was asked for", audit->slot);
        audit->slot++;
        audit->sum = 0;
    }
}

static void check_every_message(unsigned n, unsigned k, uint32_t m)
{
    struct cpir_shape shape = paper_shape(n, k, m);
    CODED_PAGES coded = coded_pages_make(n, k, m, shape.share_size);
    for (uint32_t wanted = 0; wanted < m; wanted++) {
        TRIAL trial = trial_run(&coded, shape, first_shares(n), &wanted, &seeded_random);
        REQUIRE(trial_is_right(&trial), "%s: page %u is wrong", shape_text(&shape), wanted);
        check_rate_is_capacity(&shape, coded.page_size, trial.downloaded);
        for (unsigned i = 0; i < n; i++) {
            struct audit audit = {.trial = &trial, .backend = i};
            read_terms(&trial.plan, i, audit_term, &audit);
            ck_assert_uint_eq(audit.slot, trial.answers[i].size);
        }
    }
}

START_TEST(the_scheme_is_the_papers)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++)
        for (uint32_t m = 1; m <= MOST_PAGES; m++)
            check_every_message(n, k, m);
}
END_TEST

static const struct {
    unsigned n, k, m, desired, downloaded;
} examples[] = {{5, 3, 2, 75, 120}, {3, 2, 3, 54, 114}};

START_TEST(the_papers_examples_have_its_totals)
{
    struct cpir_shape shape = paper_shape(examples[_i].n, examples[_i].k, examples[_i].m);
    CODED_PAGES coded = coded_pages_make(shape.live, shape.k, shape.page_count, shape.share_size);
    TRIAL trial =
        trial_run(&coded, shape, first_shares(shape.live), (uint32_t[]){0}, &seeded_random);
    ck_assert_uint_eq(coded.page_size, examples[_i].desired);
    ck_assert_uint_eq(trial.downloaded, examples[_i].downloaded);
}
END_TEST

/* The share was made a multiple of 6^3, so with fewer backends the rows have fill. */
START_TEST(backends_may_be_down)
{
    for (unsigned k = 1; k < 5; k++) {
        CODED_PAGES coded = coded_pages_make(6, k, 3, 2 * 216);
        for (uint32_t live = 0; live < 64; live++) {
            unsigned count = (unsigned)__builtin_popcount(live);
            if (count > k)
                check_retrievals(&coded, shape_of(&cpir_banawan_ulukus, count, k, 3, 2 * 216),
                                 live);
        }
    }
}
END_TEST

START_TEST(the_largest_shapes_work)
{
    static const unsigned cases[][3] = {{2, 1, 16}, {16, 1, 4}, {32, 19, 2}};
    struct cpir_shape shape = paper_shape(cases[_i][0], cases[_i][1], cases[_i][2]);
    CODED_PAGES coded = coded_pages_make(shape.live, shape.k, shape.page_count, shape.share_size);
    uint32_t last = shape.page_count - 1;
    TRIAL trial = trial_run(&coded, shape, first_shares(shape.live), &last, &seeded_random);
    ck_assert(trial_is_right(&trial));
    ck_assert_uint_le(cpir_banawan_ulukus.query_size(&shape), CPIR_MIB);
}
END_TEST

/* The next cases have 9!^2 and 8!^3 draws. */
START_TEST(no_backend_can_tell_pages_apart)
{
    check_views_alike(paper_shape(2, 1, 2));
}
END_TEST

#define MOST_TERMS 64
#define MOST_EXAMPLE_ROWS 27
#define SAMPLES 1500

/* How often each term of the query named each row. */
struct tally {
    unsigned counts[MOST_TERMS][MOST_EXAMPLE_ROWS];
};

static void tally_term(void *context, struct term term)
{
    ((struct tally *)context)->counts[term.index][term.row]++;
}

static void sample(struct cpir_shape shape, uint32_t wanted, const struct cpir_random *random,
                   struct tally tallies[])
{
    memset(tallies, 0, shape.live * sizeof *tallies);
    for (int draw = 0; draw < SAMPLES; draw++) {
        PLAN plan = plan_make(shape, NULL, first_shares(shape.live), &wanted, random);
        for (unsigned i = 0; i < shape.live; i++)
            read_terms(&plan, i, tally_term, &tallies[i]);
    }
}

/* A two-sample chi-squared for each term. With at most 26 degrees of freedom, chance exceeds 80
 * about once in five million. */
static bool look_alike(const struct tally *a, const struct tally *b)
{
    for (size_t term = 0; term < MOST_TERMS; term++) {
        double statistic = 0;
        for (size_t row = 0; row < MOST_EXAMPLE_ROWS; row++) {
            double x = a->counts[term][row], y = b->counts[term][row];
            statistic += x + y > 0 ? (x - y) * (x - y) / (x + y) : 0;
        }
        if (statistic > 80)
            return false;
    }
    return true;
}

static unsigned backends_that_can_tell(struct cpir_shape shape, const struct cpir_random *random)
{
    static struct tally first[5], other[5];
    uint32_t can_tell = 0;
    sample(shape, 0, random, first);
    for (uint32_t wanted = 1; wanted < shape.page_count; wanted++) {
        sample(shape, wanted, random, other);
        for (unsigned i = 0; i < shape.live; i++)
            can_tell |= (uint32_t)!look_alike(&first[i], &other[i]) << i;
    }
    return (unsigned)__builtin_popcount(can_tell);
}

/* A shuffle that only reaches half way, to show that the test can see a leak. */
static void draw_too_low(void *state, uint32_t bound, uint32_t *out, size_t count)
{
    seeded_random.draw(state, bound / 2, out, count);
}

START_TEST(the_papers_examples_look_alike_for_every_page)
{
    struct cpir_shape shape = paper_shape(examples[_i].n, examples[_i].k, examples[_i].m);
    ck_assert_uint_eq(backends_that_can_tell(shape, &seeded_random), 0);
    ck_assert_uint_gt(backends_that_can_tell(shape, &(struct cpir_random){draw_too_low, NULL}), 0);
}
END_TEST

START_TEST(too_many_rows_are_refused_with_the_way_out)
{
    uint64_t rows = 0;
    struct cpir_error error;
    ck_assert(cpir_banawan_ulukus_rows(5, 6, &rows, &error));
    ck_assert_uint_eq(rows, 15625);
    ck_assert(!cpir_banawan_ulukus_rows(5, 7, &rows, &error));
    ck_assert_ptr_nonnull(strstr(error.text, "5^7 = 78125 rows"));
    ck_assert_ptr_nonnull(strstr(error.text, "scheme=rotation"));
    ck_assert(!cpir_banawan_ulukus_rows(2, UINT64_MAX, &rows, &error));
    ck_assert_ptr_nonnull(strstr(error.text, "2^18446744073709551615 rows"));
}
END_TEST

SUITE(banawan_ulukus)
{
    tcase_add_loop_test(tests, the_scheme_is_the_papers, 2, 7);
    tcase_add_loop_test(tests, the_papers_examples_have_its_totals, 0, 2);
    tcase_add_test(tests, backends_may_be_down);
    tcase_add_loop_test(tests, the_largest_shapes_work, 0, 3);
    tcase_add_test(tests, no_backend_can_tell_pages_apart);
    tcase_add_loop_test(tests, the_papers_examples_look_alike_for_every_page, 0, 2);
    tcase_add_test(tests, too_many_rows_are_refused_with_the_way_out);
}
