#include "owner/pack/frame_queue.h"

#include <stdlib.h>

#include "base/thread.h"
#include "owner/digest.h"

#define MOST_WORKERS 31
#define JOBS_PER_THREAD 4
#define LEAST_JOBS 32
#define WORTH_WAKING (32 * CPIR_KIB)

struct slot {
    struct cpir_frame_job job;
    uint8_t *compressed;
    bool is_done;
};

struct cpir_frame_queue {
    const struct cpir_compression *compression;
    bool hashes;
    struct slot *slots;
    size_t slot_count;
    pthread_t workers[MOST_WORKERS];
    unsigned worker_count;
    struct cpir_compressor compressor; /* the caller's */
    uint64_t popped;
    size_t unannounced; /* bytes pushed since a worker was last woken */

    pthread_mutex_t mutex; /* for the rest, and `is_done` */
    pthread_cond_t work, done;
    uint64_t started, pushed;
    bool stopping;
};

/* Called with the mutex held, which it lets go of meanwhile. */
static void do_job(struct cpir_frame_queue *queue, struct cpir_compressor *compressor)
{
    struct slot *slot = &queue->slots[queue->started++ % queue->slot_count];
    struct cpir_frame_job *job = &slot->job;
    job->stored = (struct cpir_bytes){job->plain, job->size};
    if (job->size > 0 && queue->hashes) {
        pthread_mutex_unlock(&queue->mutex);
        job->is_zero = cpir_is_zero(job->stored);
        if (!job->is_zero) {
            job->hash = cpir_hash(job->stored);
            size_t size = cpir_compress_frame(compressor, queue->compression, job->file_size,
                                              job->stored, slot->compressed);
            if (size < job->size)
                job->stored = (struct cpir_bytes){slot->compressed, size};
        }
        pthread_mutex_lock(&queue->mutex);
    }
    slot->is_done = true;
}

static void *work(void *context)
{
    struct cpir_frame_queue *queue = context;
    CPIR_SCOPED(cpir_compressor_free) struct cpir_compressor compressor = {0};
    CPIR_LOCK(&queue->mutex);
    while (!queue->stopping) {
        if (queue->started < queue->pushed) {
            do_job(queue, &compressor);
            pthread_cond_signal(&queue->done);
        } else {
            pthread_cond_wait(&queue->work, &queue->mutex);
        }
    }
    return NULL;
}

struct cpir_frame_queue *cpir_frame_queue_new(const struct cpir_compression *compression,
                                              bool hashes)
{
    struct cpir_frame_queue *queue = cpir_alloc(1, sizeof *queue);
    uint64_t workers = hashes ? cpir_min(cpir_cpu_count() - 1, MOST_WORKERS) : 0;
    queue->compression = compression;
    queue->hashes = hashes;
    queue->slot_count = hashes ? cpir_max(JOBS_PER_THREAD * (workers + 1), LEAST_JOBS) : 1;
    queue->slots = cpir_alloc(queue->slot_count, sizeof *queue->slots);
    for (size_t i = 0; i < queue->slot_count; i++) {
        queue->slots[i].job.plain = cpir_alloc(2, CPIR_FRAME_SIZE);
        queue->slots[i].compressed = queue->slots[i].job.plain + CPIR_FRAME_SIZE;
    }
    pthread_mutex_init(&queue->mutex, NULL);
    pthread_cond_init(&queue->work, NULL);
    pthread_cond_init(&queue->done, NULL);
    struct cpir_error ignored; /* fewer threads only make it slower */
    while (queue->worker_count < workers &&
           cpir_thread_start(&queue->workers[queue->worker_count], work, queue, &ignored))
        queue->worker_count++;
    return queue;
}

void cpir_frame_queue_free(struct cpir_frame_queue *queue)
{
    pthread_mutex_lock(&queue->mutex);
    queue->stopping = true;
    pthread_cond_broadcast(&queue->work);
    pthread_mutex_unlock(&queue->mutex);
    for (unsigned i = 0; i < queue->worker_count; i++)
        pthread_join(queue->workers[i], NULL);
    for (size_t i = 0; i < queue->slot_count; i++)
        free(queue->slots[i].job.plain);
    cpir_compressor_free(&queue->compressor);
    free(queue->slots);
    free(queue);
}

struct cpir_frame_job *cpir_frame_queue_next(struct cpir_frame_queue *queue)
{
    return queue->pushed - queue->popped < queue->slot_count
               ? &queue->slots[queue->pushed % queue->slot_count].job
               : NULL;
}

void cpir_frame_queue_push(struct cpir_frame_queue *queue)
{
    CPIR_LOCK(&queue->mutex);
    struct slot *slot = &queue->slots[queue->pushed++ % queue->slot_count];
    slot->is_done = false;
    queue->unannounced += slot->job.size;
    if (queue->unannounced >= WORTH_WAKING) {
        queue->unannounced = 0;
        pthread_cond_signal(&queue->work);
    }
}

const struct cpir_frame_job *cpir_frame_queue_pop(struct cpir_frame_queue *queue)
{
    if (queue->popped == queue->pushed)
        return NULL;
    struct slot *slot = &queue->slots[queue->popped++ % queue->slot_count];
    CPIR_LOCK(&queue->mutex);
    while (!slot->is_done) {
        if (queue->started < queue->pushed)
            do_job(queue, &queue->compressor);
        else
            pthread_cond_wait(&queue->done, &queue->mutex);
    }
    return &slot->job;
}
