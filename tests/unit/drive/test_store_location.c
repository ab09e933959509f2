#include "base/memory.h"
#include "drive/config/store_location.h"
#include "suite.h"

static const char *const remote[] = {
    "keeper@a.example:/srv/share",
    "host:share",
    "host:",
    "[::1]:/srv",
    "remote:bucket/path",
    ":s3:bucket",
    "s3:/bucket",
    "s3:bucket",
    "S3://bucket",
    "s3//bucket",
    "https//a.example",
    " s3://bucket",
    "git+ssh://host/x",
    "file:///srv",
    "ftp://host",
    "C:\\share",
    "\\\\host\\share",
    "//no-such-host/share",
    "keeper@a.example/share",
    "name:pass/word@host",
};

static const char *const local[] = {
    "share",       "./host:share", "/srv/12:00", "backup/12:00", "../a@b.c",
    "//tmp/share", "s3/share",     "dir//share", "@eaDir",
};

START_TEST(what_looks_remote_is_no_directory)
{
    CPIR_FREED char *location = cpir_resolve_location(remote[_i], "/etc/a.drive");
    ck_assert_str_eq(location, remote[_i]);
    ck_assert_msg(!cpir_is_directory_location(location), "%s", location);
}
END_TEST

START_TEST(a_path_is_one)
{
    CPIR_FREED char *location = cpir_resolve_location(local[_i], "/etc/a.drive");
    ck_assert_msg(location[0] == '/' && cpir_is_directory_location(location), "%s", location);
    ck_assert(cpir_is_directory_location(local[_i]));
}
END_TEST

SUITE(store_location)
{
    tcase_add_loop_test(tests, what_looks_remote_is_no_directory, 0, CPIR_COUNT(remote));
    tcase_add_loop_test(tests, a_path_is_one, 0, CPIR_COUNT(local));
}
