/* One line of progress on stderr, redrawn in place, and only if that is a terminal.
 * For one thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct cpir_progress {
    const char *activity;
    uint64_t total; /* bytes */
    uint64_t done;
    double started;
    double drawn;
    bool on_terminal;
};

struct cpir_progress cpir_progress_start(const char *activity, uint64_t total);
void cpir_progress_advance(struct cpir_progress *progress, uint64_t bytes);

/* Erases the line, so that other output starts clean. */
void cpir_progress_end(const struct cpir_progress *progress);
