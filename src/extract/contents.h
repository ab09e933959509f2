/* Brings the bytes of one file at a time into the staging directory. */
#pragma once

#include "base/progress.h"
#include "extract/partial.h"

/* The name there of the file in hand. */
#define CPIR_STAGED_NAME "file"

struct cpir_contents {
    const struct cpir_extract_request *request;
    int staging;
    struct cpir_progress progress;
    uint8_t *chunk, *other_chunk;
    /* A local file with the content of `copy_node`, which need not be fetched then; or -1. */
    int copy;
    uint32_t copy_node;
    struct cpir_partial unfinished; /* the longest file that has failed in this run */
};

struct cpir_contents cpir_contents_start(const struct cpir_extract_request *request, int staging,
                                         uint64_t total_bytes);
void cpir_contents_end(struct cpir_contents *contents);

/* Offers the file `name` in `parent`, which an earlier run wrote with the node's content. */
void cpir_contents_offer(struct cpir_contents *contents, uint32_t node, int parent,
                         const char *name);

/* Makes the file or symlink, or completes what an earlier run began. */
CPIR_MUST_CHECK bool cpir_contents_stage(struct cpir_contents *contents, uint32_t node,
                                         struct cpir_error *error);

/* Leaves the staged file, which has got no name, to the next run. */
void cpir_contents_put_back(const struct cpir_contents *contents, uint32_t node);

/* Fails unless the existing `name` in `parent`, with `status`, has the node's type and bytes. */
CPIR_MUST_CHECK bool cpir_contents_compare(struct cpir_contents *contents, uint32_t node,
                                           int parent, const char *name, const struct stat *status,
                                           struct cpir_error *error);
