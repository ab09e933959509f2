#include "extract/partial.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"
#include "extract/staging.h"

#define PART "part"
#define MARK "length"
#define ROOM_FOR_MARK (64 * CPIR_KIB)

static struct cpir_label name_of(uint64_t content, const char *kind)
{
    struct cpir_label name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 ".%s", content, kind);
    return name;
}

static void remove_both(int staging, uint64_t content)
{
    unlinkat(staging, name_of(content, MARK).text, 0);
    unlinkat(staging, name_of(content, PART).text, 0);
}

static uint64_t read_mark(int staging, uint64_t content)
{
    uint64_t length = 0;
    CPIR_CLOSED int mark = openat(staging, name_of(content, MARK).text, O_RDONLY | CPIR_FILE_FLAGS);
    return mark >= 0 && read(mark, &length, sizeof length) == sizeof length ? length : 0;
}

/* Synced, since a mark may also fall. */
static bool write_mark(struct cpir_partial *partial, uint64_t length)
{
    CPIR_CLOSED int mark = openat(partial->staging, name_of(partial->content, MARK).text,
                                  O_WRONLY | O_CREAT | O_DSYNC | CPIR_FILE_FLAGS, 0600);
    if (mark < 0 || write(mark, &length, sizeof length) != sizeof length)
        return false;
    partial->marked = length;
    return true;
}

uint64_t cpir_partial_length(int staging, uint64_t content)
{
    struct stat status;
    if (fstatat(staging, name_of(content, PART).text, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return 0;
    uint64_t length = read_mark(staging, content);
    return length <= (uint64_t)status.st_size ? length : 0;
}

bool cpir_partial_open(struct cpir_partial *partial, int staging, uint64_t content)
{
    struct cpir_label name = name_of(content, PART);
    *partial = (struct cpir_partial){.staging = staging,
                                     .content = content,
                                     .sync_file = -1,
                                     .marked = cpir_partial_length(staging, content)};
    if (partial->marked == 0)
        remove_both(staging, content);
    partial->file = openat(staging, name.text, O_RDWR | O_CREAT | CPIR_FILE_FLAGS, 0600);
    return partial->file >= 0 && ftruncate(partial->file, (off_t)partial->marked) == 0 &&
           (partial->sync_file = openat(staging, name.text, O_WRONLY | CPIR_FILE_FLAGS)) >= 0;
}

void cpir_partial_close(struct cpir_partial *partial)
{
    cpir_close_at(&partial->file);
    cpir_close_at(&partial->sync_file);
    partial->file = partial->sync_file = -1;
    partial->marked = 0;
}

/* The length is set, since the bytes may end in a hole. A mark that cannot be written only costs
 * time. */
bool cpir_partial_mark(struct cpir_partial *partial, uint64_t length)
{
    if (ftruncate(partial->file, (off_t)length) != 0)
        return false;
    partial->has_sync_failed |= fdatasync(partial->sync_file) != 0;
    if (!partial->has_sync_failed)
        write_mark(partial, length);
    return !partial->has_sync_failed;
}

void cpir_partial_keep(struct cpir_partial *partial, uint64_t length)
{
    if (length < partial->marked && !write_mark(partial, length))
        partial->marked = 0;
    else if (length > partial->marked && cpir_partial_mark(partial, length) &&
             length > partial->marked + ROOM_FOR_MARK) /* there was no room for the mark */
        cpir_partial_mark(partial, length - ROOM_FOR_MARK);
    if (ftruncate(partial->file, (off_t)partial->marked) != 0 || partial->marked == 0)
        remove_both(partial->staging, partial->content);
}

bool cpir_partial_finish(const struct cpir_partial *partial, const char *name)
{
    if (renameat(partial->staging, name_of(partial->content, PART).text, partial->staging, name) !=
        0)
        return false;
    remove_both(partial->staging, partial->content);
    return true;
}

void cpir_partial_put_back(int staging, const char *name, uint64_t content, uint64_t size)
{
    CPIR_SCOPED(cpir_partial_close)
    struct cpir_partial partial = {.staging = staging, .content = content};
    partial.file = openat(staging, name, O_RDWR | CPIR_FILE_FLAGS);
    partial.sync_file = dup(partial.file);
    if (partial.sync_file >= 0 &&
        renameat(staging, name, staging, name_of(content, PART).text) == 0)
        cpir_partial_keep(&partial, size);
}

static int by_number(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

void cpir_remove_stale_partials(const struct cpir_extract_plan *plan, int staging)
{
    size_t count = 0;
    CPIR_FREED uint64_t *wanted = cpir_alloc(plan->count, sizeof *wanted);
    for (size_t i = 1; i < plan->count; i++) {
        const struct cpir_node *node = cpir_target_node(plan, i);
        if (S_ISREG(node->mode) && node->size > CPIR_LEAST_PARTIAL)
            wanted[count++] = cpir_content_version(plan->request->catalog, node);
    }
    qsort(wanted, count, sizeof *wanted, by_number);
    CPIR_LISTING *listing = cpir_listing_open(staging, ".");
    for (const char *name; (name = cpir_listing_next(listing)) != NULL;) {
        uint64_t content = strtoull(name, NULL, 16);
        if (strcmp(name, CPIR_JOURNAL_NAME) != 0 &&
            bsearch(&content, wanted, count, sizeof *wanted, by_number) == NULL)
            unlinkat(staging, name, 0);
    }
}
