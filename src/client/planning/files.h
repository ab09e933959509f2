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

/* A size class of the section that it lies in: its own, unless the owner has misplaced it. */
unsigned cpir_class_to_cover(const struct cpir_planner *planner, const struct cpir_file *file);

/* The pages from a file's position on that are cached or on their way, up to the first gap. */
uint32_t cpir_held_ahead(const struct cpir_planner *planner, struct cpir_file *file);

/* The pages from that gap to its end; 0 if it is closed. */
uint32_t cpir_missing_ahead(const struct cpir_planner *planner, struct cpir_file *file);

/* Whether it has been read in order for longer than a header is. */
bool cpir_is_streaming(const struct cpir_planner *planner, const struct cpir_file *file);

/* Whether its next pages are worth bringing though nobody waits for them. */
bool cpir_is_active(const struct cpir_planner *planner, const struct cpir_file *file);

/* Takes a wait off the queue. */
void cpir_dequeue(struct cpir_planner *planner, struct cpir_wait *wait);

/* Frees a file that is closed and has no block. */
void cpir_forget_if_unused(struct cpir_planner *planner, struct cpir_file *file);

/* The pages that may wait for their readers, in memory or on the disk. */
uint64_t cpir_cache_pages(const struct cpir_planner *planner);

/* Those that can come without pushing out any that are about to be read. */
uint64_t cpir_room_in_cache(const struct cpir_planner *planner, struct cpir_file *file);

/* Whether there is room for what a retrieval of `width` would bring of a file. */
bool cpir_cache_has_room(const struct cpir_planner *planner, struct cpir_file *file,
                         uint32_t width);

/* Those of `pages` that are neither cached nor on their way; `of` is for free(). */
struct cpir_page_numbers cpir_missing_pages(const struct cpir_planner *planner,
                                            struct cpir_page_numbers pages);
