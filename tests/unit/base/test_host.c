#include "base/memory.h"
#include "base/url.h"
#include "suite.h"

static char *host_of(const char *spelling)
{
    CPIR_FREED char *text = cpir_format("https://%s", spelling);
    char *host = cpir_url_host_of(text);
    REQUIRE(host != NULL, "%s has no host", text);
    return host;
}

/* Each row is one host, and no two rows are. */
static const char *const spellings[][10] = {
    {"a.example", "A.Example", "a.example.", "a.example:8443/path"},
    {"b.example"},
    {"a.example.org"},
    {"192.0.2.7", "0xc0.0.2.7", "3221225991", "192.0.519", "[::ffff:192.0.2.7]",
     "[::FFFF:c000:207]"},
    {"192.0.2.8"},
    {"[2001:db8::1]", "[2001:DB8:0:0:0:0:0:1]", "[2001:0db8::0001]"},
    {"localhost", "localhost.", "a.localhost", "127.0.0.1", "127.9", "[::1]", "[::ffff:127.0.0.2]",
     "0.0.0.0", "[::]"},
};

START_TEST(one_host_is_known_under_all_its_spellings)
{
    for (size_t row = 0; row < CPIR_COUNT(spellings); row++)
        for (size_t other = 0; other < CPIR_COUNT(spellings); other++)
            for (const char *const *a = spellings[row]; *a != NULL; a++)
                for (const char *const *b = spellings[other]; *b != NULL; b++) {
                    CPIR_FREED char *first = host_of(*a);
                    CPIR_FREED char *second = host_of(*b);
                    REQUIRE(cpir_same_host(first, second) == (row == other), "%s, %s", *a, *b);
                }
}
END_TEST

START_TEST(only_what_needs_no_dns_is_loopback)
{
    ck_assert(cpir_host_is_loopback("localhost") && cpir_host_is_loopback("127.3.2.1") &&
              cpir_host_is_loopback("[::1]") && cpir_host_is_loopback("::1"));
    ck_assert(!cpir_host_is_loopback("a.localhost") && !cpir_host_is_loopback("0.0.0.0") &&
              !cpir_host_is_loopback("::") && !cpir_host_is_loopback("127.0.0.1.example") &&
              !cpir_host_is_loopback("2001:db8::7f00:1"));
}
END_TEST

START_TEST(neighbours_share_a_domain)
{
    ck_assert_pstr_eq(cpir_shared_domain("a.example.org", "b.example.org."), "example.org");
    ck_assert_pstr_eq(cpir_shared_domain("example.org", "b.example.org"), "example.org");
    ck_assert_pstr_eq(cpir_shared_domain("a.example.org", "example.org"), "example.org");
    ck_assert_ptr_null(cpir_shared_domain("a.org.", "b.org."));
    ck_assert_ptr_null(cpir_shared_domain("a.one.org", "a.two.org"));
    ck_assert_ptr_null(cpir_shared_domain("192.0.2.7", "193.0.2.7"));
}
END_TEST

START_TEST(onion_names_are_known_by_their_last_label)
{
    const char *const onions[] = {"a.onion", "www.a.ONION", "a.onion.", "a.onion..", "onion"};
    const char *const others[] = {"onion.example", "a.opinion", "aonion", "a.onions", "", "."};
    for (size_t i = 0; i < CPIR_COUNT(onions); i++)
        ck_assert_msg(cpir_host_is_onion(onions[i]), "%s", onions[i]);
    for (size_t i = 0; i < CPIR_COUNT(others); i++)
        ck_assert_msg(!cpir_host_is_onion(others[i]), "%s", others[i]);
}
END_TEST

SUITE(host)
{
    tcase_add_test(tests, one_host_is_known_under_all_its_spellings);
    tcase_add_test(tests, only_what_needs_no_dns_is_loopback);
    tcase_add_test(tests, neighbours_share_a_domain);
    tcase_add_test(tests, onion_names_are_known_by_their_last_label);
}
