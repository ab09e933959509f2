#include "client/planning/files.h"

#include <stdlib.h>

#include "client/planning/positions.h"
#include "drive/manifest/size_class.h"

const struct cpir_schedule *cpir_schedule_of(const struct cpir_planner *planner,
                                             const struct cpir_file *file)
{
    return file->first != CPIR_NO_PAGE
               ? cpir_section_of_page(&planner->sections, file->first)
               : cpir_section_of_class(&planner->sections, file->size_class);
}

unsigned cpir_class_to_cover(const struct cpir_planner *planner, const struct cpir_file *file)
{
    const struct cpir_schedule *own = cpir_schedule_of(planner, file);
    return own == cpir_section_of_class(&planner->sections, file->size_class)
               ? file->size_class
               : own->section.classes.first_class;
}

static bool is_readable(const struct cpir_file *file)
{
    return file->users > 0 && file->first != CPIR_NO_PAGE;
}

uint32_t cpir_held_ahead(const struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_page_table *table = &planner->table;
    if (!is_readable(file))
        return 0;
    if (file->gap_known != table->removals)
        file->gap = file->at.page;
    file->gap_known = table->removals;
    while (file->gap < file->pages && cpir_table_holds(table, file->first + file->gap))
        file->gap++;
    return file->gap - file->at.page;
}

uint32_t cpir_missing_ahead(const struct cpir_planner *planner, struct cpir_file *file)
{
    return is_readable(file) ? file->pages - file->at.page - cpir_held_ahead(planner, file) : 0;
}

bool cpir_is_streaming(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return file->at.streak >= cpir_class_top(planner->table.page_size, 0);
}

/* A file counts as paused once half a cache of others has been read. Where the traffic goes out
 * whatever is read, it costs nothing to serve it too. */
bool cpir_is_active(const struct cpir_planner *planner, const struct cpir_file *file)
{
    bool is_covered = planner->options->cover > 0;
    if (!is_readable(file))
        return false;
    if (planner->sections.of[0].pad == CPIR_PAD_MAX || (is_covered && planner->has_all_files))
        return true;
    return cpir_is_streaming(planner, file) &&
           (is_covered || planner->used - file->at.read_at <= planner->options->cache / 2);
}

static void add_once(struct cpir_active *active, struct cpir_file *file)
{
    for (unsigned i = 0; i < active->count; i++)
        if (active->files[i] == file)
            return;
    if (active->count < CPIR_MOST_ACTIVE)
        active->files[active->count++] = file;
}

struct cpir_active cpir_active_files(const struct cpir_planner *planner, struct cpir_file *first)
{
    struct cpir_active active = {0};
    if (first != NULL && first->first != CPIR_NO_PAGE)
        add_once(&active, first);
    const struct cpir_wait *wait = TAILQ_FIRST(&planner->queue);
    for (unsigned i = 0; wait != NULL && i < CPIR_MOST_ACTIVE; i++, wait = TAILQ_NEXT(wait, link))
        add_once(&active, wait->file);
    struct cpir_file *file = TAILQ_FIRST(&planner->files);
    for (unsigned i = 0; file != NULL && i < CPIR_MOST_ACTIVE; i++, file = TAILQ_NEXT(file, by_use))
        if (cpir_is_active(planner, file))
            add_once(&active, file);
    return active;
}

void cpir_dequeue(struct cpir_planner *planner, struct cpir_wait *wait)
{
    TAILQ_REMOVE(&planner->queue, wait, link);
    wait->is_queued = false;
    wait->file->misses--;
}

void cpir_forget_if_unused(struct cpir_planner *planner, struct cpir_file *file)
{
    if (file->users > 0 || file->blocks > 0 || file->is_lost || file == planner->last_closed)
        return;
    TAILQ_REMOVE(&planner->files, file, by_use);
    free(file->others);
    free(file);
}

uint64_t cpir_cache_pages(const struct cpir_planner *planner)
{
    return cpir_max(planner->table.limit, planner->table.disk_limit);
}

uint64_t cpir_room_in_cache(const struct cpir_planner *planner, struct cpir_file *file)
{
    uint64_t room = cpir_cache_pages(planner);
    struct cpir_active active = cpir_active_files(planner, file);
    for (unsigned i = 0; i < active.count; i++)
        room -= cpir_min(room, cpir_held_ahead(planner, active.files[i]));
    return room;
}

struct held_count {
    const struct cpir_page_table *table;
    uint64_t pages;
};

static void count_if_held(void *context, uint32_t number, uint32_t distance)
{
    (void)distance;
    struct held_count *held = context;
    held->pages += cpir_table_find(held->table, number) != NULL;
}

bool cpir_cache_has_room(const struct cpir_planner *planner, struct cpir_file *file, uint32_t width)
{
    if (file->misses == 0 && cpir_is_divided(planner, file)) {
        struct held_count held = {&planner->table, 0};
        cpir_visit_parts(planner, file, count_if_held, &held);
        return held.pages + width <= cpir_divided_room(planner);
    }
    uint64_t needed = cpir_min(width, cpir_missing_ahead(planner, file));
    return needed == 0 || file->misses > 0 || needed <= cpir_room_in_cache(planner, file);
}

struct cpir_page_numbers cpir_missing_pages(const struct cpir_planner *planner,
                                            struct cpir_page_numbers pages)
{
    struct cpir_page_numbers missing = {cpir_alloc(pages.count, sizeof *pages.of), 0};
    for (size_t i = 0; i < pages.count; i++)
        if (!cpir_table_holds(&planner->table, pages.of[i]))
            missing.of[missing.count++] = pages.of[i];
    return missing;
}
