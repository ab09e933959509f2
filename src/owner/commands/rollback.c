#include "owner/commands/rollback.h"

#include <inttypes.h>

#include "owner/change/history.h"
#include "owner/change/loss.h"
#include "owner/commands/republish.h"
#include "owner/reuse/old_files.h"
#include "owner/reuse/removed_contents.h"

struct rollback {
    struct cpir_transaction *transaction;
    struct cpir_history history; /* at the earlier generation */
    struct cpir_catalog catalog; /* of that */
};

static void rollback_free(struct rollback *rollback)
{
    cpir_history_free(&rollback->history);
    cpir_catalog_free(&rollback->catalog);
}

static void compare_trees(const struct rollback *rollback, struct cpir_changes *changes)
{
    const struct cpir_owned_drive *owned = &rollback->transaction->owned;
    cpir_find_changes((struct cpir_older){&owned->manifest, &owned->catalog},
                      (struct cpir_older){&rollback->history.manifest, &rollback->catalog},
                      &rollback->catalog, changes);
}

static bool changed_files(const struct rollback *rollback)
{
    struct cpir_summary summary;
    return !cpir_summary_open(rollback->history.manifest.summary,
                              &rollback->transaction->owned.owner.signing_key, &summary) ||
           summary.added + summary.changed + summary.removed > 0;
}

/* A rekey, a move, gc and a rewrite all leave the tree as it was, in another catalog. In format 1
 * new pages rename every content, so contents are compared only if a later generation says that it
 * has changed files. */
static bool has_another_tree(const struct rollback *rollback, bool files_changed)
{
    struct cpir_changes changes = {.trusts_stamps = !files_changed};
    compare_trees(rollback, &changes);
    cpir_changes_finish(&changes, false);
    return changes.any;
}

static bool find_generation(struct rollback *rollback, uint64_t wanted, struct cpir_error *error)
{
    struct cpir_history *history = &rollback->history;
    uint64_t newest = history->next.number;
    for (bool files_changed = false;
         wanted <= history->next.number && cpir_history_step(history, error);
         files_changed |= changed_files(rollback)) {
        uint64_t number = history->generation.number;
        if (wanted == 0 ? number == newest : number != wanted)
            continue;
        cpir_catalog_free(&rollback->catalog);
        if (!cpir_owned_read_catalog(&rollback->transaction->owned, &history->manifest,
                                     &rollback->catalog, error))
            return CPIR_FAIL_IN(error, "generation %" PRIu64, number);
        if (wanted != 0 || has_another_tree(rollback, files_changed))
            return true;
    }
    if (history->is_cut_short)
        return false;
    if (wanted == 0)
        cpir_error_set(error, "the stores hold no generation before %" PRIu64 " with another tree",
                       newest);
    else
        cpir_error_set(error, "the stores do not hold generation %" PRIu64, wanted);
    cpir_error_add_line(error, "cpirfs log lists those that they do.");
    return false;
}

/* gc may have taken the segments in which the earlier generation has no files. */
static void drop_needless_segments(struct rollback *rollback)
{
    struct cpir_transaction *transaction = rollback->transaction;
    struct cpir_manifest *earlier = &rollback->history.manifest;
    CPIR_FREED bool *used = cpir_used_segments(earlier, &rollback->catalog);
    CPIR_FREED bool *dropped = cpir_alloc(earlier->segment_count + 1, sizeof *dropped);
    for (size_t i = 0; i < earlier->segment_count; i++) {
        const struct cpir_segment *segment = &earlier->segments[i];
        dropped[i] =
            used[i] ? cpir_segment_health(&transaction->holdings, earlier, segment, NULL) ==
                          CPIR_SEGMENT_LOST
                    : cpir_segment_named(&transaction->owned.manifest, &segment->salt, i) == NULL;
    }
    cpir_drop_segments(earlier, &rollback->catalog, dropped);
}

static bool list_earlier_segments(struct rollback *rollback, struct cpir_manifest *next,
                                  struct cpir_error *error)
{
    const struct cpir_manifest *earlier = &rollback->history.manifest;
    next->layout = earlier->layout;
    next->code = earlier->code;
    next->share_size = earlier->share_size;
    for (size_t i = 0; i < earlier->segment_count; i++)
        if (!cpir_transaction_may_use(rollback->transaction, earlier, &earlier->segments[i],
                                      error) ||
            !cpir_list_segment(next, &earlier->segments[i], error))
            return CPIR_FAIL_IN(error, "generation %" PRIu64, earlier->generation);
    return true;
}

static void keep_setting(struct cpir_buffer *earlier, struct cpir_buffer loaded)
{
    cpir_buffer_free(earlier);
    *earlier = cpir_copy_bytes(cpir_bytes_of(loaded));
}

/* The files that it replaces keep their bytes until gc, as after a publish. */
static bool commit_as_it_is(struct rollback *rollback, struct cpir_commit commit,
                            struct cpir_manifest *next, struct cpir_error *error)
{
    struct cpir_transaction *transaction = rollback->transaction;
    struct cpir_owned_drive *owned = &transaction->owned;
    struct cpir_catalog *catalog = &rollback->catalog;
    if (owned->catalog.node_count > 0) {
        keep_setting(&catalog->settings, owned->catalog.settings);
        keep_setting(&catalog->owner_settings, owned->catalog.owner_settings);
    }
    cpir_removed_contents_update(owned, catalog);
    CPIR_FILE_REFS old_files = {0};
    struct cpir_writer *writer = cpir_writer_new(transaction, next, catalog);
    bool ok = cpir_can_share_segments(&owned->manifest, next)
                  ? cpir_writer_keep_all(writer, error)
                  : cpir_plan_old_files(transaction, next, catalog, &old_files, error) &&
                        cpir_keep_old_files(transaction, writer, next, &old_files, error);
    cpir_catalog_free(&owned->catalog);
    ok = ok && cpir_writer_commit(writer, commit, error);
    cpir_writer_free(writer);
    return ok;
}

static bool bring_back(struct rollback *rollback, bool dry_run, struct cpir_publish_result *result,
                       struct cpir_error *error)
{
    struct cpir_transaction *transaction = rollback->transaction;
    CPIR_SCOPED(cpir_manifest_free)
    struct cpir_manifest next = cpir_next_manifest(&transaction->owned);
    struct cpir_republishing republishing = {
        .from = {&rollback->history.manifest, &rollback->catalog},
        .commit = cpir_commit_of(&result->changes),
        .dry_run = dry_run,
    };
    drop_needless_segments(rollback);
    bool ok = rollback->history.manifest.format != next.format ||
                      cpir_has_unplaced_files(&rollback->catalog)
                  ? cpir_republish(transaction, &republishing, &next, error)
                  : list_earlier_segments(rollback, &next, error) &&
                        (dry_run || commit_as_it_is(rollback, republishing.commit, &next, error));
    result->new_bytes = republishing.new_bytes;
    result->stored_bytes = republishing.stored_bytes;
    if (ok && !dry_run)
        cpir_note_published(transaction, &next, result);
    return ok;
}

static bool was_cut_short(const struct cpir_store_set *stores)
{
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (stores->members[i].head.current.number != stores->newest.current.number)
            return true;
    return false;
}

bool cpir_rollback(const struct cpir_publish_request *request, uint64_t *generation,
                   struct cpir_publish_result *result, struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct cpir_owned_drive *owned = &transaction.owned;
    if (!cpir_owned_open(owned, request->drive_path, error) ||
        !cpir_owned_check_heads(owned, error) ||
        !cpir_stores_check_published(&owned->stores, error))
        return false;
    bool is_unclear = *generation == 0 && was_cut_short(&owned->stores);
    if (!cpir_transaction_begin(&transaction, CPIR_NEW_TREE, request->dry_run, error))
        return false;
    /* If that was a rollback, which is now run again, it must not undo itself. */
    if (is_unclear) {
        cpir_error_set(error, "generation %" PRIu64 " is from a command that was cut short",
                       owned->loaded.number);
        cpir_error_add_line(error,
                            "See cpirfs log, and name the generation if you still want one.");
        return false;
    }
    CPIR_SCOPED(rollback_free)
    struct rollback rollback = {.transaction = &transaction,
                                .history = cpir_history_start(&owned->stores)};
    if (!find_generation(&rollback, *generation, error))
        return false;
    *generation = rollback.history.generation.number;
    compare_trees(&rollback, &result->changes);
    cpir_count_files(&rollback.catalog, &result->files, &result->bytes);
    cpir_note_unchanged(owned, result);
    bool ok = !(result->changes.any || owned->has_losses) ||
              bring_back(&rollback, request->dry_run, result, error);
    cpir_changes_finish(&result->changes, ok);
    return ok;
}
