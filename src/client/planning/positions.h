/* Where each reader of a file is, when several read different parts of it. The file itself has the
 * place of the one who read last; a reader who goes on from there takes that place over. */
#pragma once

#include "client/planning/planner.h"

/* Makes the place of a wait's reader that of its file. */
void cpir_position_select(const struct cpir_planner *planner, const struct cpir_wait *wait);

void cpir_position_end_wait(const struct cpir_wait *wait);
void cpir_position_forget(struct cpir_file *file, uint64_t reader);

/* Whether reading `page` is reading on in order from the file's position. */
bool cpir_goes_on(const struct cpir_planner *planner, const struct cpir_file *file, uint32_t page);

/* Whether other readers than the last wait for a file, or read it in order. */
bool cpir_is_divided(const struct cpir_planner *planner, const struct cpir_file *file);

/* Those readers and the last have equal parts of this much of the cache. */
uint64_t cpir_divided_room(const struct cpir_planner *planner);

/* Calls `visit` for each page of those parts, with its number in the drive and its distance from
 * its reader. A part ends where another reader has been. */
typedef void cpir_page_visit(void *context, uint32_t number, uint32_t distance);
void cpir_visit_parts(const struct cpir_planner *planner, const struct cpir_file *file,
                      cpir_page_visit *visit, void *context);
