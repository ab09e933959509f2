/* Durations, counted in buckets as Prometheus wants them. It starts as zeros, and any thread may
 * use it. */
#pragma once

#include <stdatomic.h>
#include <stdio.h>

#define HISTOGRAM_BOUNDS 17

struct histogram {
    atomic_uint_least64_t counts[HISTOGRAM_BOUNDS + 1];
    atomic_uint_least64_t microseconds;
};

void histogram_add(struct histogram *histogram, double seconds);

/* Writes the samples of the metric `name`, without its description. */
void histogram_write(const struct histogram *histogram, const char *name, FILE *out);
