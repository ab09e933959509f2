#include "client/planning/files.h"

#include "drive/manifest/size_class.h"

const struct cpir_schedule *cpir_schedule_of(const struct cpir_planner *planner,
                                             const struct cpir_file *file)
{
    return file->first != CPIR_NO_PAGE
               ? cpir_section_of_page(&planner->sections, file->first)
               : cpir_section_of_class(&planner->sections, file->size_class);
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

bool cpir_has_passed_floor(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return file->used > cpir_floor_of(planner, file) * planner->table.page_size;
}

uint64_t cpir_floor_of(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return file->size_class > 0 ? cpir_class_top(planner->table.page_size, file->size_class - 1)
                                : 0;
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
