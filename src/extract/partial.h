/* Large files that are written in part. Each lies in the staging directory under the name of its
 * content, beside a mark that says how many of its bytes have reached the disk. */
#pragma once

#include "extract/plan.h"

/* A smaller file is simply fetched again. */
#define CPIR_LEAST_PARTIAL CPIR_MIB

struct cpir_partial {
    int staging;
    uint64_t content;
    int file; /* to write to */
    /* The kernel tells each descriptor of a failed write just once, so marks have their own. */
    int sync_file;
    bool has_sync_failed;
    uint64_t marked;
};

/* How many bytes an earlier run has left. */
uint64_t cpir_partial_length(int staging, uint64_t content);

/* Goes on from `marked` if an earlier run has left something. False with errno set. `partial` needs
 * closing even then. */
CPIR_MUST_CHECK bool cpir_partial_open(struct cpir_partial *partial, int staging, uint64_t content);
void cpir_partial_close(struct cpir_partial *partial);

/* Notes that the first `length` bytes are written. False with errno set if they do not reach the
 * disk. */
bool cpir_partial_mark(struct cpir_partial *partial, uint64_t length);

/* After a failure: leaves as many of the first `length` bytes as it can to the next run, and sets
 * `marked` to that. */
void cpir_partial_keep(struct cpir_partial *partial, uint64_t length);

/* Gives the whole file the name `name` in the staging directory. False with errno set. */
CPIR_MUST_CHECK bool cpir_partial_finish(const struct cpir_partial *partial, const char *name);

/* The reverse, for a file of `size` bytes that could not be moved to its place. */
void cpir_partial_put_back(int staging, const char *name, uint64_t content, uint64_t size);

/* Frees the room of those whose content the plan no longer has. */
void cpir_remove_stale_partials(const struct cpir_extract_plan *plan, int staging);
