#include "cluster/window.h"

#define STEPS 8 /* no limit is raised until one of so many parts of the window is free */

static uint64_t size_of(const struct window *window)
{
    uint64_t arrived = cpir_max(window->arrived, window->arrived_before);
    return cpir_min(cpir_max(arrived, LEAST_WINDOW), LARGEST_WINDOW);
}

static uint64_t less(uint64_t a, uint64_t b)
{
    return a - cpir_min(a, b);
}

static void charge(struct window *window, struct allowance *allowance, uint64_t bytes)
{
    uint64_t *total = allowance->received > 0 ? &window->flowing : &window->promised;
    *total = *total - allowance->charged + bytes;
    allowance->charged = bytes;
}

struct allowance window_open(struct window *window, uint64_t size)
{
    uint64_t room = less(size_of(window), window->promised) / 2;
    uint64_t bytes = cpir_min(cpir_min(size, room), MOST_AHEAD);
    struct allowance allowance = {.size = size,
                                  .limit = cpir_round_up(cpir_max(bytes, 1), CPIR_KIB)};
    charge(window, &allowance, bytes);
    return allowance;
}

void window_receive(struct window *window, struct allowance *allowance, uint64_t bytes)
{
    uint64_t rest = less(allowance->charged, bytes);
    charge(window, allowance, 0);
    allowance->received += bytes;
    charge(window, allowance, rest);
    window->arrived += bytes;
    /* A part of release 0.2 knows no limit but MOST_AHEAD. */
    allowance->limit = cpir_max(allowance->limit, allowance->received);
}

bool window_extend(struct window *window, struct allowance *allowance)
{
    uint64_t size = size_of(window), room = less(size, window->flowing);
    uint64_t most = cpir_min(size / 2, MOST_AHEAD), ahead = allowance->limit - allowance->received;
    if (allowance->received == 0 || allowance->limit >= allowance->size || ahead > most / 2 ||
        room < size / STEPS)
        return false;
    uint64_t more = cpir_min(cpir_min(most - ahead, room), allowance->size - allowance->limit);
    allowance->limit += more;
    charge(window, allowance, allowance->charged + more);
    return true;
}

void window_close(struct window *window, struct allowance *allowance)
{
    charge(window, allowance, 0);
}

void window_next_round(struct window *window)
{
    window->arrived_before = window->arrived;
    window->arrived = 0;
}
