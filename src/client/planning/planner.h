/* Decides which retrievals to make. It is told of events and asked what comes next, and has no
 * I/O, lock or clock of its own, so a test can replay any workload through it.
 *
 * Retrievals go out in blocks, and backends see the row of blocks and no more:
 *
 *   next_block.c   which block begins. Only here does what programs read bear on the traffic.
 *   blocks.c       when a block's retrievals leave, and how wide they are, whatever they bring.
 *   lanes.c        what they bring, which no backend can see. */
#pragma once

#include "client/planning/batch.h"
#include "client/planning/page_numbers.h"

/* Where a reader is in a file. */
struct cpir_position {
    uint64_t reader;  /* 0 once it has closed the file */
    uint32_t page;    /* that was last asked for */
    uint32_t streak;  /* pages that were read in order, up to there */
    uint64_t read_at; /* the planner's `used`, when it last read */
    bool is_waiting;
};

/* A file that is open, or that a block is still for. Its pages are counted from its first. */
struct cpir_file {
    uint64_t id;
    uint32_t first; /* in the drive; CPIR_NO_PAGE if it is not there */
    uint32_t pages;
    unsigned size_class;
    uint64_t largest; /* of its section, when it was opened */
    unsigned users;
    unsigned blocks;
    unsigned misses; /* waits that no retrieval serves yet */

    struct cpir_position at; /* of the reader who read last */
    struct cpir_position *others;
    size_t other_count, other_capacity;
    uint64_t used; /* bytes */
    uint32_t gap;  /* its first missing page from `at` on, while `gap_known` is */
    uint64_t gap_known;

    uint64_t served_in; /* the round that last brought a page of it */
    uint64_t sent;      /* the widths of the retrievals that did, added up */
    bool has_shared;    /* one of them with another file */
    bool is_lost;       /* it left the drive while it was read through */
    TAILQ_ENTRY(cpir_file) by_use, by_loss;
};

/* A reader waits for a page of a file. */
struct cpir_wait {
    struct cpir_file *file;
    uint64_t reader; /* tells apart those who have the file open */
    uint32_t page;
    uint32_t count;          /* that the read spans; only cache=none heeds it */
    struct cpir_page *entry; /* pinned for the reader, once the page is cached or on its way */
    bool is_queued;          /* if it has neither this nor an entry, the reader must ask again */
    bool is_seek;            /* it does not go on from its reader's last read */
    bool loads;              /* the reader is to fill the entry from the disk */
    TAILQ_ENTRY(cpir_wait) link;
};

struct cpir_lane {
    uint32_t number;        /* CPIR_NO_PAGE for a random one, which the caller may then name */
    struct cpir_page *page; /* where it goes; NULL for a random one */
    uint32_t index;         /* among the pages of `page` */
};

#define CPIR_MANY_FILES UINT64_MAX /* in place of a file's id */

/* Whether it brings a page of a file that is being read, and no mere guess. */
static inline bool cpir_lane_is_needed(const struct cpir_lane *lane)
{
    return lane->page != NULL && lane->page->brought_for != 0;
}

/* One retrieval. */
struct cpir_retrieval_plan {
    struct cpir_block *block;
    struct cpir_schedule schedule;
    uint32_t width;
    struct cpir_lane *lanes;
    bool is_dummy;
    bool is_on_disk; /* the caller has written all its lanes there */
    TAILQ_ENTRY(cpir_retrieval_plan) link;
};

/* What programs have done since they last paused. */
struct cpir_visit {
    double last_event;
    uint64_t only_file;  /* the id of the one file that was read; 0 or CPIR_MANY_FILES */
    unsigned last_class; /* of the files that were missed */
    uint64_t sent;       /* lanes */
    uint64_t used;       /* bytes, beyond those that have warranted its blocks so far */
    uint64_t guessed;    /* those of them that had come as a guess */

    uint64_t narrow_count; /* of the retrievals in its last row of narrow blocks */
    bool was_needed;       /* under burst and cover: its last retrieval */
    double next_turn;      /* for a narrow block's retrieval, or for a block to begin */
    double next_gap; /* from that turn to the next, if nothing is wanted; 0 if it is the last */
};

#define CPIR_RECENT_LISTS 8

struct cpir_planner {
    const struct cpir_options *options;
    struct cpir_sections sections;
    struct cpir_page_table table;

    TAILQ_HEAD(, cpir_file) files; /* the one that was last read comes first */
    TAILQ_HEAD(, cpir_file) lost;
    TAILQ_HEAD(, cpir_wait) queue; /* those without an entry */
    struct cpir_file *last_closed; /* a program may open it again to go on */
    uint64_t last_id;              /* of files and blocks */
    unsigned waits;
    uint64_t used;      /* bytes, of all files */
    bool has_all_files; /* no more will be opened */
    bool has_all_pages; /* and batches bring all that will be read */

    struct cpir_page_numbers lists[CPIR_RECENT_LISTS]; /* the newest comes first */
    uint64_t least_for_list;                           /* lanes */

    struct cpir_visit visit;
    bool never_stops; /* cover */
    TAILQ_HEAD(, cpir_block) blocks;
    TAILQ_HEAD(, cpir_retrieval_plan) ready; /* the rest of those that leave together */
    uint64_t lanes_in_flight;
    double resume_at; /* after a failure */
};

/* `options` must outlive the planner. */
void cpir_planner_init(struct cpir_planner *planner, const struct cpir_options *options);

/* No file may be open and no retrieval under way. The table's dropped pages remain to be taken. */
void cpir_planner_free(struct cpir_planner *planner);

/* Moves to a generation; `numbers` is as for `cpir_table_renumber`. Each open file must then be
 * told its place, and each wait that had no entry must be made again. */
void cpir_planner_adopt(struct cpir_planner *planner, const struct cpir_sections *sections,
                        const uint32_t numbers[]);
void cpir_planner_place(struct cpir_file *file, uint32_t first, uint32_t pages);

/* Those who have one file open share its blocks, except under pad=max. */
struct cpir_file *cpir_planner_open(struct cpir_planner *planner, uint32_t first, uint32_t pages);
void cpir_planner_close(struct cpir_planner *planner, struct cpir_file *file, uint64_t reader);

/* A program reads on in a file that has left the drive. The traffic goes on as if it had not. */
void cpir_planner_lose(struct cpir_planner *planner, struct cpir_file *file);

/* These pages are read together: the first miss of one brings them all. Takes over `pages.of`.
 * They are no more than the widest retrieval has lanes, and their batch has at least `least`. */
void cpir_planner_expect(struct cpir_planner *planner, struct cpir_page_numbers pages,
                         uint64_t least);

/* Begins a batch of those `pages` that are missing. If they are not
 * `read_in_order`, it has only as many as the cache holds. Returns its id, or 0 if none is needed.
 */
uint64_t cpir_planner_begin_batch(struct cpir_planner *planner, struct cpir_page_numbers pages,
                                  bool read_in_order);
bool cpir_planner_has_batch(const struct cpir_planner *planner, uint64_t id);

/* Nobody will read the rest. Its lanes stay owed, unless the reader `has_own_reason` to stop, one
 * that neither a backend nor the owner can cause: then it is padded as a smaller batch. */
void cpir_planner_end_batch(struct cpir_planner *planner, uint64_t id, bool has_own_reason);

/* `wait` has its first four fields set, and must stay where it is until it leaves. Its entry's pin
 * is then the caller's. */
void cpir_planner_wait(struct cpir_planner *planner, struct cpir_wait *wait, double now);
void cpir_planner_leave(struct cpir_planner *planner, struct cpir_wait *wait, double now);

/* Ends the loading that a wait was told to do. */
void cpir_planner_loaded(struct cpir_planner *planner, const struct cpir_wait *wait, bool found);

/* A program has been given `bytes` of a wait's page. Returns whether a retrieval has fallen due. */
bool cpir_planner_use(struct cpir_planner *planner, const struct cpir_wait *wait, uint64_t bytes,
                      double now);

/* The retrieval to start now, or NULL. */
struct cpir_retrieval_plan *cpir_planner_next(struct cpir_planner *planner, double now);

/* Under cover a retry needs a turn of its own. Whether one has come, which it then has. */
bool cpir_planner_take_turn(struct cpir_planner *planner, double now);

/* When to ask again if no event comes first; may be CPIR_NEVER. */
double cpir_planner_wake_time(const struct cpir_planner *planner, double now);

/* Settles a retrieval's pages and frees it. One that has not arrived stays owed, dummy or not, and
 * is sent again after `pause` seconds or in the next generation. */
void cpir_planner_finish(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                         enum cpir_page_state outcome, double now, double pause);

/* Whether no retrieval is under way, wanted or owed. Cover that never stops does not count. */
bool cpir_planner_is_idle(const struct cpir_planner *planner);

/* Whether all that will still be read is cached or on its way, given `has_all_files`. */
bool cpir_planner_has_the_rest(struct cpir_planner *planner);

/* Whether a batch is under way, whose pages a new generation must find too. */
bool cpir_planner_has_any_batch(const struct cpir_planner *planner);

/* The blocks that go on for files which are closed. */
unsigned cpir_planner_blocks_of_closed_files(const struct cpir_planner *planner);
