#include <string.h>

#include "code/recoder.h"
#include "coded_pages.h"
#include "dice.h"
#include "suite.h"

#define SHARE_SIZE 67 /* more than a vector, and no multiple of one */

/* Computes all N shares from those in `mask`; the first K of them are the page. */
static void check_recoding(const struct coded_pages *coded, uint32_t mask)
{
    const struct cpir_code *code = &coded->code;
    uint8_t numbers[CPIR_MAX_SHARES], results[CPIR_MAX_SHARES][SHARE_SIZE];
    const uint8_t *known[CPIR_MAX_SHARES];
    uint8_t *wanted[CPIR_MAX_SHARES];
    for (unsigned i = 0, count = 0; i < code->n; i++) {
        wanted[i] = results[i];
        if (mask >> i & 1) {
            numbers[count] = (uint8_t)i;
            known[count++] = coded->shares[i][0];
        }
    }
    CPIR_SCOPED(cpir_recoder_free) struct cpir_recoder recoder = {0};
    struct cpir_error error;
    REQUIRE(cpir_recoder_init(&recoder, code, numbers, cpir_share_numbers, code->n, &error),
            "(%u,%u), shares %#x: %s", code->n, code->k, mask, error.text);
    cpir_recode(&recoder, known, wanted, SHARE_SIZE);
    REQUIRE(memcmp(results, coded->pages[0], coded->page_size) == 0,
            "(%u,%u): shares %#x give a wrong page", code->n, code->k, mask);
    for (unsigned i = 0; i < code->n; i++)
        REQUIRE(memcmp(results[i], coded->shares[i][0], SHARE_SIZE) == 0,
                "(%u,%u): shares %#x give a wrong share %u", code->n, code->k, mask, i);
}

START_TEST(every_k_of_n_shares_decode)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        CODED_PAGES coded = coded_pages_make(n, k, 1, SHARE_SIZE);
        for (uint32_t mask = 0; mask >> n == 0; mask++)
            if ((unsigned)__builtin_popcount(mask) == k)
                check_recoding(&coded, mask);
    }
}
END_TEST

START_TEST(the_largest_codes_decode)
{
    for (unsigned k = 1; k < CPIR_MAX_SHARES; k++) {
        CODED_PAGES coded = coded_pages_make(CPIR_MAX_SHARES, k, 1, SHARE_SIZE);
        for (int attempt = 0; attempt < 8; attempt++)
            check_recoding(&coded, seeded_subset(CPIR_MAX_SHARES, k));
    }
}
END_TEST

START_TEST(impossible_codes_are_refused)
{
    static const unsigned cases[][2] = {{5, 0}, {5, 5}, {3, 5}, {33, 16}, {0, 0}};
    struct cpir_code code;
    struct cpir_error error;
    for (size_t i = 0; i < CPIR_COUNT(cases); i++) {
        ck_assert(!cpir_code_create(cases[i][0], cases[i][1], &code, &error));
        ck_assert_ptr_nonnull(strstr(error.text, "1 <= K < N <= 32"));
    }
}
END_TEST

START_TEST(a_generator_that_is_not_mds_is_refused)
{
    struct cpir_code code = code_make(4, 2);
    memcpy(code.generator[3], code.generator[2], code.k);
    CPIR_SCOPED(cpir_recoder_free) struct cpir_recoder recoder = {0};
    struct cpir_error error;
    ck_assert(
        !cpir_recoder_init(&recoder, &code, (uint8_t[]){2, 3}, cpir_share_numbers, 2, &error));
    ck_assert_ptr_nonnull(strstr(error.text, "not MDS"));
}
END_TEST

SUITE(code)
{
    tcase_add_loop_test(tests, every_k_of_n_shares_decode, 2, 13);
    tcase_add_test(tests, the_largest_codes_decode);
    tcase_add_test(tests, impossible_codes_are_refused);
    tcase_add_test(tests, a_generator_that_is_not_mds_is_refused);
}
