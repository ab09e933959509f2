#include "owner/pack/read_source.h"

#include "base/progress.h"
#include "owner/digest.h"
#include "owner/pack/packer.h"
#include "owner/pack/trainer.h"

#define MOST_TRIES 4

/* A file that cannot be read is no sample; packing it will say why. */
static bool sample_file(void *trainer, struct cpir_source_file *file, struct cpir_error *error)
{
    (void)error;
    size_t size = cpir_trainer_wants(trainer, file->node);
    if (size > 0 && cpir_source_read(file, 0, cpir_trainer_room(trainer), size) == (ssize_t)size)
        cpir_trainer_add(trainer, size);
    return true;
}

bool cpir_train_on_source(struct cpir_source *source, unsigned level, struct cpir_error *error)
{
    if (level == 0 || source->catalog.dictionary != NULL)
        return true;
    CPIR_SCOPED(cpir_trainer_free)
    struct cpir_trainer trainer = cpir_trainer_start(&source->catalog);
    if (trainer.dictionary_size > 0 &&
        !cpir_source_visit(source, sample_file, NULL, &trainer, error))
        return false;
    cpir_trainer_finish(&trainer, level, &source->catalog);
    return true;
}

struct packing {
    const struct cpir_manifest *manifest;
    struct cpir_packer *packer;
    struct cpir_progress progress;
    uint64_t stored;
};

enum outcome {
    PACKED,
    CHANGED,
    FAILED
};

static enum outcome read_frames(struct packing *packing, struct cpir_source_file *place,
                                struct cpir_error *error)
{
    const struct cpir_node *node = place->node;
    bool skips = cpir_packer_takes_holes(packing->packer);
    uint64_t count = cpir_divide_up(node->size, CPIR_FRAME_SIZE), left = node->size;
    for (uint64_t i = 0; (i = skips ? cpir_source_skip_holes(place, i) : i) < count; i++) {
        size_t size = cpir_frame_size(node->size, i);
        uint8_t *room = cpir_packer_room(packing->packer, error);
        if (room == NULL)
            return FAILED;
        ssize_t got = cpir_source_read(place, i, room, size);
        if (got < 0) {
            cpir_error_set_errno(error, "%s", place->path);
            return FAILED;
        }
        if ((size_t)got < size)
            return CHANGED;
        cpir_packer_add(packing->packer, i);
        cpir_progress_advance(&packing->progress, size);
        left -= size;
    }
    cpir_progress_advance(&packing->progress, left);
    return cpir_source_is_unchanged(place) ? PACKED : CHANGED;
}

static enum outcome pack_once(struct packing *packing, struct cpir_source_file *place,
                              unsigned attempt, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = packing->manifest;
    if (!cpir_source_open(place, error))
        return FAILED;
    if (manifest->layout == CPIR_LAYOUT_FILES && place->node->size > cpir_page_size(manifest))
        return CHANGED;
    if (!cpir_packer_begin(packing->packer, place->node, attempt, error))
        return FAILED;
    enum outcome outcome = read_frames(packing, place, error);
    return outcome != FAILED && cpir_packer_end(packing->packer, outcome == PACKED, error) ? outcome
                                                                                           : FAILED;
}

static bool pack_file(void *context, struct cpir_source_file *place, struct cpir_error *error)
{
    struct packing *packing = context;
    for (unsigned attempt = 0; attempt < MOST_TRIES; attempt++) {
        enum outcome outcome = pack_once(packing, place, attempt, error);
        if (outcome != CHANGED)
            return outcome == PACKED;
    }
    cpir_packer_discard(packing->packer);
    cpir_error_set(error, "%s keeps changing while it is read", place->path);
    cpir_error_add_line(error, "Publish when it is at rest, or leave it out with --exclude.");
    return false;
}

static bool finish(void *context, struct cpir_error *error)
{
    struct packing *packing = context;
    return cpir_packer_finish(packing->packer, &packing->stored, error);
}

bool cpir_pack_source(struct cpir_source *source, const struct cpir_owned_drive *owned,
                      const struct cpir_manifest *manifest, struct cpir_writer *writer,
                      uint64_t bytes, uint64_t *stored, struct cpir_error *error)
{
    if (!cpir_train_on_source(source, cpir_compression_of(manifest), error))
        return false;
    struct packing packing = {
        manifest, cpir_packer_new(writer, &owned->owner.signing_key, manifest, &source->catalog),
        cpir_progress_start("publishing", bytes), 0};
    bool ok = cpir_source_visit(source, pack_file, finish, &packing, error);
    cpir_progress_end(&packing.progress);
    cpir_packer_free(packing.packer);
    *stored = packing.stored;
    for (size_t id = 0; id < source->catalog.node_count; id++)
        if (source->catalog.nodes[id].source_id & CPIR_SPOOLED)
            source->catalog.nodes[id].source_id = 0;
    return ok;
}
