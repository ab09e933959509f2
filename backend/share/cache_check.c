#include "share/cache_check.h"

#include "base/clock.h"

#define WORK_SECONDS 0.5
#define RETRY_SECONDS 2.0
#define MOST_STAMPS 2000 /* that one call looks at */

static bool is_faulty(const struct stored_segment *stored)
{
    return !stored_segment_has_file(stored) || (stored->copy != NULL && stored->copy->broken);
}

static bool has_changed(const struct stored_segment *stored)
{
    struct file_stamp now = cache_stamp(stored->storage->cache, &stored->object.hash);
    return now.inode != stored->stamp.inode || now.size != stored->stamp.size ||
           now.changed.tv_sec != stored->stamp.changed.tv_sec ||
           now.changed.tv_nsec != stored->stamp.changed.tv_nsec;
}

static bool is_due(const struct stored_segment *stored)
{
    return stored->verified == 0 || cpir_now() - stored->verified > CPIR_DAY;
}

void cache_check_some(struct cache_check *check, const struct storage *storage,
                      struct segment_list all)
{
    /* Scans from disk verify what they read, and need the disk more. */
    uint64_t scanned_bytes = storage->scanned_bytes;
    bool disk_is_idle = scanned_bytes == check->scanned_bytes;
    check->scanned_bytes = scanned_bytes;
    double start = cpir_now();
    size_t first = check->next;
    for (size_t i = 0; i < all.count && start >= check->resume && !*storage->stop; i++) {
        struct stored_segment *stored = all.segments[(first + i) % all.count];
        bool in_turn = i < MOST_STAMPS;
        bool routine = disk_is_idle && storage->scanned_bytes == scanned_bytes && is_due(stored);
        bool needs_work = is_faulty(stored) || (in_turn && (routine || has_changed(stored)));
        if (needs_work && !stored_segment_repair(stored))
            check->resume = cpir_now() + RETRY_SECONDS;
        if (in_turn || check->resume > start)
            check->next = (first + i + 1) % all.count;
        if (cpir_now() - start > WORK_SECONDS)
            return;
    }
}
