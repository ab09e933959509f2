#include "owner/commands/republish.h"

#include <stdlib.h>

#include "base/progress.h"
#include "drive/catalog/walk.h"
#include "owner/change/stored_files.h"
#include "owner/pack/geometry.h"
#include "owner/pack/packer.h"
#include "owner/pack/trainer.h"
#include "owner/reuse/old_files.h"
#include "owner/reuse/removed_contents.h"
#include "owner/tree.h"

/* A file to write. */
struct job {
    uint32_t node;
    uint32_t source; /* the node to read */
    bool is_loaded;  /* in that generation, and not in `from` */
    uint64_t place;  /* there */
};

struct republisher {
    struct cpir_transaction *transaction;
    struct cpir_republishing *request;
    struct cpir_manifest *next;
    bool afresh;
    struct cpir_catalog catalog; /* its nodes have the same numbers as in `from` */
    struct job *jobs;
    size_t job_count;
    struct cpir_stored_files from_files, loaded_files;
};

static void republisher_free(struct republisher *republisher)
{
    cpir_stored_files_free(&republisher->from_files);
    cpir_stored_files_free(&republisher->loaded_files);
    free(republisher->jobs);
    cpir_catalog_free(&republisher->catalog);
}

/* Puts the file's path before the error. */
static bool fail_in_file(const struct republisher *republisher, uint32_t node,
                         struct cpir_error *error)
{
    CPIR_WALK walk = cpir_walk_start(republisher->request->from.catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk))
        if (walk.node == node)
            return CPIR_FAIL_IN(error, "%s", walk.path.text);
    return CPIR_FAIL_IN(error, "a file");
}

static int by_place(const void *left, const void *right)
{
    const struct job *a = left, *b = right;
    return a->is_loaded != b->is_loaded ? cpir_compare(a->is_loaded, b->is_loaded)
                                        : cpir_compare(a->place, b->place);
}

static void add_job(struct republisher *republisher, struct job job, const struct cpir_node *source)
{
    job.place = (uint64_t)source->file.first_page << 32 | source->file.offset;
    republisher->jobs[republisher->job_count++] = job;
    republisher->catalog.nodes[job.node].file.first_page = CPIR_UNPLACED;
    republisher->request->new_bytes += source->size;
}

/* In the order in which the files lie, so that each segment is fetched once. */
static bool list_jobs(struct republisher *republisher, struct cpir_error *error)
{
    const struct cpir_catalog *loaded = &republisher->transaction->owned.catalog;
    CPIR_CONTENTS held = {0};
    for (uint32_t id = 0; id < loaded->node_count; id++)
        if (S_ISREG(loaded->nodes[id].mode) && loaded->nodes[id].file.first_page != CPIR_UNPLACED)
            cpir_contents_add(&held, cpir_content_name(&loaded->nodes[id], id));
    cpir_contents_sort(&held);
    republisher->jobs = cpir_alloc(republisher->catalog.node_count, sizeof *republisher->jobs);
    for (uint32_t id = 0; id < republisher->catalog.node_count; id++) {
        struct cpir_node *node = &republisher->catalog.nodes[id];
        if (!S_ISREG(node->mode))
            continue;
        const struct cpir_content *found = cpir_contents_find(&held, cpir_content_name(node, id));
        const struct cpir_node *same =
            found != NULL && cpir_same_content(&loaded->nodes[found->holder], node)
                ? &loaded->nodes[found->holder]
                : NULL;
        if (same != NULL && !republisher->afresh) {
            node->file = same->file;
        } else if (node->file.first_page != CPIR_UNPLACED || node->size == 0) {
            add_job(republisher, (struct job){.node = id, .source = id}, node);
        } else if (same != NULL) {
            add_job(republisher,
                    (struct job){.node = id, .source = found->holder, .is_loaded = true}, same);
        } else {
            cpir_error_set(error, "is lost in the stores");
            fail_in_file(republisher, id, error);
            cpir_error_add_line(error, "If you have a copy, put it back with cpirfs add first.");
            return false;
        }
    }
    qsort(republisher->jobs, republisher->job_count, sizeof *republisher->jobs, by_place);
    return true;
}

static bool read_file(struct republisher *republisher, const struct job *job, uint64_t offset,
                      uint8_t *out, size_t size, struct cpir_error *error)
{
    if (cpir_stored_files_read(job->is_loaded ? &republisher->loaded_files
                                              : &republisher->from_files,
                               job->source, offset, out, size, error))
        return true;
    fail_in_file(republisher, job->node, error);
    cpir_error_add_line(error, "Nothing was %s. Run cpirfs repair first.",
                        republisher->request->commit.replaces ? "upgraded" : "rolled back");
    return false;
}

static bool train(struct republisher *republisher, struct cpir_error *error)
{
    struct cpir_catalog *catalog = &republisher->catalog;
    if (cpir_compression_of(republisher->next) == 0 || catalog->dictionary != NULL)
        return true;
    CPIR_SCOPED(cpir_trainer_free) struct cpir_trainer trainer = cpir_trainer_start(catalog);
    for (size_t i = 0; i < republisher->job_count; i++) {
        const struct job *job = &republisher->jobs[i];
        size_t size = cpir_trainer_wants(&trainer, &catalog->nodes[job->node]);
        if (size == 0)
            continue;
        if (!read_file(republisher, job, 0, cpir_trainer_room(&trainer), size, error))
            return false;
        cpir_trainer_add(&trainer, size);
    }
    cpir_trainer_finish(&trainer, republisher->next->compression, catalog);
    return true;
}

static bool pack_file(struct republisher *republisher, struct cpir_packer *packer,
                      const struct job *job, struct cpir_progress *progress,
                      struct cpir_error *error)
{
    struct cpir_node *node = &republisher->catalog.nodes[job->node];
    if (!cpir_packer_begin(packer, node, 0, error))
        return false;
    for (uint64_t i = 0; i * CPIR_FRAME_SIZE < node->size; i++) {
        size_t size = cpir_frame_size(node->size, i);
        uint8_t *room = cpir_packer_room(packer, error);
        if (room == NULL || !read_file(republisher, job, i * CPIR_FRAME_SIZE, room, size, error))
            return false;
        cpir_packer_add(packer, i);
        cpir_progress_advance(progress, size);
    }
    return cpir_packer_end(packer, true, error);
}

static bool repeats_last(const struct republisher *republisher, size_t i)
{
    const struct cpir_node *nodes = republisher->request->from.catalog->nodes;
    return i > 0 && !cpir_features_of(republisher->next).page_per_file &&
           cpir_same_content(&nodes[republisher->jobs[i - 1].node],
                             &nodes[republisher->jobs[i].node]);
}

static bool pack_files(struct republisher *republisher, struct cpir_writer *writer,
                       struct cpir_error *error)
{
    struct cpir_republishing *request = republisher->request;
    const struct job *jobs = republisher->jobs;
    struct cpir_packer *packer =
        cpir_packer_new(writer, &republisher->transaction->owned.owner.signing_key,
                        republisher->next, &republisher->catalog);
    struct cpir_progress progress = cpir_progress_start("rewriting", request->new_bytes);
    bool ok = true;
    for (size_t i = 0; ok && i < republisher->job_count; i++)
        ok = repeats_last(republisher, i) ||
             pack_file(republisher, packer, &jobs[i], &progress, error);
    ok = ok && cpir_packer_finish(packer, &request->stored_bytes, error);
    cpir_progress_end(&progress);
    cpir_packer_free(packer);

    struct cpir_node *nodes = republisher->catalog.nodes;
    for (size_t i = 0; ok && i < republisher->job_count; i++) {
        if (repeats_last(republisher, i))
            nodes[jobs[i].node].file = nodes[jobs[i - 1].node].file;
        /* By this name readers find the files that they have open. */
        nodes[jobs[i].node].file.content = request->from.catalog->nodes[jobs[i].node].file.content;
    }
    return ok;
}

static bool choose_geometry(struct republisher *republisher, struct cpir_file_refs *old_files,
                            struct cpir_error *error)
{
    struct cpir_catalog *catalog = &republisher->catalog;
    struct cpir_tree_size tree = {republisher->job_count, republisher->request->new_bytes, 0};
    for (size_t i = 0; i < republisher->job_count; i++)
        tree.largest = cpir_max(tree.largest, catalog->nodes[republisher->jobs[i].node].size);
    republisher->next->code = republisher->request->from.manifest->code;
    return cpir_start_afresh(republisher->transaction, tree, republisher->next, catalog, old_files,
                             error);
}

bool cpir_republish(struct cpir_transaction *transaction, struct cpir_republishing *republishing,
                    struct cpir_manifest *next, struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    CPIR_SCOPED(republisher_free)
    struct republisher republisher = {
        .transaction = transaction,
        .request = republishing,
        .next = next,
        .afresh = !cpir_can_share_segments(&owned->manifest, next),
        .catalog = cpir_tree_copy(republishing->from.catalog),
        .from_files = {.owned = owned, .generation = republishing->from},
        .loaded_files = {.owned = owned},
    };
    cpir_catalog_inherit(&republisher.catalog, &owned->catalog);
    CPIR_FILE_REFS old_files = {0};
    if (!list_jobs(&republisher, error))
        return false;
    cpir_removed_contents_update(owned, &republisher.catalog);
    if (republisher.afresh && !choose_geometry(&republisher, &old_files, error))
        return false;
    if (republishing->dry_run)
        return true;

    struct cpir_writer *writer = cpir_writer_new(transaction, next, &republisher.catalog);
    bool ok =
        train(&republisher, error) &&
        (republisher.afresh ? cpir_keep_old_files(transaction, writer, next, &old_files, error)
                            : cpir_writer_keep_all(writer, error)) &&
        pack_files(&republisher, writer, error);
    cpir_catalog_free(&owned->catalog); /* encoding the new one needs the memory */
    ok = ok && cpir_writer_commit(writer, republishing->commit, error);
    cpir_writer_free(writer);
    return ok;
}
