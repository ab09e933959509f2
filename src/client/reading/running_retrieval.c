#include "client/reading/running_retrieval.h"

#include <stdlib.h>

#include "base/clock.h"
#include "client/reading/disk_pages.h"

/* Before what is owed is sent again. Wrong answers cost a download each, and seldom pass. */
#define PAUSE_SECONDS 1.0
#define PAUSE_PART_AFTER_LIES 0.5

static uint32_t random_page_of_lane(const struct cpir_shape *shape, uint32_t lane)
{
    uint32_t row = 0;
    cpir_system_random.draw(cpir_system_random.state,
                            (uint32_t)cpir_divide_up(shape->page_count - lane, shape->width), &row,
                            1);
    return row * shape->width + lane;
}

struct cpir_running_retrieval *cpir_running_new(struct cpir_client *client,
                                                struct cpir_retrieval_plan *plan)
{
    struct cpir_running_retrieval *running = cpir_alloc(1, sizeof *running);
    running->plan = plan;
    running->generation = cpir_generation_hold(client->generation);
    struct cpir_retrieval *retrieval = &running->retrieval;
    *retrieval = (struct cpir_retrieval){
        .config = &client->config,
        .pool = client->loader.pool,
        .counters = &client->counters,
        .generation = running->generation,
        .shape = plan->schedule.shape,
        .first_page = plan->schedule.section.first_page,
        .wanted = cpir_alloc(plan->width, sizeof *retrieval->wanted),
        .pages = cpir_alloc(plan->width, sizeof *retrieval->pages),
        .since = cpir_now(),
    };
    retrieval->shape.width = plan->width;
    /* Drawn for every lane, so that a dummy takes no longer to prepare. */
    for (uint32_t lane = 0; lane < plan->width; lane++) {
        uint32_t random = random_page_of_lane(&retrieval->shape, lane);
        uint32_t number = plan->lanes[lane].number;
        retrieval->wanted[lane] = number == CPIR_NO_PAGE ? random : number - retrieval->first_page;
    }
    return running;
}

uint64_t cpir_running_memory(const struct cpir_running_retrieval *running)
{
    const struct cpir_retrieval_plan *plan = running->plan;
    return cpir_attempt_memory(&running->retrieval.shape) + plan->width * plan->schedule.page_size;
}

static bool stays_in_memory(const struct cpir_lane *lane)
{
    return lane->page != NULL && !lane->page->is_for_disk;
}

bool cpir_running_allocate(struct cpir_client *client, struct cpir_running_retrieval *running,
                           struct cpir_error *error)
{
    const struct cpir_retrieval_plan *plan = running->plan;
    uint64_t page_size = plan->schedule.page_size, spare = 0;
    for (uint32_t i = 0; i < plan->width; i++)
        spare += !stays_in_memory(&plan->lanes[i]);
    if (!cpir_buffer_alloc(&running->spare, spare * page_size, error))
        return false;
    cpir_page_memory_collect(&client->planner.table);
    for (uint32_t i = 0; i < plan->width; i++) {
        const struct cpir_lane *lane = &plan->lanes[i];
        if (stays_in_memory(lane) && lane->page->bytes == NULL &&
            !cpir_page_memory_give(&client->pages, lane->page, page_size, error))
            return false;
        running->retrieval.pages[i] = stays_in_memory(lane)
                                          ? lane->page->bytes + lane->index * page_size
                                          : running->spare.data + --spare * page_size;
    }
    return true;
}

/* Every lane is written, the random ones too, so that a dummy takes as long as any retrieval. */
void cpir_running_keep(struct cpir_client *client, struct cpir_running_retrieval *running)
{
    struct cpir_retrieval_plan *plan = running->plan;
    const struct cpir_retrieval *retrieval = &running->retrieval;
    if (client->disk == NULL)
        return;
    CPIR_FREED struct cpir_new_page *pages = cpir_alloc(plan->width, sizeof *pages);
    for (uint32_t i = 0; i < plan->width; i++)
        pages[i] =
            (struct cpir_new_page){retrieval->first_page + retrieval->wanted[i],
                                   retrieval->pages[i], cpir_lane_is_needed(&plan->lanes[i])};
    pthread_mutex_unlock(&client->mutex);
    bool written = cpir_disk_write(client->disk, running->generation, pages, plan->width);
    pthread_mutex_lock(&client->mutex);
    plan->is_on_disk = written;
    cpir_set_disk_limit(client);
    for (uint32_t i = 0; running->generation == client->generation && i < plan->width; i++)
        plan->lanes[i].number = pages[i].number;
}

void cpir_running_finish(struct cpir_client *client, struct cpir_running_retrieval *running,
                         enum cpir_outcome outcome)
{
    struct cpir_retrieval *retrieval = &running->retrieval;
    double pause = retrieval->mismatches > 0 && outcome == CPIR_OUTCOME_FAILED
                       ? client->config.options.timeout * PAUSE_PART_AFTER_LIES
                   : running->generation == client->generation ? PAUSE_SECONDS
                                                               : 0;
    client->counters.dummies += outcome == CPIR_OUTCOME_DONE && running->plan->is_dummy;
    cpir_planner_finish(&client->planner, running->plan,
                        outcome == CPIR_OUTCOME_DONE     ? CPIR_PAGE_READY
                        : outcome == CPIR_OUTCOME_FAILED ? CPIR_PAGE_FAILED
                                                         : CPIR_PAGE_OUTDATED,
                        cpir_now(), pause);
    cpir_page_memory_collect(&client->planner.table);
    cpir_retrieval_free(retrieval);
    cpir_buffer_recycle(&running->spare);
    cpir_generation_release(running->generation);
    free(retrieval->wanted);
    free(retrieval->pages);
    free(running);
}
