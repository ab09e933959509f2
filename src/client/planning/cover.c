#include "client/planning/cover.h"

#include <math.h>

#define SHORTEST_BURST 16

void cpir_cover_start(struct cpir_cover *cover, double now)
{
    if (cover->is_running)
        return;
    cover->is_running = true;
    cover->next_slot = now;
    cover->slots = 0;
}

uint64_t cpir_burst_slots(uint64_t needed)
{
    uint64_t slots = SHORTEST_BURST;
    while (slots < needed)
        slots *= 2;
    return slots;
}

/* A slot that passes while nobody asks is not made up for. */
bool cpir_cover_take_slot(struct cpir_cover *cover, double now, bool needed)
{
    if (!cover->is_running || now < cover->next_slot)
        return false;
    if (cover->in_bursts && !needed && cover->slots == cpir_burst_slots(cover->slots)) {
        cover->is_running = false;
        return false;
    }
    cover->next_slot += cover->interval * (1 + floor((now - cover->next_slot) / cover->interval));
    cover->slots++;
    return true;
}
