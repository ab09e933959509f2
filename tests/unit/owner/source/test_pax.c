#include "owner/source/pax.h"
#include "suite.h"

#define UNTOUCHED 7

static const struct {
    const char *records;
    struct timespec time;
} times[] = {
    {"15 mtime=-1.25\n", {-2, 750000000}},
    {"15 mtime=-0.25\n", {-1, 750000000}},
    {"12 mtime=-2\n", {-2, 0}},
    {"6 a=b\n25 mtime=-0.000000001999\n", {-1, 999999999}},
    {"14 mtime=1.25\n", {UNTOUCHED, 0}},
    {"15 atime=-1.25\n", {UNTOUCHED, 0}},
    {"16 mtimes=-1.25\n", {UNTOUCHED, 0}},
    {"20 a=\n12 mtime=-2\n \n", {UNTOUCHED, 0}},
    {"16 mtime=-1.25\n", {UNTOUCHED, 0}},
    {"2 mtime=-1.25\n", {UNTOUCHED, 0}},
};

START_TEST(times_before_1970_are_read_exactly)
{
    struct timespec time = {UNTOUCHED, 0};
    cpir_pax_early_time(cpir_bytes_of_text(times[_i].records), &time);
    ck_assert_int_eq(time.tv_sec, times[_i].time.tv_sec);
    ck_assert_int_eq(time.tv_nsec, times[_i].time.tv_nsec);
}
END_TEST

SUITE(pax)
{
    tcase_add_loop_test(tests, times_before_1970_are_read_exactly, 0, CPIR_COUNT(times));
}
