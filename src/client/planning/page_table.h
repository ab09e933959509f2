/* Which pages are cached or on their way, and which of them goes when there is no room: first
 * those that programs have read through, since the kernel has a copy, and then the one that was
 * touched longest ago. It also knows which pages are on disk. It never looks at their bytes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#define CPIR_NO_PAGE UINT32_MAX

enum cpir_page_state {
    CPIR_PAGE_COMING,
    CPIR_PAGE_READY,
    CPIR_PAGE_FAILED,
    CPIR_PAGE_OUTDATED,  /* the backends had moved on to a newer generation */
    CPIR_PAGE_ELSEWHERE, /* it has gone to the disk, or was not found there: ask again */
};

enum cpir_disk_state {
    CPIR_NOT_ON_DISK,
    CPIR_DISK_OLD,   /* from another process, or used before: reading it earns nothing */
    CPIR_DISK_FILL,  /* new, in a lane that no file needed */
    CPIR_DISK_AHEAD, /* new, for a file that is being read */
};

TAILQ_HEAD(cpir_page_list, cpir_page);

struct cpir_page {
    uint32_t number; /* CPIR_NO_PAGE once the table no longer lists it */
    uint32_t count;  /* 1; but under cache=none, all the pages of one read */
    enum cpir_page_state state;
    unsigned pins;
    uint64_t used;        /* of its bytes, by programs */
    uint64_t brought_for; /* the id of a file; 0 if it came as a neighbour */
    uint64_t spared_in;   /* the round in which it may not be evicted */
    bool is_for_disk;     /* it is coming, and gets no memory */
    bool is_old;          /* loaded as CPIR_DISK_OLD */
    uint8_t *bytes;       /* these three belong to whoever provides the memory */
    struct cpir_arena *arena;
    bool is_renewed;
    struct cpir_page_list *list; /* NULL while it is pinned */
    TAILQ_ENTRY(cpir_page) link;
};

struct cpir_page_table {
    struct cpir_page **by_number;
    bool *is_passed;  /* read through and then evicted: no guess should bring it again */
    unsigned returns; /* to such pages, by programs */
    uint32_t page_count;
    uint64_t page_size;
    uint64_t limit;
    uint64_t count;      /* in memory */
    uint8_t *on_disk;    /* a `cpir_disk_state` for each page */
    uint64_t disk_limit; /* the pages that may wait there for their readers; 0 without a disk */
    uint64_t round;
    uint64_t removals; /* so far: what was found cached still is while this stays the same */
    struct cpir_page_list spent, unspent;
    struct cpir_page_list dropped; /* for the provider to empty, with `cpir_table_take_dropped` */
};

/* What a new page may push out. */
enum cpir_claim {
    CPIR_CLAIM_SPENT,
    CPIR_CLAIM_ANY,    /* that is not pinned or spared */
    CPIR_CLAIM_ALWAYS, /* the same, and failing that it goes over the limit */
};

void cpir_table_init(struct cpir_page_table *table);

/* Moves to a generation, in which the page that was listed as p is `numbers[p]`, or CPIR_NO_PAGE.
 * No two may get one number. With `numbers` NULL no page is kept. */
void cpir_table_renumber(struct cpir_page_table *table, const uint32_t numbers[],
                         uint32_t page_count, uint64_t page_size, uint64_t limit);

/* Drops every page; none may be pinned. */
void cpir_table_free(struct cpir_page_table *table);

static inline struct cpir_page *cpir_table_find(const struct cpir_page_table *table,
                                                uint32_t number)
{
    return table->by_number[number];
}

/* Whether a page can be read without another retrieval. */
static inline bool cpir_table_holds(const struct cpir_page_table *table, uint32_t number)
{
    return table->by_number[number] != NULL || table->on_disk[number] != CPIR_NOT_ON_DISK;
}

/* Whether what has no room in memory is worth bringing all the same. */
static inline bool cpir_table_spills(const struct cpir_page_table *table)
{
    return table->disk_limit > table->limit;
}

/* Whether a page that nobody waits for is worth bringing. */
static inline bool cpir_table_lacks(const struct cpir_page_table *table, uint32_t number)
{
    return !cpir_table_holds(table, number) && !table->is_passed[number];
}

/* Whether programs have read through a page, cached or not. */
bool cpir_table_was_read(const struct cpir_page_table *table, uint32_t number);

/* A program waits for a page that is not listed. */
void cpir_table_note_miss(struct cpir_page_table *table, uint32_t number);

/* Lists a page as coming, with one pin. NULL if `claim` finds no room. */
struct cpir_page *cpir_table_add(struct cpir_page_table *table, uint32_t number,
                                 enum cpir_claim claim);

/* The same for a page that goes to the disk alone. */
struct cpir_page *cpir_table_add_for_disk(struct cpir_page_table *table, uint32_t number);

/* A page that is known to be on disk keeps its state. */
void cpir_table_found_on_disk(struct cpir_page_table *table, uint32_t number,
                              enum cpir_disk_state state);
void cpir_table_lost_from_disk(struct cpir_page_table *table, uint32_t number);

/* Pages that are coming for one read alone, with one pin. They are never listed. */
struct cpir_page *cpir_table_unlisted(uint32_t count);

/* Ends the wait for a page, and keeps it only if it is ready. */
void cpir_table_settle(struct cpir_page_table *table, struct cpir_page *page,
                       enum cpir_page_state state);

void cpir_table_pin(struct cpir_page *page);
void cpir_table_unpin(struct cpir_page_table *table, struct cpir_page *page);

/* Keeps a page from eviction until the next round, and counts as touching it. */
void cpir_table_spare(struct cpir_page_table *table, struct cpir_page *page);

/* A page for free(), once its memory has been given back; or NULL. */
struct cpir_page *cpir_table_take_dropped(struct cpir_page_table *table);
