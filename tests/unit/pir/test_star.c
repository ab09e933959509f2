#include <string.h>

#include "dice.h"
#include "suite.h"
#include "trial.h"
#include "views.h"

static struct cpir_shape star_shape(unsigned live, unsigned k, unsigned t, uint32_t page_count,
                                    uint32_t share_size)
{
    struct cpir_shape shape = shape_of(&cpir_star, live, k, page_count, share_size);
    shape.collude = t;
    return shape;
}

START_TEST(retrieval_is_right_with_any_backends_down)
{
    static const uint32_t widths[] = {1, 3, 7};
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        uint32_t share_size = k % 3 == 0 ? 2 : 131;
        CODED_PAGES coded = coded_pages_make(n, k, 7, share_size);
        for (uint32_t live = 0; live >> n == 0; live++) {
            unsigned count = (unsigned)__builtin_popcount(live);
            for (unsigned t = 1; k + t <= count; t++) {
                struct cpir_shape shape = star_shape(count, k, t, 7, share_size);
                shape.width = widths[seeded_below(CPIR_COUNT(widths))];
                check_retrievals(&coded, shape, live);
            }
        }
    }
}
END_TEST

START_TEST(the_largest_codes_work)
{
    static const unsigned cases[][2] = {{1, 31}, {1, 2}, {15, 2}, {16, 9}, {30, 2}};
    unsigned k = cases[_i][0];
    CODED_PAGES coded = coded_pages_make(CPIR_MAX_SHARES, k, 5, 333);
    struct cpir_shape shape = star_shape(CPIR_MAX_SHARES, k, cases[_i][1], 5, 333);
    shape.width = 2;
    check_retrievals(&coded, shape, UINT32_MAX);
}
END_TEST

START_TEST(the_rate_is_c_over_n)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        CODED_PAGES coded = coded_pages_make(n, k, 3, 840);
        for (unsigned t = 1; k + t <= n; t++) {
            TRIAL trial = trial_run(&coded, star_shape(n, k, t, 3, 840), first_shares(n),
                                    (uint32_t[]){2}, &seeded_random);
            ck_assert(trial_is_right(&trial));
            ck_assert_uint_eq(coded.page_size * n, trial.downloaded * (n - k - t + 1));
        }
    }
}
END_TEST

/* For T = 1 and two pages there are 256^2 draws, few enough to list. */
START_TEST(one_backend_sees_the_same_over_all_draws)
{
    check_views_alike(star_shape(2, 1, 1, 2, 1));
}
END_TEST

/* Beyond that, the queries are an affine function of the random bits: view = marks + A bits over
 * GF(2). So a view is uniform on a coset of A's columns, and two pages look the same exactly if the
 * difference of their marks is among those. A is read off the real code, bit by bit. */
#define MOST_BITS 1024

struct script {
    uint8_t bytes[MOST_BITS / 8];
    size_t used;
};

static void draw_scripted(void *state, uint32_t bound, uint32_t *out, size_t count)
{
    struct script *script = state;
    REQUIRE(bound == 1 << 8 || bound == 1 << 16 || bound == 1 << 24, "not whole bytes");
    for (size_t i = 0; i < count; i++) {
        out[i] = 0;
        for (uint32_t scale = 1; scale < bound; scale <<= 8) {
            REQUIRE(script->used < sizeof script->bytes, "the script is too short");
            out[i] += scale * script->bytes[script->used++];
        }
    }
}

/* The queries of all backends, or of some with zeros for the others. */
#define QUERY_ROOM 32
struct view {
    uint8_t bytes[8 * QUERY_ROOM];
};

static struct view view_of(struct cpir_shape shape, uint32_t live, uint32_t wanted,
                           struct script *script)
{
    script->used = 0;
    PLAN plan = plan_make(shape, NULL, live, &wanted, &(struct cpir_random){draw_scripted, script});
    struct view view = {{0}};
    REQUIRE(cpir_star.query_size(&shape) <= QUERY_ROOM, "the query is too long");
    for (size_t i = 0; i < shape.live; i++)
        memcpy(view.bytes + i * QUERY_ROOM, plan.queries[i], cpir_star.query_size(&shape));
    return view;
}

static void add_view(struct view *restrict sum, const struct view *restrict term)
{
    for (size_t at = 0; at < sizeof sum->bytes; at++)
        sum->bytes[at] ^= term->bytes[at];
}

struct affine_map {
    struct view marks[2]; /* by wanted page */
    struct view columns[MOST_BITS];
    size_t bit_count;
};

static void read_map(struct cpir_shape shape, uint32_t live, struct affine_map *map)
{
    struct script script = {0};
    for (uint32_t wanted = 0; wanted < 2; wanted++)
        map->marks[wanted] = view_of(shape, live, wanted, &script);
    map->bit_count = 8 * script.used;
    for (size_t bit = 0; bit < map->bit_count; bit++) {
        script.bytes[bit / 8] = (uint8_t)(1 << bit % 8);
        map->columns[bit] = view_of(shape, live, 0, &script);
        add_view(&map->columns[bit], &map->marks[0]);
        script.bytes[bit / 8] = 0;
    }
    for (uint32_t attempt = 0; attempt < 16; attempt++) {
        seeded_fill(script.bytes, sizeof script.bytes);
        struct view rest = view_of(shape, live, attempt % 2, &script);
        for (size_t bit = 0; bit < map->bit_count; bit++)
            if (script.bytes[bit / 8] >> bit % 8 & 1)
                add_view(&rest, &map->columns[bit]);
        REQUIRE(memcmp(&rest, &map->marks[attempt % 2], sizeof rest) == 0, "not affine");
    }
}

struct span {
    struct view by_lowest_bit[8 * sizeof(struct view)];
    bool has[8 * sizeof(struct view)];
};

/* Gaussian elimination on what `watchers` see of `view`. Returns whether the span grew. */
static bool extend(struct span *span, struct view view, uint32_t watchers)
{
    for (size_t at = 0; at < sizeof view.bytes; at++) {
        while (view.bytes[at] != 0 && (watchers >> at / QUERY_ROOM & 1)) {
            size_t bit = 8 * at + (size_t)__builtin_ctz(view.bytes[at]);
            if (!span->has[bit]) {
                span->by_lowest_bit[bit] = view;
                return span->has[bit] = true;
            }
            add_view(&view, &span->by_lowest_bit[bit]);
        }
    }
    return false;
}

static bool can_tell(const struct affine_map *map, uint32_t watchers)
{
    static struct span span;
    memset(span.has, 0, sizeof span.has);
    for (size_t bit = 0; bit < map->bit_count; bit++)
        extend(&span, map->columns[bit], watchers);
    struct view difference = map->marks[0];
    add_view(&difference, &map->marks[1]);
    return extend(&span, difference, watchers);
}

static void check_collusion(struct cpir_shape shape, uint32_t live)
{
    static struct affine_map map;
    read_map(shape, live, &map);
    unsigned larger_that_can = 0;
    for (uint32_t watchers = 1; watchers >> shape.live == 0; watchers++) {
        unsigned count = (unsigned)__builtin_popcount(watchers);
        if (count == shape.collude)
            REQUIRE(!can_tell(&map, watchers), "%s: backends %#x can tell", shape_text(&shape),
                    watchers);
        if (count == shape.collude + 1)
            larger_that_can += can_tell(&map, watchers);
    }
    ck_assert_msg(larger_that_can > 0, "%s: no T+1 can tell", shape_text(&shape));
}

START_TEST(no_t_backends_can_tell_but_one_more_can)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        for (unsigned t = 1; k + t <= n; t++) {
            check_collusion(star_shape(n, k, t, 2, 840), first_shares(n));
            check_collusion(star_shape(n, k, t, 2, 840), seeded_subset(CPIR_MAX_SHARES, n));
        }
    }
}
END_TEST

SUITE(star)
{
    tcase_add_loop_test(tests, retrieval_is_right_with_any_backends_down, 2, 9);
    tcase_add_loop_test(tests, the_largest_codes_work, 0, 5);
    tcase_add_loop_test(tests, the_rate_is_c_over_n, 2, 9);
    tcase_add_test(tests, one_backend_sees_the_same_over_all_draws);
    tcase_add_loop_test(tests, no_t_backends_can_tell_but_one_more_can, 2, 8);
}
