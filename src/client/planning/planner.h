/* Decides which retrievals to make. It is told of events and asked what comes next, and has no
 * I/O, lock or clock of its own, so a test can replay any workload through it.
 *
 * A retrieval's shape is public, and shapes.c chooses it from size classes and credit. Its contents
 * are private, and lanes.c fills them with whatever is likeliest to be read. Time decides only when
 * credit lapses, when a slot of cover comes, and when a failed retrieval is sent again: it never
 * changes a cold file's run. */
#pragma once

#include "client/planning/cover.h"
#include "client/planning/page_table.h"
#include "client/planning/sections.h"

/* Where a reader is in a file. */
struct cpir_position {
    uint64_t reader;  /* 0 once it has closed the file */
    uint32_t page;    /* that was last asked for */
    uint32_t streak;  /* pages that were read in order, up to there */
    uint64_t read_at; /* the planner's `used`, when it last read */
    bool is_waiting;
};

/* A file that is open, or still owes retrievals. Its pages are counted from its first. */
struct cpir_file {
    uint64_t id;
    uint32_t first; /* in the drive; CPIR_NO_PAGE if it is not there */
    uint32_t pages;
    unsigned size_class;
    uint64_t largest; /* of its section, when it was opened */
    unsigned users;
    unsigned misses; /* waits that no retrieval serves yet */

    struct cpir_position at; /* of the reader who read last */
    struct cpir_position *others;
    size_t other_count, other_capacity;
    uint64_t used; /* bytes */
    uint32_t gap;  /* its first missing page from `at` on, while `gap_known` is */
    uint64_t gap_known;

    uint64_t served_in; /* the round that last brought a page of it */
    uint64_t sent;      /* the widths of its retrievals, added up */
    uint64_t owed;      /* what that sum must reach */
    bool is_debtor;
    bool has_shared; /* a retrieval with another file */
    unsigned in_flight;
    uint32_t last_width;
    TAILQ_ENTRY(cpir_file) by_use, by_debt;
};

/* A reader waits for a page of a file. */
struct cpir_wait {
    struct cpir_file *file;
    uint64_t reader; /* tells apart those who have the file open */
    uint32_t page;
    uint32_t count;          /* that the read spans; only cache=none heeds it */
    struct cpir_page *entry; /* pinned for the reader, once the page is cached or on its way */
    bool is_queued;          /* if it has neither this nor an entry, the reader must ask again */
    bool is_in_order;        /* its reader was streaming */
    bool loads;              /* the reader is to fill the entry from the disk */
    TAILQ_ENTRY(cpir_wait) link;
};

struct cpir_lane {
    uint32_t number;        /* CPIR_NO_PAGE for a random one, which the caller may then name */
    struct cpir_page *page; /* where it goes; NULL for a random one */
    uint32_t index;         /* among the pages of `page` */
};

/* Whether it brings a page of a file that is being read, and no mere guess. */
static inline bool cpir_lane_is_needed(const struct cpir_lane *lane)
{
    return lane->page != NULL && lane->page->brought_for != 0;
}

/* What one retrieval is to bring. */
struct cpir_retrieval_plan {
    struct cpir_schedule schedule;
    uint32_t width;
    struct cpir_lane *lanes;
    struct cpir_file *file; /* whose run it belongs to; NULL under cover */
    bool is_for_miss;
    bool is_dummy;
    bool is_on_disk; /* the caller has written all its lanes there */
};

struct cpir_planner {
    const struct cpir_options *options;
    struct cpir_sections sections;
    struct cpir_page_table table;
    struct cpir_cover cover;

    TAILQ_HEAD(, cpir_file) files; /* the one that was last read comes first */
    TAILQ_HEAD(, cpir_file) debtors;
    TAILQ_HEAD(, cpir_wait) queue; /* those without an entry */
    struct cpir_file *last_closed; /* a program may open it again to go on */
    uint64_t last_id;
    unsigned waits;
    bool has_all_files; /* no more will be opened */

    uint64_t used; /* bytes, of all files */
    uint64_t credit;
    uint64_t neighbour_credit; /* the part of it that pages earned which came for other files */
    uint64_t earner; /* the id of the one file that has earned it; 0 or CPIR_MANY_EARNERS */
    double last_event;
    bool was_needed; /* under cover, since the slot before */

    unsigned retrievals;
    unsigned retrievals_for_misses;
    uint64_t pages_in_flight;
    double resume_at; /* for what is sent with no miss */
};

#define CPIR_MANY_EARNERS UINT64_MAX

/* `options` must outlive the planner. Endless cover is the caller's to start. */
void cpir_planner_init(struct cpir_planner *planner, const struct cpir_options *options);

/* No file may be open and no retrieval under way. The table's dropped pages remain to be taken. */
void cpir_planner_free(struct cpir_planner *planner);

/* Moves to a generation; `numbers` is as for `cpir_table_renumber`. Each open file must then be
 * told its place, and each wait that had no entry must be made again. */
void cpir_planner_adopt(struct cpir_planner *planner, const struct cpir_sections *sections,
                        const uint32_t numbers[]);
void cpir_planner_place(struct cpir_file *file, uint32_t first, uint32_t pages);

/* Those who have one file open share its run, except under pad=max. */
struct cpir_file *cpir_planner_open(struct cpir_planner *planner, uint32_t first, uint32_t pages);
void cpir_planner_close(struct cpir_planner *planner, struct cpir_file *file, uint64_t reader);

/* `wait` has its first four fields set, and must stay where it is until it leaves. Its entry's pin
 * is then the caller's. */
void cpir_planner_wait(struct cpir_planner *planner, struct cpir_wait *wait, double now);
void cpir_planner_leave(struct cpir_planner *planner, struct cpir_wait *wait, double now);

/* Ends the loading that a wait was told to do. */
void cpir_planner_loaded(struct cpir_planner *planner, const struct cpir_wait *wait, bool found);

/* A program has been given `bytes` of a wait's page. Returns whether a retrieval has fallen due. */
bool cpir_planner_use(struct cpir_planner *planner, const struct cpir_wait *wait, uint64_t bytes,
                      double now);

/* The retrieval to start now, or NULL. Not under cover. */
struct cpir_retrieval_plan *cpir_planner_next(struct cpir_planner *planner, double now);

/* Under cover: whether a slot has come. It is for a retry if there is one, or else for the plan
 * that `cpir_planner_fill_slot` makes, which is NULL only on an empty drive. */
bool cpir_planner_take_slot(struct cpir_planner *planner, double now, bool has_retry);
struct cpir_retrieval_plan *cpir_planner_fill_slot(struct cpir_planner *planner);

/* When to ask again if no event comes first; may be CPIR_NEVER. */
double cpir_planner_wake_time(const struct cpir_planner *planner, double now);

/* Settles a plan's pages and frees it. What did not arrive and was owed stays owed, and is sent
 * again after `pause` seconds or in the next generation. */
void cpir_planner_finish(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                         enum cpir_page_state outcome, double now, double pause);

/* Whether no retrieval is under way, wanted or owed. */
bool cpir_planner_is_idle(const struct cpir_planner *planner);

/* Whether every open file is cached or on its way, from where it was last read to its end. */
bool cpir_planner_has_the_rest(struct cpir_planner *planner);

/* The files that are closed and still owe retrievals. */
unsigned cpir_planner_closed_debtors(const struct cpir_planner *planner);
