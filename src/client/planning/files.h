/* What the planner's parts need to know about the files that are being read. */
#pragma once

#include "client/planning/planner.h"

#define CPIR_MOST_ACTIVE 32

/* The files whose next pages are worth bringing, and keeping once they are there. */
struct cpir_active {
    struct cpir_file *files[CPIR_MOST_ACTIVE];
    unsigned count;
};

/* `first`, unless it is NULL or not in the drive; those that readers wait for; those that are being
 * read in order. */
struct cpir_active cpir_active_files(const struct cpir_planner *planner, struct cpir_file *first);

const struct cpir_schedule *cpir_schedule_of(const struct cpir_planner *planner,
                                             const struct cpir_file *file);

/* The pages from a file's position on that are cached or on their way, up to the first gap. */
uint32_t cpir_held_ahead(const struct cpir_planner *planner, struct cpir_file *file);

/* The pages from that gap to its end; 0 if it is closed. */
uint32_t cpir_missing_ahead(const struct cpir_planner *planner, struct cpir_file *file);

/* Whether it has been read in order for longer than a header is. */
bool cpir_is_streaming(const struct cpir_planner *planner, const struct cpir_file *file);

/* Whether its next pages are worth bringing though nobody waits for them. */
bool cpir_is_active(const struct cpir_planner *planner, const struct cpir_file *file);

/* The pages of the largest file of the class below its own, and whether more has been read. */
uint64_t cpir_floor_of(const struct cpir_planner *planner, const struct cpir_file *file);
bool cpir_has_passed_floor(const struct cpir_planner *planner, const struct cpir_file *file);

/* Takes a wait off the queue. */
void cpir_dequeue(struct cpir_planner *planner, struct cpir_wait *wait);
