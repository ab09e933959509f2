#include "owner/source/exclude.h"
#include "suite.h"

static const struct {
    const char *pattern, *path;
    bool is_excluded;
} cases[] = {
    {"a[!x]b", "a/b", false},
    {"a[!x]b", "d/a-b", true},
    {"a[^x]b", "axb", false},
    {"a[/]b", "a/b", false},
    {"a[.-0]b", "a/b", false},
    {"a[.-0]b", "a0b", true},
    {"a[[:punct:]]b", "a/b", false},
    {"a[[:punct:]]b", "a=b", true},
    {"**[!x]b", "a/b", false},
    {"a?b", "a/b", false},
    {"a*b", "a/b", false},
    {"a**b", "a/c/b", true},
    {"a[\\]]b", "a]b", true},
    {"a[]-]b", "a-b", true},
    {"a[[.].]b", "a.b", false},
    {"b", "ab", false},
    {"b", "a/b", true},
    {"/b", "a/b", false},
    {"a/b", "c/a/b", true},
    {"a/b", "ca/b", false},
    {"/**/b", "b", false},
    {"**/b", "b", true},
    {"a/**/b", "a/b", false},
    {"a/**", "c/a/d/e", true},
    {"a\\b", "a\\b", true},
    {"a\\*", "a*", true},
    {"a\\*", "ab", false},
    {"*a*a*b", "aaaab", true},
    {"b/", "b", false},
    {"\xff?", "\xff\xfe", true},
    {"a[b", "a[b", true}, /* rsync excludes nothing, which would publish what was to be hidden */
};

START_TEST(patterns_match_files)
{
    CPIR_SCOPED(cpir_excludes_free) struct cpir_excludes excludes = {0};
    struct cpir_error error;
    ck_assert(cpir_excludes_add(&excludes, cases[_i].pattern, &error));
    ck_assert_msg(cpir_is_excluded(&excludes, cpir_bytes_of_text(cases[_i].path), false) ==
                      cases[_i].is_excluded,
                  "%s on %s", cases[_i].pattern, cases[_i].path);
}
END_TEST

START_TEST(bad_patterns_are_refused)
{
    char longest[4097] = "";
    memset(longest, '?', sizeof longest - 1);
    const char *const patterns[] = {"[z-a]", "[[:vowel:]]", "+ kept", longest};
    CPIR_SCOPED(cpir_excludes_free) struct cpir_excludes excludes = {0};
    struct cpir_error error;
    for (size_t i = 0; i < CPIR_COUNT(patterns); i++)
        ck_assert(!cpir_excludes_add(&excludes, patterns[i], &error));
    ck_assert(cpir_excludes_add(&excludes, longest + 1, &error));
    ck_assert(cpir_is_excluded(&excludes, cpir_bytes_of_text(longest + 1), false));
}
END_TEST

SUITE(exclude)
{
    tcase_add_loop_test(tests, patterns_match_files, 0, CPIR_COUNT(cases));
    tcase_add_test(tests, bad_patterns_are_refused);
}
