#include "histogram.h"

#include <stdint.h>

/* From a small section in memory to a large one on disk. */
static const double bounds[HISTOGRAM_BOUNDS] = {
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250};

void histogram_add(struct histogram *histogram, double seconds)
{
    size_t bucket = 0;
    while (bucket < HISTOGRAM_BOUNDS && seconds > bounds[bucket])
        bucket++;
    histogram->counts[bucket]++;
    histogram->microseconds += (uint64_t)(seconds * 1e6);
}

void histogram_write(const struct histogram *histogram, const char *name, FILE *out)
{
    uintmax_t total = 0;
    for (size_t i = 0; i < HISTOGRAM_BOUNDS; i++) {
        total += histogram->counts[i];
        fprintf(out, "%s_bucket{le=\"%g\"} %ju\n", name, bounds[i], total);
    }
    total += histogram->counts[HISTOGRAM_BOUNDS];
    fprintf(out, "%s_bucket{le=\"+Inf\"} %ju\n", name, total);
    fprintf(out, "%s_sum %.6f\n", name, (double)histogram->microseconds / 1e6);
    fprintf(out, "%s_count %ju\n", name, total);
}
