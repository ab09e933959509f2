#include <string.h>

#include "dice.h"
#include "emulated.h"
#include "suite.h"

#define ROOM 900
#define MOST_ROWS 19
#define MOST_OFFSET 64

static const size_t sizes[] = {0,  1,  7,   15,  16,  31,  32,  33,  63,
                               64, 65, 127, 128, 200, 256, 321, 512, 801};

/* Rows and sums at odd addresses, with room on both sides that no kernel may touch. */
struct work {
    uint8_t row_bytes[MOST_ROWS][ROOM];
    uint8_t factor_bytes[MOST_ROWS][CPIR_MAX_SHARES];
    uint8_t sum_bytes[CPIR_MAX_SHARES][ROOM];
    uint8_t expected[CPIR_MAX_SHARES][ROOM];
    const uint8_t *rows[MOST_ROWS];
    const uint8_t *factors[MOST_ROWS];
    uint8_t *sums[CPIR_MAX_SHARES];
    uint8_t *expected_sums[CPIR_MAX_SHARES];
};

static void prepare(struct work *work)
{
    seeded_fill((uint8_t *)work, offsetof(struct work, expected));
    memcpy(work->expected, work->sum_bytes, sizeof work->expected);
    for (size_t j = 0; j < MOST_ROWS; j++) {
        work->rows[j] = work->row_bytes[j] + seeded_below(MOST_OFFSET);
        work->factors[j] = work->factor_bytes[j];
    }
    for (size_t s = 0; s < CPIR_MAX_SHARES; s++) {
        size_t offset = seeded_below(MOST_OFFSET);
        work->sums[s] = work->sum_bytes[s] + offset;
        work->expected_sums[s] = work->expected[s] + offset;
    }
}

static bool is_as_expected(const struct work *work)
{
    return memcmp(work->sum_bytes, work->expected, sizeof work->expected) == 0;
}

static void add_bytewise(uint8_t *sum, const uint8_t *const rows[], size_t count, size_t size)
{
    for (size_t j = 0; j < count; j++)
        for (size_t at = 0; at < size; at++)
            sum[at] ^= rows[j][at];
}

static void compare_kernels(const struct cpir_kernel *kernel, const struct cpir_kernel *reference)
{
    static struct work work;
    for (size_t i = 0; i < CPIR_COUNT(sizes); i++) {
        for (size_t count = 0; count <= MOST_ROWS; count++) {
            prepare(&work);
            kernel->add(work.sums[0], work.rows, count, sizes[i]);
            reference->add(work.expected_sums[0], work.rows, count, sizes[i]);
            REQUIRE(is_as_expected(&work), "%s: %zu rows of %zu", kernel->name, count, sizes[i]);
        }
    }
}

static void check_pools(const struct cpir_kernel *kernel)
{
    static struct work work;
    for (size_t i = 0; i < CPIR_COUNT(sizes); i++) {
        prepare(&work);
        struct cpir_choice choices[CPIR_MAX_SHARES];
        struct cpir_pool pool = {.row_count = 1 + seeded_below(CPIR_POOL_ROWS),
                                 .size = sizes[i],
                                 .choices = choices,
                                 .choice_count = 1 + seeded_below(CPIR_MAX_SHARES)};
        for (size_t row = 0; row < pool.row_count; row++)
            pool.rows[row] = work.rows[row % MOST_ROWS] + row / MOST_ROWS;
        for (size_t c = 0; c < pool.choice_count; c++) {
            choices[c] = (struct cpir_choice){.sum = work.sums[c],
                                              .count = seeded_below(CPIR_POOL_ROWS + 1)};
            for (size_t j = 0; j < choices[c].count; j++) {
                choices[c].rows[j] = (uint8_t)seeded_below((uint32_t)pool.row_count);
                add_bytewise(work.expected_sums[c], &pool.rows[choices[c].rows[j]], 1, pool.size);
            }
        }
        kernel->add_pool(&pool);
        REQUIRE(is_as_expected(&work), "%s: a pool of rows of %zu", kernel->name, pool.size);
    }
}

static void check_fans(const struct cpir_kernel *kernel)
{
    static struct work work;
    for (size_t i = 0; i < CPIR_COUNT(sizes); i++) {
        prepare(&work);
        struct cpir_fan fans[MOST_ROWS];
        size_t count = i % 2 == 0 ? MOST_ROWS - i % 4 : seeded_below(MOST_ROWS);
        for (size_t j = 0; j < count; j++) {
            size_t first = seeded_below(4);
            fans[j] = (struct cpir_fan){work.rows[j], work.sums + first, seeded_below(6)};
            for (size_t s = first; s < first + fans[j].count; s++)
                add_bytewise(work.expected_sums[s], &work.rows[j], 1, sizes[i]);
        }
        kernel->add_fans(fans, count, sizes[i], i % 3 == 0);
        REQUIRE(is_as_expected(&work), "%s: fans of rows of %zu", kernel->name, sizes[i]);
    }
}

START_TEST(pools_and_fans_give_the_same_sums)
{
    for (size_t i = 0; cpir_kernels[i] != NULL; i++) {
        if (cpir_kernels[i]->is_supported()) {
            check_pools(cpir_kernels[i]);
            check_fans(cpir_kernels[i]);
        }
    }
#ifdef __x86_64__
    check_pools(&emulated_avx512);
    check_fans(&emulated_avx512);
#endif
}
END_TEST

START_TEST(xor_kernels_match_the_portable_one)
{
    compare_kernels(&cpir_kernel_portable, &(struct cpir_kernel){.add = add_bytewise});
    for (size_t i = 0; cpir_kernels[i] != &cpir_kernel_portable; i++)
        if (cpir_kernels[i]->is_supported())
            compare_kernels(cpir_kernels[i], &cpir_kernel_portable);
#ifdef __x86_64__
    compare_kernels(&emulated_avx512, &cpir_kernel_portable);
#endif
    ck_assert(cpir_best_kernel()->is_supported());
}
END_TEST

/* Long multiplication modulo x^8 + x^4 + x^3 + x^2 + 1. */
static uint8_t times(unsigned a, unsigned b)
{
    unsigned product = 0;
    for (; b != 0; b >>= 1, a = a & 0x80 ? a << 1 ^ 0x11d : a << 1)
        product ^= b & 1 ? a : 0;
    return (uint8_t)product;
}

static void check_every_product(const struct cpir_multiplier *multiplier)
{
    uint8_t row[256];
    for (unsigned b = 0; b < 256; b++)
        row[b] = (uint8_t)b;
    for (unsigned a = 0; a < 256; a++) {
        uint8_t sum[256] = {0};
        multiplier->add(&(struct cpir_products){(uint8_t *[]){sum}, 1, (const uint8_t *[]){row},
                                                (const uint8_t *[]){&row[a]}, 1, sizeof row});
        for (unsigned b = 0; b < 256; b++)
            REQUIRE(sum[b] == times(a, b), "%s: %u times %u", multiplier->name, a, b);
    }
}

static void check_multiplier(const struct cpir_multiplier *multiplier)
{
    static const size_t sum_counts[] = {1, 2, 3, 4, 5, 6, 7, CPIR_MAX_SHARES};
    static struct work work;
    check_every_product(multiplier);
    for (size_t i = 0; i < CPIR_COUNT(sizes); i++) {
        for (size_t s = 0; s < CPIR_COUNT(sum_counts); s++) {
            prepare(&work);
            struct cpir_products products = {work.sums,    sum_counts[s], work.rows,
                                             work.factors, (i + s) % 10,  sizes[i]};
            multiplier->add(&products);
            products.sums = work.expected_sums;
            cpir_multiplier_portable.add(&products);
            REQUIRE(is_as_expected(&work), "%s: %zu rows of %zu into %zu sums", multiplier->name,
                    products.row_count, sizes[i], sum_counts[s]);
        }
    }
}

START_TEST(multipliers_match_the_portable_one)
{
    for (size_t i = 0; cpir_multipliers[i] != NULL; i++)
        if (cpir_multipliers[i]->is_supported())
            check_multiplier(cpir_multipliers[i]);
#ifdef __x86_64__
    check_multiplier(&emulated_gfni_avx2);
    check_multiplier(&emulated_gfni_avx512);
#endif
    ck_assert(cpir_best_multiplier()->is_supported());
}
END_TEST

SUITE(kernels)
{
    tcase_add_test(tests, xor_kernels_match_the_portable_one);
    tcase_add_test(tests, pools_and_fans_give_the_same_sums);
    tcase_add_test(tests, multipliers_match_the_portable_one);
}
