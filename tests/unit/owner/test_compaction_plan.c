#include "dice.h"
#include "owner/commands/compaction_plan.h"
#include "suite.h"

#define FULL 100
#define MOST 12

struct plan {
    struct cpir_compaction_step step;
    char fates[MOST + 1]; /* Keep, Rewrite or Merge */
};

static struct plan plan_for(const struct cpir_segment_use uses[], size_t count, uint64_t budget)
{
    enum cpir_fate fates[MOST];
    struct plan plan = {.step = cpir_plan_compaction(
                            uses, count, (struct cpir_compaction_limits){FULL, budget}, fates)};
    for (size_t i = 0; i < count; i++)
        plan.fates[i] = "KRM"[fates[i]];
    return plan;
}

static struct cpir_segment_use full(uint32_t live)
{
    return (struct cpir_segment_use){.pages = FULL, .live_pages = live, .dead_bytes = FULL - live};
}

START_TEST(the_emptiest_go_first_and_unused_ones_need_no_room)
{
    const struct cpir_segment_use uses[] = {full(90), full(0), full(FULL), full(30), full(60)};
    struct plan plan = plan_for(uses, 5, 0);
    ck_assert_str_eq(plan.fates, "KMKKK");
    ck_assert(plan.step.cost == 0 && plan.step.postponed == 3 && plan.step.next_cost == 30);
    ck_assert_str_eq(plan_for(uses, 5, 90).fates, "KMKMM");
    ck_assert_str_eq(plan_for(uses, 5, UINT64_MAX).fates, "MMKMM");
}
END_TEST

START_TEST(part_of_a_run_is_rewritten_in_its_place)
{
    struct cpir_segment_use uses[] = {full(10), full(80), full(FULL)};
    uses[1].continues = true;
    ck_assert_str_eq(plan_for(uses, 3, 50).fates, "RKK");
    ck_assert_str_eq(plan_for(uses, 3, 90).fates, "MMK");
    uses[2].continues = true;
    ck_assert_str_eq(plan_for(uses, 3, 90).fates, "RRK");
}
END_TEST

START_TEST(small_runs_merge_if_there_are_four_of_a_class_and_room)
{
    struct cpir_segment_use uses[4];
    for (size_t i = 0; i < 4; i++)
        uses[i] = (struct cpir_segment_use){.pages = 2, .live_pages = 2};
    ck_assert_str_eq(plan_for(uses, 4, 8).fates, "MMMM");
    ck_assert_str_eq(plan_for(uses, 4, 7).fates, "KKKK");
    ck_assert_str_eq(plan_for(uses, 3, 8).fates, "KKK");
    uses[3].size_class = 1;
    ck_assert_str_eq(plan_for(uses, 4, 8).fates, "KKKK");
}
END_TEST

START_TEST(no_plan_exceeds_its_budget_or_moves_an_old_file)
{
    for (unsigned round = 0; round < 2000; round++) {
        struct cpir_segment_use uses[MOST];
        for (size_t i = 0; i < MOST; i++) {
            uint32_t pages = 1 + seeded_below(seeded_below(2) ? 5 : FULL);
            uint32_t live = seeded_below(2) ? pages : seeded_below(pages + 1);
            uses[i] = (struct cpir_segment_use){
                pages, live, pages - live, 0, seeded_below(4) == 0, seeded_below(6) == 0};
        }
        uint64_t budget = seeded_below(2 * FULL), cost = 0;
        size_t postponed = 0;
        struct plan plan = plan_for(uses, MOST, budget);
        for (size_t i = 0; i < MOST; i++) {
            bool is_kept = plan.fates[i] == 'K';
            cost += is_kept ? 0 : uses[i].live_pages;
            postponed += is_kept && uses[i].dead_bytes > 0 && !uses[i].has_old_files;
            REQUIRE(is_kept || !uses[i].has_old_files, "an old file moves: %s", plan.fates);
            REQUIRE(i == 0 || !uses[i].continues ||
                        (plan.fates[i] == 'M') == (plan.fates[i - 1] == 'M'),
                    "a run is torn: %s", plan.fates);
        }
        REQUIRE(cost == plan.step.cost && cost <= budget && postponed == plan.step.postponed,
                "the sums of %s are wrong", plan.fates);
    }
}
END_TEST

SUITE(compaction_plan)
{
    tcase_add_test(tests, the_emptiest_go_first_and_unused_ones_need_no_room);
    tcase_add_test(tests, part_of_a_run_is_rewritten_in_its_place);
    tcase_add_test(tests, small_runs_merge_if_there_are_four_of_a_class_and_room);
    tcase_add_test(tests, no_plan_exceeds_its_budget_or_moves_an_old_file);
}
