/* The blocks that are under way. Once a block has begun, its retrievals' widths and number are
 * fixed, and the link sets their pace. A backend that holds an answer back delays the block, and a
 * retrieval that fails is sent again; neither depends on what it brought.
 *
 * Only a block that is larger than the cache waits for its reader. */
#pragma once

#include "client/planning/files.h"

/* So blocks grow fourfold while programs use four fifths of them. */
#define CPIR_LANES_FOR_ONE_USED 5

enum cpir_block_kind {
    CPIR_BLOCK_NARROW, /* a row of the narrowest retrievals, one after another */
    CPIR_BLOCK_WIDE,   /* one retrieval */
    CPIR_BLOCK_STEPS,  /* the next steps through one file */
    CPIR_BLOCK_BATCH,
};

struct cpir_block {
    enum cpir_block_kind kind;
    unsigned first_class, last_class; /* of the sections that it covers */
    struct cpir_file *file;           /* that it is for, or was last; may be NULL */
    uint64_t sent;                    /* lanes; steps count on from those of their file */
    uint64_t owed;                    /* what that must reach */
    uint64_t end;                     /* of steps: the padded size of their file */
    bool is_padded;                   /* they owe more as they go, up to that */

    struct cpir_page_numbers pages; /* of a batch */
    bool is_read_in_order;
    size_t read;   /* the one that its reader has come to */
    size_t placed; /* those before it are cached or on their way */

    /* These are set as it begins. */
    uint64_t id;
    struct cpir_schedule schedule; /* as it was then, so that a new generation changes no count */
    bool is_long;                  /* other blocks do not wait for it */
    unsigned in_flight;
    uint32_t last_width;
    struct cpir_widths failed;
    double resume_at;
    TAILQ_ENTRY(cpir_block) link;
};

/* Takes over a block's pages. */
struct cpir_block *cpir_block_begin(struct cpir_planner *planner, const struct cpir_block *model);
void cpir_block_drop(struct cpir_planner *planner, struct cpir_block *block);

/* Drops it if it owes nothing and has nothing in flight. */
void cpir_block_end_if_done(struct cpir_planner *planner, struct cpir_block *block, double now);

bool cpir_block_has_more(const struct cpir_block *block);

/* The first block whose next retrievals may leave, or NULL. */
struct cpir_block *cpir_due_block(struct cpir_planner *planner, double now);

/* Puts those into the planner's `ready`. */
void cpir_block_send(struct cpir_planner *planner, struct cpir_block *block, double now);

/* Counts a turn of a narrow block, whose retrieval the caller sends. */
void cpir_block_take_turn(struct cpir_planner *planner, struct cpir_block *block, double now);

/* Notes that one of its retrievals has ended. */
void cpir_block_settle(struct cpir_planner *planner, const struct cpir_retrieval_plan *plan,
                       enum cpir_page_state outcome, double now, double pause);

/* The lanes that may yet go out beside those in flight. */
uint64_t cpir_room_in_flight(const struct cpir_planner *planner,
                             const struct cpir_schedule *schedule);

/* Whether a retrieval of `width` may leave beside a block's. Two go at once only if they are of one
 * width, so that their order shows nothing. */
bool cpir_block_allows(const struct cpir_block *block, uint32_t width);

/* Where a page is among those of a batch, from `from` up to `to`; or `to`. */
size_t cpir_block_find(const struct cpir_block *block, uint32_t number, size_t from, size_t to);
