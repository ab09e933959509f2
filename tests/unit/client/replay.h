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
    size_t held;          /* the retrieval, counted from 1, whose answer comes 2 s late */
    size_t spoiled;       /* the one that fails */
    size_t removes;       /* the one that meets a generation without the files */
    double thinks;        /* a program, at most so long after each file */
    bool rereads;         /* the kernel, now and then, what it has just read */
    bool is_batch;        /* the files are known beforehand */
    bool is_list;         /* opening the first names them all */
    bool divides;         /* the files are one and the same, and each program reads a part */
    bool peeks_at_end;    /* as programs do at a zip file, in an open of its own */
    double stays;         /* under cover, at least so long; then it ends as a command does */
    double timer; /* if not 0, a file's steps start afresh after so long without a read: a planted
                     leak */
};

struct trace {
    size_t count;
    uint32_t widths[MOST_STEPS];
    double times[MOST_STEPS];
    double ends[MOST_STEPS];
    bool was_dummy[MOST_STEPS]; /* which no backend sees */
    uint64_t pages;             /* the widths, added up */
    uint64_t dummies;
    uint64_t most_cached;
    uint64_t loads; /* from the disk */
};

struct drive_model {
    struct cpir_options options;
    unsigned format;
    uint32_t page_count;
    uint32_t largest;
    uint64_t least_for_list;
    uint64_t disk_limit;   /* 0 for no disk */
    struct extent on_disk; /* from the start */
    struct extent lost;    /* of those, what turns out not to be there */
};

#define MODEL_PAGE_SIZE (48 * CPIR_KIB)

#define PAGES(bytes) ((uint32_t)cpir_divide_up(bytes, MODEL_PAGE_SIZE))
#define RETRY_SECONDS 1.0

struct drive_model model(const char *options, uint64_t drive_bytes, uint64_t largest_bytes);

struct cpir_sections model_sections(const struct drive_model *drive);

/* `readers` programs share the files out, and read each whole and in order. */
void replay(const struct drive_model *drive, const struct extent files[], size_t file_count,
            unsigned readers, const struct weather *weather, struct trace *trace);

bool same_widths(const struct trace *a, const struct trace *b);
bool same_widths_and_times(const struct trace *a, const struct trace *b);
