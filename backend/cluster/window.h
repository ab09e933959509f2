/* Bounds the replies that are on their way to a front by what arrived in a round of the roll call.
 * Whatever the link's speed, they then queue for about a round: too short for NATS to drop the
 * front, or for a part to seem dead. No I/O, and no locking. */
#pragma once

#include "cluster/message.h"

#define LEAST_WINDOW (512 * CPIR_KIB)
#define LARGEST_WINDOW (64 * CPIR_MIB)

/* Starts as zeros. */
struct window {
    uint64_t arrived;        /* bytes, in this round */
    uint64_t arrived_before; /* in the last */
    uint64_t flowing;        /* bytes allowed to replies that have begun */
    uint64_t promised; /* to the others; apart, so that one which waits for a disk holds up none */
};

/* One reply's use of the window. */
struct allowance {
    uint64_t size;
    uint64_t received;
    uint64_t limit;   /* up to which the part may send */
    uint64_t charged; /* in `flowing` or `promised` */
};

/* The limit is whole KiB, and at least one: the front must learn when the reply is ready. */
struct allowance window_open(struct window *window, uint64_t size);

void window_receive(struct window *window, struct allowance *allowance, uint64_t bytes);

/* Raises the limit of a reply that has begun, if it is running short and there is room. */
bool window_extend(struct window *window, struct allowance *allowance);

void window_close(struct window *window, struct allowance *allowance);
void window_next_round(struct window *window);
