#include "owner/commands/gc.h"

#include "base/log.h"
#include "base/units.h"
#include "owner/change/sweep.h"
#include "owner/commands/compact.h"
#include "owner/pack/writer.h"

#define SPARE_PART 8 /* of the stores' room, for the catalog and for pages that do not fill */

struct collector {
    struct cpir_transaction *transaction;
    uint64_t keep;
    struct cpir_gc_result *result;
    struct cpir_swept swept;
    uint64_t budget;        /* pages for the next step; a bucket does not tell its room */
    uint64_t too_much;      /* what a step has failed to write since the last that succeeded */
    struct cpir_error full; /* how it failed */
    bool is_done;
};

/* A first publish that failed leaves segments and no head. But where there is a manifest, the heads
 * may have been lost instead. */
static bool check_sweepable(const struct cpir_transaction *transaction, struct cpir_error *error)
{
    if (cpir_stores_check_published(&transaction->owned.stores, error))
        return true;
    bool has_segments = false;
    for (unsigned i = 0; i < transaction->owned.drive.n; i++) {
        const struct cpir_listing *listing = &transaction->holdings.listings[i];
        for (size_t j = 0; j < listing->count; j++) {
            if (strncmp(listing->objects[j].name, "manifests/", strlen("manifests/")) == 0)
                return false;
            has_segments = true;
        }
    }
    return has_segments;
}

static struct cpir_compaction_step plan_step(const struct collector *collector,
                                             const struct cpir_compaction *compaction)
{
    const struct cpir_owned_drive *owned = &collector->transaction->owned;
    const struct cpir_manifest *manifest = &owned->manifest;
    uint64_t room = cpir_stores_room(&owned->stores).bytes / manifest->share_size;
    bool dry_run = collector->transaction->lease == NULL;
    struct cpir_compaction_limits limits = {
        cpir_features_of(manifest).page_per_file ? 0 : cpir_pages_in_segment(manifest),
        dry_run ? UINT64_MAX : cpir_min(collector->budget, room - room / SPARE_PART)};
    struct cpir_compaction_step step =
        cpir_plan_compaction(compaction->uses, manifest->segment_count, limits, compaction->fates);
    if (step.segments > 0 || step.postponed == 0 || step.next_cost >= collector->too_much)
        return step;
    limits.budget = step.next_cost; /* only a try shows that it does not fit */
    return cpir_plan_compaction(compaction->uses, manifest->segment_count, limits,
                                compaction->fates);
}

static bool fail_for_room(const struct collector *collector, struct cpir_error *error)
{
    *error = collector->full;
    cpir_error_add_line(error,
                        "gc has removed %s, and has no room to rewrite what else is dead. Make "
                        "some room, or remove more files, and run it again.",
                        cpir_size_text(collector->swept.bytes).text);
    return false;
}

static uint64_t dead_bytes_of(const struct cpir_compaction *compaction, size_t count)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += compaction->fates[i] != CPIR_KEEP ? compaction->uses[i].dead_bytes : 0;
    return bytes;
}

/* A step that fails leaves as much room as it found. If room is what it lacked, the next is
 * smaller. Only the last one writes the catalog afresh, which takes more room than a difference. */
static bool take_step(struct collector *collector, struct cpir_error *error)
{
    struct cpir_transaction *transaction = collector->transaction;
    const struct cpir_owned_drive *owned = &transaction->owned;
    CPIR_SCOPED(cpir_compaction_free) struct cpir_compaction compaction = {0};
    if (!cpir_compaction_survey(&compaction, transaction, collector->keep, error))
        return false;
    struct cpir_compaction_step step = plan_step(collector, &compaction);
    if (step.segments == 0 && step.postponed > 0)
        return fail_for_room(collector, error);
    size_t count = owned->manifest.segment_count;
    bool is_last = step.postponed == 0 && (collector->too_much == UINT64_MAX || step.segments == 0);
    bool writes = transaction->lease != NULL &&
                  (step.segments > 0 || owned->has_losses || cpir_names_removed_files(owned));

    if (writes) {
        uint64_t before = owned->loaded.number;
        for (unsigned i = 0; i < owned->drive.n; i++)
            owned->stores.members[i].store->is_full = false;
        bool ok = cpir_compact(&compaction, transaction, collector->swept.oldest, is_last, error);
        bool is_full = !ok && cpir_stores_are_full(&owned->stores);
        struct cpir_error later;
        if (!cpir_transaction_reload(transaction, ok ? error : &later) ||
            !cpir_sweep(transaction, collector->keep, &collector->swept, ok ? error : &later) ||
            (!ok && !is_full))
            return false;
        if (owned->loaded.number == before) {
            collector->full = *error;
            collector->too_much = cpir_max(step.cost, 1);
            collector->budget = step.cost / 2;
            bool can_shrink = step.cost > 0 || (is_last && step.segments > 0);
            return can_shrink ||
                   cpir_sweep_ahead(transaction, collector->keep, &collector->swept) ||
                   fail_for_room(collector, error);
        }
    }
    collector->result->dead_bytes += dead_bytes_of(&compaction, count);
    collector->result->segments_compacted += step.segments;
    collector->too_much = UINT64_MAX;
    collector->budget = cpir_max(collector->budget, step.cost + step.gain);
    collector->is_done = is_last;
    return true;
}

static bool compact_in_steps(struct collector *collector, struct cpir_error *error)
{
    struct cpir_transaction *transaction = collector->transaction;
    if (transaction->owned.loaded.number == 0)
        return true;
    if (transaction->has_lost_files) {
        cpir_log_warning("nothing is compacted while files are lost; publish them again, or "
                         "remove them with cpirfs rm");
        return true;
    }
    bool ok = transaction->lease == NULL || cpir_transaction_check_whole(transaction, error);
    while (ok && !collector->is_done)
        ok = take_step(collector, error);
    return ok;
}

bool cpir_gc(const char *drive_path, uint64_t keep, bool dry_run, struct cpir_gc_result *result,
             struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct collector collector = {.transaction = &transaction,
                                  .keep = keep,
                                  .result = result,
                                  .budget = UINT64_MAX,
                                  .too_much = UINT64_MAX};
    if (!cpir_owned_open(&transaction.owned, drive_path, error) ||
        !cpir_transaction_begin(&transaction, CPIR_FREEING, dry_run, error) ||
        !check_sweepable(&transaction, error) ||
        !cpir_sweep(&transaction, keep, &collector.swept, error) ||
        !compact_in_steps(&collector, error))
        return false;
    result->generation = transaction.owned.loaded.number;
    result->oldest = collector.swept.oldest;
    result->uploaded = transaction.uploaded;
    result->objects_removed = collector.swept.objects;
    result->bytes_removed = collector.swept.bytes;
    return true;
}
