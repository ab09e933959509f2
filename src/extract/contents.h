/* Brings the bytes of one file at a time into the staging directory. */
#pragma once

#include "base/progress.h"
#include "extract/extract.h"

struct cpir_contents {
    const struct cpir_extract_request *request;
    int staging;
    struct cpir_progress progress;
    uint8_t *chunk, *other_chunk;
    /* The file written last, from which a twin is copied instead of being fetched; or -1. */
    int last;
    uint32_t last_node;
};

struct cpir_contents cpir_contents_start(const struct cpir_extract_request *request, int staging,
                                         uint64_t total_bytes);
void cpir_contents_end(struct cpir_contents *contents);

/* Makes the file or symlink `name`, or completes what an earlier run began under that name. */
CPIR_MUST_CHECK bool cpir_contents_stage(struct cpir_contents *contents, uint32_t node,
                                         const char *name, struct cpir_error *error);

/* Fails unless the existing `name` in `parent`, with `status`, has the node's type and bytes. */
CPIR_MUST_CHECK bool cpir_contents_compare(struct cpir_contents *contents, uint32_t node,
                                           int parent, const char *name, const struct stat *status,
                                           struct cpir_error *error);
