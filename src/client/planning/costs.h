/* What cold reads send, worked out without making them. The tests hold these against replays. */
#pragma once

#include "client/planning/batch.h"

/* Retrievals, and the bytes of their bodies over all N backends; with trim, at most. */
struct cpir_cost {
    uint64_t retrievals;
    uint64_t up;
    uint64_t down;
};

struct cpir_cost cpir_cost_of_width(const struct cpir_schedule *schedule, uint32_t width);

/* Of a program that reads one file of `pages` through, dummies included. */
struct cpir_cost cpir_cost_of_file(const struct cpir_sections *sections, uint64_t pages);

struct cpir_cost cpir_cost_of_batch(const struct cpir_sections *sections,
                                    struct cpir_batch_shape shape);
