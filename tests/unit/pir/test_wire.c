#include <string.h>

#include "dice.h"
#include "drive/manifest/class_pages.h"
#include "pir/packing.h"
#include "pir/wire.h"
#include "suite.h"
#include "trial.h"

static struct cpir_error error;

/* What a backend with the drive of `drive` makes of a body. */
static bool is_accepted(struct cpir_bytes body, const struct cpir_shape *drive)
{
    struct cpir_shape shape;
    const uint8_t *manifest = NULL;
    if (!cpir_query_header_read(body, &shape, &manifest, &error))
        return false;
    shape.k = drive->k;
    shape.page_count = drive->page_count;
    shape.share_size = drive->share_size;
    return cpir_query_check(body, &shape, &error);
}

static struct cpir_plan some_plan(const struct cpir_scheme *scheme, uint32_t page_count)
{
    static const uint32_t wanted = 0;
    return plan_make(shape_of(scheme, 5, 3, page_count, 50), NULL, first_shares(5), &wanted,
                     &seeded_random);
}

static void check_cause(const char *cause)
{
    ck_assert_msg(strstr(error.text, cause) != NULL, "'%s' does not say '%s'", error.text, cause);
}

START_TEST(headers_have_the_documented_bytes)
{
    struct cpir_shape shape = {&cpir_star, 3, 7, 1000, 64, 0x0102, 2, true, {0}}, read;
    uint8_t hash[32], query[CPIR_QUERY_HEADER_SIZE], answer[CPIR_ANSWER_HEADER_SIZE];
    seeded_fill(hash, sizeof hash);
    cpir_query_header_write(query, &shape, hash);
    ck_assert_mem_eq(query, "CPQ\1\3\7\1\2\2\1\0\0", 12);
    ck_assert_mem_eq(query + 12, hash, sizeof hash);
    cpir_answer_header_write(answer, &shape, 6);
    ck_assert_mem_eq(answer, "CPA\1\3\6\1\2", sizeof answer);

    const uint8_t *manifest = NULL;
    ck_assert(
        cpir_query_header_read((struct cpir_bytes){query, sizeof query}, &read, &manifest, &error));
    ck_assert(read.scheme == &cpir_star && read.live == 7 && read.width == 0x0102);
    ck_assert(read.collude == 2 && read.trim && manifest == query + 12);
}
END_TEST

START_TEST(a_section_follows_the_hash_in_a_header_of_version_2)
{
    struct cpir_shape shape = {&cpir_star, 3, 7, 1000, 64, 0x0102, 2, true, {true, 1, 4}}, read;
    uint8_t hash[32], query[CPIR_SECTION_HEADER_SIZE], answer[CPIR_ANSWER_HEADER_SIZE];
    seeded_fill(hash, sizeof hash);
    cpir_query_header_write(query, &shape, hash);
    ck_assert_mem_eq(query, "CPQ\2\3\7\1\2\2\1\0\0", 12);
    ck_assert_mem_eq(query + 12, hash, sizeof hash);
    ck_assert_mem_eq(query + 44, "\1\4", 2);
    cpir_answer_header_write(answer, &shape, 6);
    ck_assert_mem_eq(answer, "CPA\1\3\6\1\2", sizeof answer);

    const uint8_t *manifest = NULL;
    struct cpir_bytes body = {query, sizeof query};
    ck_assert(cpir_query_header_read(body, &read, &manifest, &error));
    ck_assert(read.section.named && read.section.first_class == 1 && read.section.last_class == 4);
    ck_assert(!is_accepted((struct cpir_bytes){query, sizeof query - 1}, &shape));
    check_cause("ends within its header");
    query[44] = 5;
    ck_assert(!is_accepted(body, &shape));
    check_cause("5 to 4 are no section");
}
END_TEST

START_TEST(classes_are_runs_of_pages)
{
    struct cpir_segment segments[] = {
        {.first_page = 0, .page_count = 2, .size_class = 1},
        {.first_page = 2, .page_count = 3, .size_class = 1},
        {.first_page = 5, .page_count = 7, .size_class = 2},
        {.first_page = 12, .page_count = 1, .size_class = 5},
    };
    struct cpir_manifest manifest = {.segments = segments, .segment_count = 4, .page_count = 13};
    static const unsigned cases[][4] = {{0, 0, 0, 0},   {0, 1, 0, 5}, {2, 4, 5, 7},
                                        {3, 4, 12, 0},  {2, 5, 5, 8}, {0, 255, 0, 13},
                                        {6, 255, 13, 0}};
    for (size_t i = 0; i < CPIR_COUNT(cases); i++) {
        struct cpir_page_range range = cpir_class_pages(&manifest, cases[i][0], cases[i][1]);
        REQUIRE(range.first == cases[i][2] && range.count == cases[i][3], "case %zu", i);
    }
}
END_TEST

START_TEST(numbers_pack_from_the_lowest_bit)
{
    uint8_t packed[2] = {0};
    static const uint32_t digits[] = {1, 4, 3, 2};
    for (size_t i = 0; i < CPIR_COUNT(digits); i++)
        cpir_pack(packed, i, 3, digits[i]);
    ck_assert_mem_eq(packed, "\xe1\x04", 2);

    for (unsigned bits = 1; bits <= 16; bits++) {
        uint8_t bytes[2 * 50];
        uint32_t values[50];
        seeded_fill(bytes, sizeof bytes);
        seeded_random.draw(NULL, 1U << bits, values, CPIR_COUNT(values));
        for (size_t i = 0; i < CPIR_COUNT(values); i++)
            cpir_pack(bytes, i * 7 % 50, bits, values[i * 7 % 50]);
        for (size_t i = 0; i < CPIR_COUNT(values); i++)
            REQUIRE(cpir_unpack(bytes, i, bits) == values[i], "number %zu of %u bits", i, bits);
    }
}
END_TEST

/* To a rotation query for (5,3) and three pages: nine bits. */
static const struct {
    size_t at;
    uint8_t value;
    const char *cause;
} damages[] = {
    {0, 'X', "not a cpirfs query"},
    {3, 3, "version 3"},
    {4, 0, "scheme 0"},
    {4, 4, "scheme 4"},
    {5, 3, "1 <= K < N"},
    {5, 33, "1 <= K < N"},
    {6, 2, "flags"},
    {7, 0, "at least 1"},
    {7, 2, "collude"},
    {8, 0, "width of 0"},
    {8, 4, "width of 4"},
    {11, 0x80, "does not fit"},
    {44, 5, "not below 5"},
    {45, 2, "stray bits"},
};

START_TEST(a_damaged_query_is_refused_with_the_cause)
{
    PLAN plan = some_plan(&cpir_rotation, 3);
    ck_assert(is_accepted(cpir_bytes_of(plan.bodies[0]), &plan.shape));
    plan.bodies[0].data[damages[_i].at] = damages[_i].value;
    ck_assert(!is_accepted(cpir_bytes_of(plan.bodies[0]), &plan.shape));
    check_cause(damages[_i].cause);
}
END_TEST

START_TEST(a_query_of_any_other_length_is_refused)
{
    PLAN plan = some_plan(cpir_schemes[_i], 2);
    struct cpir_buffer body = plan.bodies[0];
    for (size_t size = 0; size <= body.size + 1; size++) {
        CPIR_FREED uint8_t *copy = cpir_alloc(size, 1);
        memcpy(copy, body.data, cpir_min(size, body.size));
        REQUIRE(is_accepted((struct cpir_bytes){copy, size}, &plan.shape) == (size == body.size),
                "%s: %zu bytes of %zu", cpir_schemes[_i]->name, size, body.size);
    }
}
END_TEST

START_TEST(the_papers_sums_must_be_sorted_and_in_range)
{
    PLAN plan = some_plan(&cpir_banawan_ulukus, 2);
    cpir_pack(plan.queries[0], 1, 5, cpir_unpack(plan.queries[0], 0, 5));
    ck_assert(!is_accepted(cpir_bytes_of(plan.bodies[0]), &plan.shape));
    check_cause("not sorted");
    cpir_pack(plan.queries[1], 8, 5, 25);
    ck_assert(!is_accepted(cpir_bytes_of(plan.bodies[1]), &plan.shape));
    check_cause("not below 25");
}
END_TEST

static const struct {
    struct cpir_shape shape; /* scheme, K, N, M, share size, width, T, trim, section */
    const char *cause;
} misfits[] = {
    {{&cpir_rotation, 3, 5, UINT32_MAX, 64, 1, 1, false, {0}}, "query would be larger than 64"},
    {{&cpir_rotation, 3, 5, 100000, 16384, 100000, 1, false, {0}},
     "answer would be larger than 128"},
    {{&cpir_rotation, 3, 5, 10, 0, 1, 1, false, {0}}, "shares of 0 bytes"},
    {{&cpir_rotation, 3, 5, 0, 64, 1, 1, false, {0}}, "0 pages"},
    {{&cpir_banawan_ulukus, 3, 5, 2, 25, 2, 1, false, {0}}, "one page at a time"},
    {{&cpir_banawan_ulukus, 3, 5, UINT32_MAX, 25, 1, 1, false, {0}}, "5^4294967295"},
    {{&cpir_banawan_ulukus, 3, 5, 2, 25, 1, 2, false, {0}}, "star is"},
    {{&cpir_banawan_ulukus, 3, 5, 2, 25, 1, 1, false, {true, 0, 0}}, "cannot cover a section"},
    {{&cpir_rotation, 3, 5, 0, 64, 1, 1, false, {true, 4, 4}}, "a section of 0 pages"},
    {{&cpir_star, 3, 5, 10, 64, 1, 3, false, {0}}, "needs 6"},
    {{&cpir_star, 3, 5, 10, 64, 1, UINT32_MAX, false, {0}}, "needs 4294967298"},
};

START_TEST(shapes_beyond_the_limits_are_refused)
{
    ck_assert(!cpir_shape_check(&misfits[_i].shape, &error));
    check_cause(misfits[_i].cause);
}
END_TEST

START_TEST(an_answer_must_have_its_size_and_header)
{
    struct cpir_shape shape = shape_of(&cpir_rotation, 5, 3, 3, 50);
    uint8_t reply[CPIR_ANSWER_HEADER_SIZE + 10] = {0};
    struct cpir_bytes bytes = {reply, sizeof reply};
    cpir_answer_header_write(reply, &shape, 2);
    ck_assert(cpir_answer_check(bytes, &shape, 2, 10, &error));
    ck_assert(!cpir_answer_check(bytes, &shape, 2, 9, &error));
    ck_assert(!cpir_answer_check(bytes, &shape, 2, 11, &error));
    ck_assert(!cpir_answer_check(bytes, &shape, 3, 10, &error));
    for (size_t at = 0; at < CPIR_ANSWER_HEADER_SIZE; at++) {
        reply[at] ^= 1;
        ck_assert(!cpir_answer_check(bytes, &shape, 2, 10, &error));
        reply[at] ^= 1;
    }
}
END_TEST

START_TEST(schemes_are_found_by_name)
{
    ck_assert(cpir_scheme_named("rotation") == &cpir_rotation);
    ck_assert(cpir_scheme_named("banawan-ulukus") == &cpir_banawan_ulukus);
    ck_assert(cpir_scheme_named("star") == &cpir_star);
    ck_assert(cpir_scheme_named("whole") == NULL);
}
END_TEST

SUITE(wire)
{
    tcase_add_test(tests, headers_have_the_documented_bytes);
    tcase_add_test(tests, a_section_follows_the_hash_in_a_header_of_version_2);
    tcase_add_test(tests, classes_are_runs_of_pages);
    tcase_add_test(tests, numbers_pack_from_the_lowest_bit);
    tcase_add_loop_test(tests, a_damaged_query_is_refused_with_the_cause, 0, CPIR_COUNT(damages));
    tcase_add_loop_test(tests, a_query_of_any_other_length_is_refused, 0, 3);
    tcase_add_test(tests, the_papers_sums_must_be_sorted_and_in_range);
    tcase_add_loop_test(tests, shapes_beyond_the_limits_are_refused, 0, CPIR_COUNT(misfits));
    tcase_add_test(tests, an_answer_must_have_its_size_and_header);
    tcase_add_test(tests, schemes_are_found_by_name);
}
