#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "owner/source/growth.h"
#include "suite.h"

#define SIZE (3 * CPIR_FRAME_SIZE + 100)
#define NOWHERE (-1)

/* What happens to the file once its first two frames are read. The second is a hole. */
static const struct {
    const char *what;
    off_t written, length;
    time_t age;
    bool only_grew;
} cases[] = {
    {"appended to", NOWHERE, SIZE + 1, 0, true},
    {"left alone", NOWHERE, SIZE, 0, false},
    {"written over, and no longer", 2 * CPIR_FRAME_SIZE, SIZE, 0, false},
    {"written over where it was read", 5, SIZE + 1, 0, false},
    {"written over in a hole", CPIR_FRAME_SIZE + 5, SIZE + 1, 0, false},
    {"written over at its old end, as by tar -r", SIZE - 10240, SIZE + 10240, 0, false},
    {"appended to after a long rest, and so not watched", NOWHERE, SIZE + 1, 3600, false},
};

static void read_frame(struct cpir_growth *growth, uint64_t index)
{
    static uint8_t frame[CPIR_FRAME_SIZE];
    size_t size = cpir_frame_size(SIZE, index);
    ck_assert_int_eq(pread(growth->file, frame, size, (off_t)(index * CPIR_FRAME_SIZE)),
                     (ssize_t)size);
    cpir_growth_add(growth, index, (struct cpir_bytes){frame, size});
}

START_TEST(only_appending_counts_as_growth)
{
    CPIR_CLOSED int file = memfd_create("log", 0);
    ck_assert(pwrite(file, "a", 1, 0) == 1 && pwrite(file, "z", 1, SIZE - 1) == 1);
    struct cpir_node node = {.size = SIZE, .ctime.tv_sec = time(NULL) - cases[_i].age};
    struct cpir_growth growth = cpir_growth_start(file, &node);
    read_frame(&growth, 0);
    read_frame(&growth, 1);
    ck_assert(cases[_i].written == NOWHERE || pwrite(file, "!", 1, cases[_i].written) == 1);
    ck_assert_int_eq(ftruncate(file, cases[_i].length), 0);
    read_frame(&growth, 2);
    read_frame(&growth, 3);
    ck_assert_msg(cpir_only_grew(&growth, SIZE) == cases[_i].only_grew, "%s", cases[_i].what);
}
END_TEST

SUITE(growth)
{
    tcase_add_loop_test(tests, only_appending_counts_as_growth, 0, CPIR_COUNT(cases));
}
