#include "base/thread.h"
#include "client/planning/batch.h"
#include "scan/meeting.h"
#include "suite.h"

#define FOR_EVER 1e6
#define PAGES 100000

static const struct cpir_manifest manifest = {
    .code = {.n = 5, .k = 3}, .share_size = 16384, .format = 2, .layout = CPIR_LAYOUT_PACKED};

static struct cpir_shape shape_of(uint32_t width)
{
    return (struct cpir_shape){
        .scheme = &cpir_rotation, .page_count = PAGES, .share_size = 16384, .width = width};
}

static double patience_of(double wait, const struct cpir_manifest *drive, struct cpir_shape shape)
{
    struct meeting meeting;
    meeting_init(&meeting, wait);
    return meeting_patience(&meeting, drive, &shape);
}

START_TEST(what_readers_send_alone_does_not_wait)
{
    static const uint32_t widths[] = {6, 16, 22, 43, 62, 64, 86, 171, 256, 342, 683, 1024, 1366};
    for (size_t i = 0; i < CPIR_COUNT(widths); i++)
        ck_assert_msg(patience_of(1, &manifest, shape_of(widths[i])) == 0, "%u", widths[i]);
    struct cpir_manifest files = manifest;
    files.layout = CPIR_LAYOUT_FILES;
    ck_assert(patience_of(1, &files, shape_of(1)) == 0);
}
END_TEST

START_TEST(what_readers_send_as_a_batch_waits)
{
    struct cpir_manifest drive = manifest;
    drive.share_size = 4096U << _i;
    struct cpir_schedule schedule = {
        .shape = shape_of(1), .page_size = cpir_page_size(&drive), .pad = CPIR_PAD_VISIT};
    for (uint64_t size = 256 * CPIR_KIB; size <= 64 * CPIR_MIB; size *= 2) {
        uint64_t lanes = cpir_size_above(&schedule, size / schedule.page_size);
        struct cpir_widths widths = cpir_batch_widths(&schedule, lanes);
        for (unsigned i = 0; i < CPIR_TRIPLE && widths.count == CPIR_TRIPLE; i++)
            ck_assert_msg(patience_of(1, &drive, shape_of(widths.of[i])) > 0, "%u", widths.of[i]);
    }
}
END_TEST

START_TEST(the_wait_follows_the_section_within_bounds)
{
    struct cpir_shape shape = shape_of(5);
    shape.page_count = 64;
    ck_assert_double_eq_tol(patience_of(WAIT_BY_SIZE, &manifest, shape), 0.002, 0.0002);
    shape.page_count = 21846;
    ck_assert_double_eq_tol(patience_of(WAIT_BY_SIZE, &manifest, shape), 0.047, 0.001);
    shape.page_count = 1000000;
    ck_assert_double_eq(patience_of(WAIT_BY_SIZE, &manifest, shape), 0.2);
    /* This one is sent both alone and with 15 and 17. */
    ck_assert_double_eq(patience_of(16, &manifest, shape_of(11)), 1);
}
END_TEST

/* Three batches, of which two differ only in their section. */
static const uint32_t crowd_widths[] = {5, 8, 9, 5, 8, 9, 27, 28, 31};

struct crowd {
    struct meeting meeting;
    struct cpir_question questions[CPIR_COUNT(crowd_widths)];
    struct member members[CPIR_COUNT(crowd_widths)];
};

static void attend(void *context, unsigned i)
{
    struct crowd *crowd = context;
    crowd->questions[i].shape = shape_of(crowd_widths[i]);
    crowd->questions[i].shape.section = (struct cpir_section){true, 0, i < CPIR_TRIPLE ? 1 : 2};
    crowd->members[i] = (struct member){.manifest = &manifest, .question = &crowd->questions[i]};
    struct batch batch = meeting_join(&crowd->meeting, &crowd->members[i]);
    for (size_t j = 0; j < batch.count; j++)
        batch.members[j]->ok = batch.count == CPIR_TRIPLE;
    meeting_release(&crowd->meeting, &batch);
}

static void attend_mixed(void *context, unsigned i)
{
    attend(context, i * 4 % CPIR_COUNT(crowd_widths));
}

START_TEST(batches_that_arrive_mixed_are_told_apart)
{
    struct crowd crowd = {0};
    meeting_init(&crowd.meeting, FOR_EVER);
    cpir_run_together(CPIR_COUNT(crowd_widths), attend_mixed, &crowd);
    for (size_t i = 0; i < CPIR_COUNT(crowd_widths); i++) {
        ck_assert(crowd.members[i].ok);
        for (size_t j = 0; j < i; j++)
            ck_assert_int_eq(crowd.members[i].batch == crowd.members[j].batch,
                             i / CPIR_TRIPLE == j / CPIR_TRIPLE);
    }
}
END_TEST

static void attend_late(void *context, unsigned i)
{
    attend(context, i + 1);
}

START_TEST(the_rest_of_a_batch_does_not_wait_for_one_that_gave_up)
{
    struct crowd crowd = {0};
    meeting_init(&crowd.meeting, 0.001);
    attend(&crowd, 0);
    ck_assert_uint_eq(crowd.members[0].batch, 0);
    crowd.meeting.wait = FOR_EVER;
    crowd.meeting.absentees[0].until += FOR_EVER;
    cpir_run_together(2, attend_late, &crowd);
    ck_assert_uint_eq(crowd.members[1].batch, 1);
    ck_assert_uint_eq(crowd.members[2].batch, 1);
}
END_TEST

START_TEST(a_slice_of_an_answer_does_not_wait)
{
    struct meeting meeting;
    meeting_init(&meeting, FOR_EVER);
    struct cpir_question question = {.shape = shape_of(410), .lanes = {0, 42}};
    struct member member = {.manifest = &manifest, .question = &question};
    ck_assert_uint_eq(meeting_join(&meeting, &member).count, 1);
    ck_assert_uint_eq(member.batch, 0);
}
END_TEST

SUITE(meeting)
{
    tcase_add_test(tests, what_readers_send_alone_does_not_wait);
    tcase_add_loop_test(tests, what_readers_send_as_a_batch_waits, 0, 5);
    tcase_add_test(tests, the_wait_follows_the_section_within_bounds);
    tcase_add_test(tests, batches_that_arrive_mixed_are_told_apart);
    tcase_add_test(tests, the_rest_of_a_batch_does_not_wait_for_one_that_gave_up);
    tcase_add_test(tests, a_slice_of_an_answer_does_not_wait);
}
