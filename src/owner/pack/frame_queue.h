/* Hashes and compresses frames on all cores, and hands them back in order. Its memory is fixed.
 * All calls come from one thread, which works too while it waits. */
#pragma once

#include "owner/pack/compress.h"

struct cpir_frame_job {
    /* Set by the caller. */
    struct cpir_node *node;
    uint64_t file_size;
    uint64_t origin;
    uint64_t index;
    size_t size; /* of the frame in `plain`; 0 for a job that only carries a message */
    int message;

    uint8_t *plain;           /* has room for a frame */
    struct cpir_bytes stored; /* the frame as it is to be stored */
    bool is_zero;
    struct cpir_256 hash; /* unless it is zero */
};

struct cpir_frame_queue;

/* Without `hashes` it leaves frames as they are. `compression` must outlive it. */
struct cpir_frame_queue *cpir_frame_queue_new(const struct cpir_compression *compression,
                                              bool hashes);
void cpir_frame_queue_free(struct cpir_frame_queue *queue);

/* The job to fill in and push next, or NULL if one must be popped first. */
struct cpir_frame_job *cpir_frame_queue_next(struct cpir_frame_queue *queue);
void cpir_frame_queue_push(struct cpir_frame_queue *queue);

/* The oldest job, once it is done, or NULL if there is none. Valid until the next call. */
const struct cpir_frame_job *cpir_frame_queue_pop(struct cpir_frame_queue *queue);
