/* The machines that an operator needs to answer within a wanted time. Only arithmetic. */
#pragma once

#include "base/error.h"
#include "client/planning/sections.h"

/* One that runs a backend or a part. Rates are in bytes a second. */
struct cpir_machine {
    uint64_t cores;
    uint64_t memory;
    uint64_t scan; /* of one core, in the bytes that it touches */
    uint64_t star; /* the same under that scheme */
    uint64_t disk; /* at which a backend reads and verifies what is not resident */
};

extern const struct cpir_machine cpir_default_machine;

/* Changes what a list such as "cores=8,disk=2GB" names. */
CPIR_MUST_CHECK bool cpir_machine_parse(const char *list, struct cpir_machine *machine,
                                        struct cpir_error *error);

struct cpir_goal {
    double latency; /* of one query to an idle backend; 0 if nothing is wanted */
    uint64_t up_to; /* the largest file that it holds for, in stored bytes */
    struct cpir_machine machine;
};

/* Bytes are those of the fullest part. */
struct cpir_sizing {
    unsigned parts; /* 1 for a single backend; 0 if no number is enough */
    unsigned resident_sections;
    uint64_t resident; /* for --memory */
    uint64_t memory;   /* with all else that the process holds */
    uint64_t disk;
    /* Of a query over each section and all below it, as in a visit's blocks and batches. */
    double seconds[CPIR_CLASSES];
};

/* The fewest parts, and then the fewest sections in memory. */
struct cpir_sizing cpir_size_machines(const struct cpir_goal *goal,
                                      const struct cpir_manifest *manifest,
                                      const struct cpir_sections *sections);

/* The bytes of its share that a backend touches for one query. */
uint64_t cpir_scanned_bytes(const struct cpir_schedule *schedule);
