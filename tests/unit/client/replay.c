#include "replay.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "suite.h"

#define MOST_RETRIEVALS 8

struct program {
    const struct extent *extent; /* NULL once there are no more */
    struct cpir_wait wait;
    uint32_t end; /* the page after its last */
    uint32_t reread_at;
    bool is_waiting;
    bool has_peeked;
    double busy_until;
    double last_read;
};

struct flight {
    struct cpir_retrieval_plan *plan;
    double ends;
    uint64_t number;
};

struct world {
    const struct drive_model *drive;
    const struct weather *weather;
    struct trace *trace;
    struct cpir_planner planner;
    struct cpir_sections sections;
    const struct extent *next_file, *end;
    struct program programs[MOST_READERS];
    unsigned program_count;
    struct flight flights[MOST_RETRIEVALS];
    bool knows_losses;
    bool has_lost_files;
    double now;
};

struct drive_model model(const char *options, uint64_t drive_bytes, uint64_t largest_bytes)
{
    struct drive_model drive = {.options = cpir_default_options(),
                                .format = CPIR_NEWEST_FORMAT,
                                .page_count = PAGES(drive_bytes),
                                .largest = PAGES(largest_bytes)};
    struct cpir_error error;
    REQUIRE(cpir_options_parse(&drive.options, options, NULL, &error), "%s", error.text);
    drive.disk_limit = drive.options.cache_size / MODEL_PAGE_SIZE;
    return drive;
}

struct cpir_sections model_sections(const struct drive_model *drive)
{
    struct cpir_manifest manifest = {
        .format = drive->format, .code = {.n = 5, .k = 3}, .share_size = MODEL_PAGE_SIZE / 3};
    struct cpir_census census = {.pages = {drive->page_count}};
    struct cpir_sections sections;
    struct cpir_error error;
    cpir_census_add(&census, MODEL_PAGE_SIZE, drive->largest);
    REQUIRE(cpir_sections_init(&sections, &manifest, &census, &drive->options, &error), "%s",
            error.text);
    return sections;
}

/* In [0, 1), the same whenever the arguments are. */
static double chance(const struct world *world, uint64_t purpose, uint64_t number)
{
    uint64_t bits = (world->weather->seed * 8 + purpose) * 0x9E3779B97F4A7C15 + number;
    for (int round = 0; round < 3; round++)
        bits = (bits ^ bits >> 31) * 0xD6E8FEB86659FD93;
    return ldexp((double)(bits >> 11), -53);
}

static void collect(struct world *world)
{
    for (struct cpir_page *page; (page = cpir_table_take_dropped(&world->planner.table)) != NULL;)
        free(page);
}

static void open_next(struct world *world, struct program *program)
{
    program->extent = world->next_file < world->end ? world->next_file++ : NULL;
    if (program->extent == NULL)
        return;
    uint32_t index = (uint32_t)(program - world->programs), pages = program->extent->pages;
    program->wait = (struct cpir_wait){
        .file = cpir_planner_open(&world->planner, program->extent->first, pages),
        .reader = index + 1,
        .page = world->weather->peeks_at_end && !program->has_peeked ? pages - 1 : 0,
        .count = 1};
    program->end = pages;
    if (world->weather->divides) {
        program->wait.page = pages * index / world->program_count;
        program->end = pages * (index + 1) / world->program_count;
    }
}

/* As in the client, the first page that is not found brings all losses to light. */
static void load(struct world *world, const struct cpir_wait *wait)
{
    struct extent lost = world->drive->lost;
    bool found = world->knows_losses || wait->entry->number - lost.first >= lost.pages;
    for (uint32_t i = 0; !found && i < lost.pages; i++)
        cpir_table_lost_from_disk(&world->planner.table, lost.first + i);
    world->knows_losses |= !found;
    world->trace->loads += found;
    cpir_planner_loaded(&world->planner, wait, found);
}

/* A read that fails is made again. Returns whether the program got anywhere. */
static bool step_program(struct world *world, struct program *program)
{
    struct cpir_planner *planner = &world->planner;
    struct cpir_wait *wait = &program->wait;
    if (program->extent == NULL || world->now < program->busy_until)
        return false;
    if (!program->is_waiting && world->has_lost_files) {
        cpir_planner_lose(planner, wait->file);
        cpir_planner_close(planner, wait->file, wait->reader);
        program->extent = NULL;
        return true;
    }
    if (!program->is_waiting) {
        if (world->weather->timer > 0 && world->now - program->last_read > world->weather->timer)
            wait->file->sent = 0;
        program->last_read = world->now;
        cpir_planner_wait(planner, wait, world->now);
        if (wait->loads)
            load(world, wait);
        program->is_waiting = true;
        return true;
    }
    if (wait->is_queued || (wait->entry != NULL && wait->entry->state == CPIR_PAGE_COMING))
        return false;
    cpir_planner_leave(planner, wait, world->now);
    program->is_waiting = false;
    if (wait->entry == NULL)
        return true;
    bool is_ready = wait->entry->state == CPIR_PAGE_READY;
    bool is_peek = world->weather->peeks_at_end && !program->has_peeked;
    REQUIRE(!is_ready || world->has_lost_files ||
                wait->entry->number == program->extent->first + wait->page,
            "wrong page");
    if (is_ready)
        (void)cpir_planner_use(planner, wait, is_peek ? 100 : MODEL_PAGE_SIZE, world->now);
    cpir_table_unpin(&planner->table, wait->entry);
    if (is_ready && chance(world, 0, wait->page) < 0.05)
        program->busy_until =
            world->now + world->weather->longest_pause * chance(world, 1, wait->page);
    if (is_ready && world->weather->rereads && wait->page % 16 == 15 &&
        wait->page > program->reread_at) {
        program->reread_at = wait->page;
        wait->page -= 6;
    }
    if (is_ready && ++wait->page == program->end) {
        cpir_planner_close(planner, wait->file, wait->reader);
        if (is_peek) {
            program->has_peeked = true;
            world->next_file--;
        }
        if (world->weather->thinks > 0)
            program->busy_until =
                world->now + world->weather->thinks * chance(world, 4, program->extent->first);
        open_next(world, program);
    }
    return true;
}

static void record(struct world *world, const struct cpir_retrieval_plan *plan)
{
    struct trace *trace = world->trace;
    REQUIRE(trace->count < MOST_STEPS, "too many retrievals");
    trace->widths[trace->count] = plan->width;
    trace->was_dummy[trace->count] = plan->is_dummy;
    trace->times[trace->count++] = world->now;
    trace->pages += plan->width;
    trace->dummies += plan->is_dummy;
    trace->most_cached = cpir_max(trace->most_cached, world->planner.table.count);
    for (uint32_t lane = 0; lane < plan->width; lane++) {
        uint32_t number = plan->lanes[lane].number;
        REQUIRE(number == CPIR_NO_PAGE ||
                    (number % plan->width == lane && number < world->drive->page_count),
                "page %u cannot ride in lane %u", number, lane);
    }
}

static bool start_retrieval(struct world *world, struct flight *flight)
{
    struct cpir_planner *planner = &world->planner;
    if (flight->plan != NULL)
        return false;
    flight->plan = cpir_planner_next(planner, world->now);
    if (flight->plan == NULL)
        return false;
    flight->number = world->trace->count;
    flight->ends =
        world->now + 1e-3 + world->weather->longest_delay * chance(world, 2, flight->number);
    flight->ends += flight->number + 1 == world->weather->held ? 2 : 0;
    record(world, flight->plan);
    world->trace->ends[flight->number] = flight->ends;
    return true;
}

static void take_up_generation(struct world *world)
{
    CPIR_FREED uint32_t *numbers = cpir_alloc(world->drive->page_count, sizeof *numbers);
    for (uint32_t page = 0; page < world->drive->page_count; page++)
        numbers[page] = world->has_lost_files ? CPIR_NO_PAGE : page;
    cpir_planner_adopt(&world->planner, &world->sections, numbers);
    for (struct program *program = world->programs;
         program < world->programs + world->program_count; program++)
        if (program->extent != NULL && !world->has_lost_files)
            cpir_planner_place(program->wait.file, program->extent->first, program->extent->pages);
}

static bool end_retrieval(struct world *world, struct flight *flight)
{
    if (flight->plan == NULL || world->now < flight->ends)
        return false;
    double fate = 100 * chance(world, 3, flight->number);
    const struct weather *weather = world->weather;
    enum cpir_page_state outcome = fate < weather->failures ? CPIR_PAGE_FAILED
                                   : fate < weather->failures + weather->updates
                                       ? CPIR_PAGE_OUTDATED
                                       : CPIR_PAGE_READY;
    if (flight->number + 1 == weather->spoiled)
        outcome = CPIR_PAGE_FAILED;
    if (flight->number + 1 == weather->removes) {
        outcome = CPIR_PAGE_OUTDATED;
        world->has_lost_files = true;
    }
    flight->plan->is_on_disk = outcome == CPIR_PAGE_READY && world->drive->disk_limit > 0;
    cpir_planner_finish(&world->planner, flight->plan, outcome, world->now, RETRY_SECONDS);
    flight->plan = NULL;
    if (outcome == CPIR_PAGE_OUTDATED)
        take_up_generation(world);
    return true;
}

static bool step(struct world *world)
{
    bool moved = false;
    for (unsigned i = 0; i < world->program_count; i++)
        moved |= step_program(world, &world->programs[i]);
    for (unsigned i = 0; i < MOST_RETRIEVALS; i++)
        moved |= end_retrieval(world, &world->flights[i]);
    for (unsigned i = 0; i < MOST_RETRIEVALS && (i == 0 || world->flights[i - 1].plan != NULL); i++)
        moved |= start_retrieval(world, &world->flights[i]);
    collect(world);
    return moved;
}

static double next_event(const struct world *world)
{
    double time = cpir_planner_wake_time(&world->planner, world->now);
    time = time > world->now ? time : CPIR_NEVER;
    for (unsigned i = 0; i < world->program_count; i++)
        if (world->programs[i].busy_until > world->now)
            time = fmin(time, world->programs[i].busy_until);
    for (unsigned i = 0; i < MOST_RETRIEVALS; i++)
        if (world->flights[i].plan != NULL)
            time = fmin(time, world->flights[i].ends);
    return time;
}

static void name_files(struct world *world)
{
    struct cpir_page_numbers pages = {cpir_alloc(world->drive->page_count, sizeof *pages.of), 0};
    CPIR_FREED bool *is_named = cpir_alloc(world->drive->page_count, sizeof *is_named);
    for (const struct extent *file = world->next_file; file < world->end; file++) {
        for (uint32_t page = file->first; page < file->first + file->pages; page++) {
            if (!is_named[page])
                pages.of[pages.count++] = page;
            is_named[page] = true;
        }
    }
    if (world->weather->is_list) {
        pages.count = cpir_min(pages.count, world->sections.of[0].widest); /* as in the client */
        cpir_planner_expect(&world->planner, pages, world->drive->least_for_list);
        return;
    }
    cpir_planner_begin_batch(&world->planner, pages, true);
    world->planner.has_all_files = world->planner.has_all_pages = true;
    free(pages.of);
}

void replay(const struct drive_model *drive, const struct extent files[], size_t file_count,
            unsigned readers, const struct weather *weather, struct trace *trace)
{
    struct world world = {.drive = drive,
                          .weather = weather,
                          .trace = trace,
                          .sections = model_sections(drive),
                          .next_file = files,
                          .end = files + file_count,
                          .program_count = readers};
    trace->count = trace->pages = trace->dummies = trace->most_cached = trace->loads = 0;
    cpir_planner_init(&world.planner, &drive->options);
    cpir_planner_adopt(&world.planner, &world.sections, NULL);
    world.planner.table.disk_limit = drive->disk_limit;
    for (uint32_t i = 0; i < drive->on_disk.pages; i++)
        cpir_table_found_on_disk(&world.planner.table, drive->on_disk.first + i, CPIR_DISK_OLD);
    if (weather->is_batch || weather->is_list)
        name_files(&world);
    for (unsigned i = 0; i < readers; i++)
        open_next(&world, &world.programs[i]);
    while (world.now < CPIR_NEVER) {
        world.planner.never_stops &= world.now <= weather->stays;
        if (!step(&world))
            world.now = next_event(&world);
    }
    for (unsigned i = 0; i < readers; i++)
        REQUIRE(world.programs[i].extent == NULL, "a reader waits for ever");
    REQUIRE(cpir_planner_is_idle(&world.planner), "padding is still owed");
    cpir_planner_free(&world.planner);
    collect(&world);
}

bool same_widths(const struct trace *a, const struct trace *b)
{
    return a->count == b->count && memcmp(a->widths, b->widths, a->count * sizeof *a->widths) == 0;
}

bool same_widths_and_times(const struct trace *a, const struct trace *b)
{
    return same_widths(a, b) && memcmp(a->times, b->times, a->count * sizeof *a->times) == 0;
}
