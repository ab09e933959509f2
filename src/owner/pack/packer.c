#include "owner/pack/packer.h"

#include <search.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "drive/keys/keys.h"
#include "owner/digest.h"
#include "owner/pack/frame_queue.h"
#include "owner/pack/placer.h"

enum message {
    BEGIN,
    FRAME,
    END,
    GIVE_UP
};

struct duplicate {
    struct cpir_node *node;
    const struct cpir_node *original;
};

struct cpir_packer {
    struct cpir_features features;
    uint64_t generation;
    struct cpir_catalog *catalog;
    struct cpir_256 digest_key;
    struct cpir_compression compression;
    struct cpir_frame_queue *queue;
    struct cpir_placer *placer;
    struct cpir_node *reading; /* the file whose frames go into the queue */

    /* The file whose frames come out of it. */
    struct cpir_node draft;
    struct cpir_digest digest;

    void *originals; /* nodes by digest, for tsearch */
    struct duplicate *duplicates;
    size_t duplicate_count, duplicate_capacity;
    uint64_t stored;
};

struct cpir_packer *cpir_packer_new(struct cpir_writer *writer, const struct cpir_256 *signing_key,
                                    const struct cpir_manifest *manifest,
                                    struct cpir_catalog *catalog)
{
    struct cpir_packer *packer = cpir_alloc(1, sizeof *packer);
    packer->features = cpir_features_of(manifest);
    packer->generation = manifest->generation;
    packer->catalog = catalog;
    packer->digest_key = cpir_digest_key(signing_key);
    packer->compression = cpir_compression_new(cpir_compression_of(manifest),
                                               cpir_dictionary_bytes(catalog->dictionary));
    packer->queue = cpir_frame_queue_new(&packer->compression, packer->features.digests);
    packer->placer = cpir_placer_new(writer, manifest);
    return packer;
}

static void leave_node(void *node)
{
    (void)node;
}

void cpir_packer_free(struct cpir_packer *packer)
{
    cpir_frame_queue_free(packer->queue);
    cpir_placer_free(packer->placer);
    cpir_compression_free(&packer->compression);
    tdestroy(packer->originals, leave_node);
    free(packer->duplicates);
    explicit_bzero(packer, sizeof *packer);
    free(packer);
}

bool cpir_packer_takes_holes(const struct cpir_packer *packer)
{
    return packer->compression.level > 0;
}

static bool take_frame(struct cpir_packer *packer, const struct cpir_frame_job *job,
                       struct cpir_error *error)
{
    if (job->is_zero && cpir_packer_takes_holes(packer))
        return true;
    if (!job->is_zero && packer->features.digests)
        cpir_digest_add(&packer->digest, job->index, &job->hash);
    cpir_catalog_add_frame(packer->catalog, &packer->draft, job->index, job->stored.size);
    return cpir_placer_append(packer->placer, job->stored, error);
}

static void drop_frames(struct cpir_packer *packer)
{
    packer->catalog->frame_count -= packer->draft.file.frame_count;
    packer->draft.file.first_frame = packer->draft.file.frame_count = 0;
}

/* Content that the drive has held keeps its name, which may stem from format 1. */
static void name_content(struct cpir_packer *packer, const struct cpir_node *node)
{
    struct cpir_node *draft = &packer->draft;
    draft->file.digest = cpir_digest_end(packer->digest, &packer->digest_key, node->size);
    draft->file.content =
        cpir_256_equal(&draft->file.digest, &node->file.digest)
            ? node->file.content
            : cpir_max(cpir_get_number(draft->file.digest.bytes, sizeof draft->file.content), 1);
}

static int by_digest(const void *a, const void *b)
{
    return memcmp(&((const struct cpir_node *)a)->file.digest,
                  &((const struct cpir_node *)b)->file.digest, CPIR_DIGEST_SIZE);
}

static bool is_duplicate(struct cpir_packer *packer, struct cpir_node *node)
{
    const struct cpir_node *const *original = tsearch(node, &packer->originals, by_digest);
    if (original == NULL || *original == node)
        return false;
    packer->duplicates = cpir_grow(packer->duplicates, &packer->duplicate_capacity,
                                   packer->duplicate_count + 1, sizeof *packer->duplicates);
    packer->duplicates[packer->duplicate_count++] = (struct duplicate){node, *original};
    return true;
}

static bool end_file(struct cpir_packer *packer, struct cpir_node *node, struct cpir_error *error)
{
    bool has_digest = packer->features.digests && node->size > 0;
    if (has_digest)
        name_content(packer, node);
    if (packer->draft.file.stored_size < node->size)
        packer->draft.file.compressed_in = packer->generation;
    else
        drop_frames(packer);
    node->file = packer->draft.file;
    if (has_digest && packer->features.shared_contents && is_duplicate(packer, node))
        return cpir_placer_end(packer->placer, NULL, error);
    packer->stored += node->file.stored_size;
    return cpir_placer_end(packer->placer, node, error);
}

static bool take_job(struct cpir_packer *packer, const struct cpir_frame_job *job,
                     struct cpir_error *error)
{
    switch (job->message) {
    case BEGIN:
        packer->draft = (struct cpir_node){0};
        packer->digest = (struct cpir_digest){0};
        cpir_placer_begin(packer->placer, job->file_size, job->origin);
        return true;
    case FRAME:
        return take_frame(packer, job, error);
    case END:
        return end_file(packer, job->node, error);
    default:
        drop_frames(packer);
        return cpir_placer_end(packer->placer, NULL, error);
    }
}

uint8_t *cpir_packer_room(struct cpir_packer *packer, struct cpir_error *error)
{
    if (cpir_frame_queue_next(packer->queue) == NULL &&
        !take_job(packer, cpir_frame_queue_pop(packer->queue), error))
        return NULL;
    return cpir_frame_queue_next(packer->queue)->plain;
}

/* `number` is a frame's index, or the attempt. */
static void push(struct cpir_packer *packer, enum message message, uint64_t number)
{
    struct cpir_frame_job *job = cpir_frame_queue_next(packer->queue);
    struct cpir_node *node = packer->reading;
    *job = (struct cpir_frame_job){
        .node = node,
        .file_size = node->size,
        .origin = cpir_origin(node->inode, number),
        .index = number,
        .size = message == FRAME ? cpir_frame_size(node->size, number) : 0,
        .message = (int)message,
        .plain = job->plain,
    };
    cpir_frame_queue_push(packer->queue);
}

bool cpir_packer_begin(struct cpir_packer *packer, struct cpir_node *node, unsigned attempt,
                       struct cpir_error *error)
{
    if (cpir_packer_room(packer, error) == NULL)
        return false;
    packer->reading = node;
    push(packer, BEGIN, attempt);
    return true;
}

void cpir_packer_add(struct cpir_packer *packer, uint64_t index)
{
    push(packer, FRAME, index);
}

bool cpir_packer_end(struct cpir_packer *packer, bool whole, struct cpir_error *error)
{
    if (cpir_packer_room(packer, error) == NULL)
        return false;
    if (whole)
        packer->reading->file.first_page = 0; /* so that no other name of it is packed */
    push(packer, whole ? END : GIVE_UP, 0);
    return true;
}

static bool drain(struct cpir_packer *packer, struct cpir_error *error)
{
    for (const struct cpir_frame_job *job; (job = cpir_frame_queue_pop(packer->queue)) != NULL;)
        if (!take_job(packer, job, error))
            return false;
    return true;
}

bool cpir_packer_finish(struct cpir_packer *packer, uint64_t *stored, struct cpir_error *error)
{
    if (!drain(packer, error) || !cpir_placer_flush(packer->placer, error))
        return false;
    for (size_t i = 0; i < packer->duplicate_count; i++)
        packer->duplicates[i].node->file = packer->duplicates[i].original->file;
    *stored += packer->stored;
    return true;
}
