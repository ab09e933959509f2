#include "owner/pack/read_source.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/progress.h"
#include "drive/catalog/path.h"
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

struct reading {
    struct cpir_packer *packer;
    uint64_t largest; /* that the layout has room for */
    struct cpir_progress progress;
    uint64_t stored;
};

enum outcome {
    READ,
    CHANGED,
    FAILED
};

static enum outcome read_frames(struct reading *reading, struct cpir_source_file *file,
                                struct cpir_error *error)
{
    const struct cpir_node *node = file->node;
    bool skips = cpir_packer_takes_holes(reading->packer);
    uint64_t count = cpir_divide_up(node->size, CPIR_FRAME_SIZE), left = node->size;
    for (uint64_t i = 0; (i = skips ? cpir_source_skip_holes(file, i) : i) < count; i++) {
        size_t size = cpir_frame_size(node->size, i);
        uint8_t *room = cpir_packer_room(reading->packer, error);
        if (room == NULL)
            return FAILED;
        ssize_t got = cpir_source_read(file, i, room, size);
        if (got < 0) {
            cpir_source_error(file->path, error);
            return FAILED;
        }
        if ((size_t)got < size)
            return CHANGED;
        cpir_growth_add(&file->growth, i, (struct cpir_bytes){room, size});
        cpir_packer_add(reading->packer, i);
        cpir_progress_advance(&reading->progress, size);
        left -= size;
    }
    cpir_progress_advance(&reading->progress, left);
    return READ;
}

/* A file that grew only once may have had one larger change, and is likely at rest by now. So that
 * one is first read again. */
static bool takes_beginning(struct cpir_source_file *file, unsigned attempt)
{
    if (!cpir_only_grew(&file->growth, file->node->size) ||
        (attempt == 0 && file->growth.appends < 2))
        return false;
    cpir_log_warning("%s is growing; the drive gets its first %" PRIu64
                     " bytes, and the next publish the rest",
                     cpir_short_path(file->path).text, file->node->size);
    file->node->source_id = 0;
    return true;
}

static enum outcome read_once(struct reading *reading, struct cpir_source_file *file,
                              uint64_t listed_size, unsigned attempt, struct cpir_error *error)
{
    if (!cpir_source_open(file, error))
        return FAILED;
    if (file->node->size > reading->largest)
        file->node->size = cpir_min(listed_size, reading->largest); /* will do if it is growing */
    if (!cpir_packer_begin(reading->packer, file->node, attempt, error))
        return FAILED;
    enum outcome outcome = read_frames(reading, file, error);
    if (outcome == READ && !cpir_source_is_unchanged(file) && !takes_beginning(file, attempt))
        outcome = CHANGED;
    return outcome != FAILED && cpir_packer_end(reading->packer, outcome == READ, error) ? outcome
                                                                                         : FAILED;
}

static bool read_file(void *context, struct cpir_source_file *file, struct cpir_error *error)
{
    struct reading *reading = context;
    uint64_t listed_size = file->node->size;
    for (unsigned attempt = 0; attempt < MOST_TRIES; attempt++) {
        enum outcome outcome = read_once(reading, file, listed_size, attempt, error);
        if (outcome != CHANGED)
            return outcome == READ;
    }
    if (file->growth.first_size > reading->largest && file->growth.appends == 0)
        return CPIR_FAIL(error, "%s has outgrown the page size since it was listed; run this again",
                         cpir_short_path(file->path).text);
    cpir_error_set(error, "%s keeps changing while it is read", cpir_short_path(file->path).text);
    cpir_error_add_line(error, "Publish when it is at rest, or leave it out with --exclude.");
    return false;
}

static bool finish(void *context, struct cpir_error *error)
{
    struct reading *reading = context;
    return cpir_packer_finish(reading->packer, &reading->stored, error);
}

bool cpir_read_source(struct cpir_source *source, const struct cpir_256 *signing_key,
                      const struct cpir_manifest *manifest, struct cpir_writer *writer,
                      uint64_t bytes, uint64_t *stored, struct cpir_error *error)
{
    if (!cpir_train_on_source(source, cpir_compression_of(manifest), error))
        return false;
    struct reading reading = {
        .packer = cpir_packer_new(writer, signing_key, manifest, &source->catalog),
        .largest = cpir_features_of(manifest).page_per_file ? cpir_page_size(manifest) : UINT64_MAX,
        .progress = cpir_progress_start("publishing", bytes)};
    bool ok = cpir_source_visit(source, read_file, finish, &reading, error);
    cpir_progress_end(&reading.progress);
    cpir_packer_free(reading.packer);
    *stored = reading.stored;
    for (size_t id = 0; id < source->catalog.node_count; id++)
        if (source->catalog.nodes[id].source_id & CPIR_SPOOLED)
            source->catalog.nodes[id].source_id = 0;
    return ok;
}
