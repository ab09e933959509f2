/* Suites register themselves, so a new file of tests needs no edit elsewhere:
 *
 *     START_TEST(sizes_parse) { ... }
 *     END_TEST
 *
 *     SUITE(units)
 *     {
 *         tcase_add_test(tests, sizes_parse);
 *     }
 *
 * `CK_RUN_SUITE=units build/tests/unit-tests` runs one suite. */
#pragma once

#include <check.h>

void suite_register(const char *name, void (*add_tests)(TCase *tests));

#define SUITE(name)                                                                                \
    static void add_##name##_tests(TCase *tests);                                                  \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        suite_register(#name, add_##name##_tests);                                                 \
    }                                                                                              \
    static void add_##name##_tests(TCase *tests)

/* ck_assert_msg for inner loops: Check makes a system call for every assertion that passes. */
#define REQUIRE(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition))                                                                          \
            ck_abort_msg(__VA_ARGS__);                                                             \
    } while (0)
