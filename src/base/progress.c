#include "base/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"

#define REDRAW_SECONDS 0.1
#define ERASE_LINE "\r\033[K"

struct cpir_progress cpir_progress_start(const char *activity, uint64_t total)
{
    return (struct cpir_progress){
        .activity = activity,
        .total = total,
        .started = cpir_now(),
        .on_terminal = !cpir_log_is_silent() && isatty(STDERR_FILENO),
    };
}

void cpir_progress_advance(struct cpir_progress *progress, uint64_t bytes)
{
    progress->done += bytes;
    progress->total = cpir_max(progress->total, progress->done);
    double now = cpir_now();
    if (!progress->on_terminal || progress->total == 0 || now - progress->drawn < REDRAW_SECONDS)
        return;
    progress->drawn = now;
    double done = (double)progress->done;
    fprintf(stderr, ERASE_LINE "%s: %3.0f%%  %s of %s  %s/s", progress->activity,
            100 * done / (double)progress->total, cpir_size_text(progress->done).text,
            cpir_size_text(progress->total).text,
            cpir_size_text((uint64_t)(done / (now - progress->started + 1e-6))).text);
}

void cpir_progress_end(const struct cpir_progress *progress)
{
    if (progress->drawn > 0)
        fputs(ERASE_LINE, stderr);
}
