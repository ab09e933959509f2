/* What comes of a drive file's options and a reader's. */
#include <stdio.h>

#include "base/arith.h"
#include "client/options.h"
#include "suite.h"

#define OPTIONS CPIR_SCOPED(cpir_options_free) struct cpir_options

static struct cpir_error error;

/* Of a (5,3) drive whose file has "name=value,...". */
static bool resolve(struct cpir_options *options, const char *in_file, const char *list)
{
    struct cpir_drive drive = {.n = 5, .k = 3};
    for (unsigned i = 0; i < drive.n; i++)
        ck_assert(cpir_url_parse("https://backend.example", &drive.backends[i], &error));
    CPIR_FREED char *text = cpir_copy_string(in_file);
    for (char *rest = text, *value; (value = strsep(&rest, ",")) != NULL && value[0] != '\0';) {
        const char *name = strsep(&value, "=");
        cpir_drive_add_default(&drive, name, value, 1);
    }
    bool ok = cpir_options_resolve(options, &drive, "/test.drive", list, &error);
    cpir_drive_free(&drive);
    return ok;
}

static char *describe(const char *in_file, const char *list)
{
    OPTIONS options;
    REQUIRE(resolve(&options, in_file, list), "%s and -o %s: %s", in_file, list, error.text);
    return cpir_format("traffic %d, kernel %d, pad %s, cover %g of %ju, cache %ju, scheme %s, "
                       "collude %u, trim %d, proxy %d",
                       options.traffic, options.kernel_cache, cpir_pad_name(options.pad),
                       options.cover, (uintmax_t)options.cover_width, (uintmax_t)options.cache,
                       options.scheme != NULL ? options.scheme->name : "auto", options.collude,
                       options.trim, options.proxy != NULL);
}

static void require_no_trace(const char *in_file, const char *list)
{
    CPIR_FREED char *with = describe(in_file, list);
    CPIR_FREED char *without = describe("", list);
    REQUIRE(strcmp(with, without) == 0, "%s and -o %s give %s", in_file, list, with);
}

START_TEST(no_drive_file_undoes_how_a_reader_hides)
{
    static const char *const presets[] = {"burst=yes", "cover=0.001", "cover_width=16K",
                                          "pad=none",  "cache=64K",   "cache=none"};
    static const char *const choices[] = {"burst",    "cover=1",   "burst,cover=2",       "pad=max",
                                          "pad=pow2", "pad=class", "cover_width=2M,burst"};
    for (unsigned set = 1; set < 1U << CPIR_COUNT(presets); set++) {
        char in_file[100] = "";
        for (size_t i = 0, used = 0; i < CPIR_COUNT(presets); i++)
            if ((set >> i & 1) != 0)
                used += (size_t)snprintf(in_file + used, sizeof in_file - used, "%s,", presets[i]);
        for (size_t i = 0; i < CPIR_COUNT(choices); i++)
            require_no_trace(in_file, choices[i]);
    }
}
END_TEST

START_TEST(what_is_turned_off_or_overridden_leaves_no_trace)
{
    static const char *const rows[][2] = {
        {"burst=yes", "burst=no"},
        {"burst=yes,cover=0.5,cover_width=4M", "burst=no"},
        {"cover=0.5,burst=yes", "cover=none"},
        {"burst=yes", "cache=none,pad=none"},
        {"pad=max", "burst"},
        {"cache=none", "cache=1G"},
        {"cache=none", "cache_dir=/cache"},
        {"burst=yes,pad=max", "cache_dir=/cache,offline"},
        {"cover=1", "scheme=whole"},
        {"scheme=whole", "scheme=auto"},
        {"scheme=rotation,trim=yes", "collude=2"},
        {"trim=yes", "scheme=star"},
        {"proxy=socks5h://127.0.0.1:9050", "proxy=none"},
    };
    for (size_t i = 0; i < CPIR_COUNT(rows); i++)
        require_no_trace(rows[i][0], rows[i][1]);
}
END_TEST

START_TEST(the_traffic_follows_from_both)
{
    static const struct {
        const char *in_file, *list;
        enum cpir_traffic_mode traffic;
        enum cpir_pad pad;
        double cover;
    } rows[] = {
        {"", "", CPIR_TRAFFIC_PADDED, CPIR_PAD_VISIT, 0},
        {"", "burst,burst=no", CPIR_TRAFFIC_PADDED, CPIR_PAD_VISIT, 0},
        {"", "cover=none,burst", CPIR_TRAFFIC_BURSTS, CPIR_PAD_VISIT, 0.1},
        {"burst=yes,cover=0.5", "cover_width=4M", CPIR_TRAFFIC_BURSTS, CPIR_PAD_VISIT, 0.5},
        {"cover=0.5", "burst=no", CPIR_TRAFFIC_COVER, CPIR_PAD_VISIT, 0.5},
        {"pad=max", "cover=none", CPIR_TRAFFIC_PADDED, CPIR_PAD_MAX, 0},
        {"cache=none", "pad=none", CPIR_TRAFFIC_EVERY_READ, CPIR_PAD_NONE, 0},
        {"", "cache=none", CPIR_TRAFFIC_EVERY_READ, CPIR_PAD_NONE, 0},
        {"scheme=whole", "burst", CPIR_TRAFFIC_DOWNLOAD, CPIR_PAD_VISIT, 0},
        {"", "burst,cache_dir=/cache,offline", CPIR_TRAFFIC_NONE, CPIR_PAD_NONE, 0},
    };
    for (size_t i = 0; i < CPIR_COUNT(rows); i++) {
        OPTIONS options;
        REQUIRE(resolve(&options, rows[i].in_file, rows[i].list) &&
                    options.traffic == rows[i].traffic && options.pad == rows[i].pad &&
                    options.cover == rows[i].cover &&
                    options.burst == (rows[i].traffic == CPIR_TRAFFIC_BURSTS),
                "%s and -o %s", rows[i].in_file, rows[i].list);
    }
}
END_TEST

START_TEST(a_protection_that_is_in_the_way_is_an_error)
{
    static const char *const rows[][3] = {
        {"burst=yes", "cache=none", "burst needs a cache"},
        {"pad=max", "cache=none", "pad=max cannot hide"},
        {"collude=2", "scheme=rotation", "needs scheme=star"},
        {"", "cache=none,cover=1", "cover needs a cache"},
    };
    for (size_t i = 0; i < CPIR_COUNT(rows); i++) {
        OPTIONS options;
        ck_assert(!resolve(&options, rows[i][0], rows[i][1]));
        REQUIRE(strstr(error.text, rows[i][2]) != NULL, "%s", error.text);
    }
}
END_TEST

START_TEST(only_the_readers_options_count_as_chosen)
{
    OPTIONS options;
    ck_assert(resolve(&options, "timeout=5,cover_width=2M", "cover=1, trim=no"));
    ck_assert(cpir_option_is_chosen(&options, "cover") && cpir_option_is_chosen(&options, "trim"));
    ck_assert(!cpir_option_is_chosen(&options, "timeout"));
    ck_assert(!cpir_option_is_chosen(&options, "cover_width"));
}
END_TEST

SUITE(options)
{
    tcase_add_test(tests, no_drive_file_undoes_how_a_reader_hides);
    tcase_add_test(tests, what_is_turned_off_or_overridden_leaves_no_trace);
    tcase_add_test(tests, the_traffic_follows_from_both);
    tcase_add_test(tests, a_protection_that_is_in_the_way_is_an_error);
    tcase_add_test(tests, only_the_readers_options_count_as_chosen);
}
