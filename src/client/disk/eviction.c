#include "client/disk/eviction.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#include "base/file.h"
#include "client/disk/pins.h"
#include "client/disk/usage.h"
#include "drive/manifest/manifest.h"

#define WRITING_SECONDS 60         /* for which a partial file may still get its name */
#define SPARE_ROOM (64 * CPIR_KIB) /* for directories to grow, and sizes to be rounded up */

struct candidate {
    struct cpir_disk_name name;
    bool is_partial;
    int64_t rank; /* the lowest goes first */
    uint64_t room;
};

struct candidates {
    struct candidate *items;
    size_t count, capacity;
    uint64_t room;
};

static int by_rank(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return (a->rank > b->rank) - (a->rank < b->rank);
}

/* A partial file that is new ranks by its time like a page, so that its writer is left alone. */
static int64_t rank_of(bool is_partial, const struct stat *status)
{
    if (is_partial && status->st_ctime + WRITING_SECONDS < time(NULL))
        return INT64_MIN;
    uint64_t seconds = status->st_mtime > 0 ? cpir_min((uint64_t)status->st_mtime, UINT32_MAX) : 0;
    return (int64_t)seconds * 1000000000 + status->st_mtim.tv_nsec;
}

static struct candidates list_unpinned(const struct cpir_disk *disk)
{
    struct candidates all = {0};
    CPIR_NAME_SET pinned = cpir_pinned_pages(disk->config);
    CPIR_DIRECTORY *directory = opendir(disk->pages);
    for (struct cpir_disk_entry entry; cpir_next_disk_entry(directory, &entry);) {
        struct stat status;
        if (cpir_name_set_has(&pinned, &entry.name) ||
            fstatat(dirfd(directory), entry.text, &status, AT_SYMLINK_NOFOLLOW) != 0)
            continue;
        uint64_t room = cpir_room_of(cpir_min((uint64_t)status.st_size, CPIR_MAX_PAGE_SIZE));
        all.items = cpir_grow(all.items, &all.capacity, all.count + 1, sizeof *all.items);
        all.items[all.count++] = (struct candidate){entry.name, entry.is_partial,
                                                    rank_of(entry.is_partial, &status), room};
        all.room += room;
    }
    return all;
}

/* Frees `wanted` bytes, or if that is 0 what the limit asks. Returns the room of the rest. */
static uint64_t evict(const struct cpir_disk *disk, uint64_t wanted)
{
    struct candidates all = list_unpinned(disk);
    uint64_t limit = disk->config->options.cache_size;
    uint64_t goal = wanted > 0 ? all.room - cpir_min(wanted, all.room) : limit - limit / 10;
    if (all.count > 0)
        qsort(all.items, all.count, sizeof *all.items, by_rank);
    for (size_t i = 0; i < all.count && (all.room > goal || all.items[i].rank == INT64_MIN); i++) {
        const struct candidate *item = &all.items[i];
        CPIR_FREED char *path =
            cpir_disk_path(disk->pages, &item->name, item->is_partial ? CPIR_PARTIAL : "");
        struct stat status;
        bool is_there = lstat(path, &status) == 0;
        if (is_there && rank_of(item->is_partial, &status) > item->rank)
            continue; /* it has been read since it was listed */
        if (is_there)
            unlink(path);
        all.room -= item->room;
    }
    free(all.items);
    return all.room;
}

static bool is_due(const struct cpir_disk *disk, int usage)
{
    uint64_t bytes = cpir_usage_get(usage);
    return bytes == 0 || bytes > disk->config->options.cache_size;
}

/* False if the count is another's to correct, or cannot be written. */
static bool evict_and_count(const struct cpir_disk *disk, int usage)
{
    if (flock(usage, LOCK_EX | LOCK_NB) != 0)
        return false;
    uint64_t before = cpir_usage_get(usage), rest = evict(disk, 0), after = cpir_usage_get(usage);
    uint64_t meanwhile = after - cpir_min(before, after);
    bool is_counted = cpir_usage_set(usage, cpir_room_of(rest + meanwhile));
    flock(usage, LOCK_UN);
    return is_counted;
}

/* Whoever finds it locked relies on the holder to look again afterwards. */
static void trim(const struct cpir_disk *disk, bool is_forced)
{
    CPIR_CLOSED int usage = cpir_usage_open(disk->config);
    while (usage >= 0 && (is_forced || is_due(disk, usage)) && evict_and_count(disk, usage))
        is_forced = false;
}

void cpir_disk_trim(const struct cpir_disk *disk)
{
    trim(disk, false);
}

void cpir_disk_recount(const struct cpir_disk *disk)
{
    trim(disk, true);
}

void cpir_disk_keep_up(const struct cpir_disk *disk, int usage)
{
    const struct cpir_options *options = &disk->config->options;
    /* scheme=whole keeps every page or none. */
    if (!options->whole && cpir_usage_get(usage) / 5 > options->cache_size / 4 &&
        !evict_and_count(disk, usage))
        evict(disk, 0);
}

void cpir_disk_make_room(void *disk, uint64_t bytes)
{
    struct statvfs status;
    if (statvfs(((const struct cpir_disk *)disk)->pages, &status) != 0 || status.f_blocks == 0)
        return;
    uint64_t free_bytes = (uint64_t)status.f_bavail * status.f_frsize;
    if (free_bytes < bytes + SPARE_ROOM)
        evict(disk, bytes + SPARE_ROOM - free_bytes);
}
