#include "client/planning/positions.h"

#include "client/planning/files.h"
#include "drive/manifest/size_class.h"

static struct cpir_position *find(const struct cpir_file *file, uint64_t reader)
{
    for (size_t i = 0; i < file->other_count; i++)
        if (file->others[i].reader == reader)
            return &file->others[i];
    return NULL;
}

bool cpir_goes_on(const struct cpir_planner *planner, const struct cpir_file *file, uint32_t page)
{
    return page >= file->at.page &&
           page - file->at.page <= cpir_schedule_of(planner, file)->narrowest;
}

void cpir_position_select(const struct cpir_planner *planner, const struct cpir_wait *wait)
{
    struct cpir_file *file = wait->file;
    if (file->at.reader == wait->reader)
        return;
    struct cpir_position own = {.reader = wait->reader, .page = wait->page};
    struct cpir_position *kept = find(file, wait->reader);
    if (kept != NULL) {
        own = *kept;
        *kept = file->others[--file->other_count];
    }
    if (cpir_goes_on(planner, file, wait->page)) {
        file->at.reader = wait->reader;
        return;
    }
    if (file->at.reader != 0) {
        file->others = cpir_grow(file->others, &file->other_capacity, file->other_count + 1,
                                 sizeof *file->others);
        file->others[file->other_count++] = file->at;
    }
    file->at = own;
    file->gap_known = 0;
}

void cpir_position_end_wait(const struct cpir_wait *wait)
{
    struct cpir_file *file = wait->file;
    struct cpir_position *place =
        file->at.reader == wait->reader ? &file->at : find(file, wait->reader);
    if (place != NULL)
        place->is_waiting = false;
}

void cpir_position_forget(struct cpir_file *file, uint64_t reader)
{
    struct cpir_position *kept = find(file, reader);
    if (kept != NULL)
        *kept = file->others[--file->other_count];
    if (file->at.reader == reader)
        file->at.reader = 0;
}

static bool is_moving(const struct cpir_planner *planner, const struct cpir_position *place)
{
    return place->is_waiting || (place->streak >= cpir_class_top(planner->table.page_size, 0) &&
                                 planner->used - place->read_at <= planner->options->cache / 2);
}

bool cpir_is_divided(const struct cpir_planner *planner, const struct cpir_file *file)
{
    for (size_t i = 0; i < file->other_count && file->first != CPIR_NO_PAGE; i++)
        if (is_moving(planner, &file->others[i]))
            return true;
    return false;
}

uint64_t cpir_divided_room(const struct cpir_planner *planner)
{
    return planner->table.limit - planner->table.limit / 4;
}

void cpir_visit_parts(const struct cpir_planner *planner, const struct cpir_file *file,
                      cpir_page_visit *visit, void *context)
{
    uint64_t readers = 1;
    for (size_t i = 0; i < file->other_count; i++)
        readers += is_moving(planner, &file->others[i]);
    uint64_t length = cpir_max(cpir_divided_room(planner) / readers, 1);
    for (size_t i = 0; i <= file->other_count; i++) {
        const struct cpir_position *place = i < file->other_count ? &file->others[i] : &file->at;
        if (place != &file->at && !is_moving(planner, place))
            continue;
        for (uint32_t ahead = 0; ahead < length && place->page + ahead < file->pages; ahead++) {
            uint32_t number = file->first + place->page + ahead;
            if (ahead > 0 && cpir_table_was_read(&planner->table, number))
                break;
            visit(context, number, ahead);
        }
    }
}
