/* Plays readers and backends to a planner, on a clock of its own, and records what a backend sees.
 */
#pragma once

#include "client/planning/planner.h"

#define MOST_STEPS 4096
#define MOST_READERS 1000

struct extent {
    uint32_t first;
    uint32_t pages;
};

/* What a replay throws at the planner, drawn from `seed`. Backends treat the nth retrieval alike in
 * all replays of one seed, as they must if they cannot tell files apart. */
struct weather {
    uint64_t seed;
    double longest_delay; /* of a retrieval */
    double longest_pause; /* of a program, now and then */
    unsigned failures;    /* of 100 retrievals */
    unsigned updates;     /* of 100 retrievals, which meet a new generation */
    bool divides;         /* the files are one and the same, and each program reads a part */
    bool peeks_at_end;    /* as programs do at a zip file, in an open of its own */
    double stays;         /* under cover, at least so long; then it ends as a command does */
    double timer; /* if not 0, a run starts afresh after so long without a read: a planted leak */
};

struct trace {
    size_t count;
    uint32_t widths[MOST_STEPS];
    double times[MOST_STEPS];
    uint64_t pages; /* the widths, added up */
    uint64_t dummies;
    uint64_t most_cached;
    uint64_t loads; /* from the disk */
};

struct drive_model {
    struct cpir_options options;
    unsigned format;
    uint32_t page_count;
    uint32_t largest;
    uint64_t disk_limit;   /* 0 for no disk */
    struct extent on_disk; /* from the start */
    struct extent lost;    /* of those, what turns out not to be there */
};

#define MODEL_PAGE_SIZE (48 * CPIR_KIB)

struct cpir_sections model_sections(const struct drive_model *drive);

/* `readers` programs share the files out, and read each whole and in order. */
void replay(const struct drive_model *drive, const struct extent files[], size_t file_count,
            unsigned readers, const struct weather *weather, struct trace *trace);

bool same_widths(const struct trace *a, const struct trace *b);
