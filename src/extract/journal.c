#include "extract/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "extract/staging.h"

#define SYNC_SECONDS 30

/* Stored as it is in memory. Any bytes are a valid record, since fields are only compared. One
 * with a stamp of zeros says that those before it, of the same boot, have reached the disk. */
struct cpir_journal_record {
    struct cpir_256 stamp;
    struct cpir_file_version version;
    uint64_t boot;
};

static const struct cpir_256 zeros;

static uint64_t boot_number(void)
{
    CPIR_BUFFER text = {0};
    struct cpir_error unused;
    struct cpir_256 hash =
        cpir_read_small_file("/proc/sys/kernel/random/boot_id", 64, &text, &unused)
            ? cpir_hash(cpir_bytes_of(text))
            : cpir_256_random();
    uint64_t number = 0;
    memcpy(&number, hash.bytes, sizeof number);
    return number;
}

static struct cpir_256 stamp_of(uint64_t key, const struct stat *status)
{
    uint64_t facts[] = {status->st_ino, status->st_mode & S_IFMT, 0, 0, 0, key};
    if (!S_ISDIR(status->st_mode)) {
        facts[2] = (uint64_t)status->st_size;
        facts[3] = (uint64_t)status->st_mtim.tv_sec;
        facts[4] = (uint64_t)status->st_mtim.tv_nsec;
    }
    return cpir_hash((struct cpir_bytes){(const uint8_t *)facts, sizeof facts});
}

static int by_stamp(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct cpir_256));
}

static int by_stamp_and_age(const void *a, const void *b)
{
    const struct cpir_journal_record *x = a, *y = b;
    int order = by_stamp(a, b);
    return order != 0 ? order : (x->boot > y->boot) - (x->boot < y->boot);
}

/* Leaves the last record of each stamp, sorted, and without a version unless its data is safe. */
static void index_records(struct cpir_journal *journal)
{
    struct cpir_journal_record *records = journal->records;
    uint64_t synced_boot = journal->boot;
    for (size_t i = journal->count; i-- > 0;) {
        if (cpir_256_equal(&records[i].stamp, &zeros))
            synced_boot = records[i].boot;
        else if (records[i].boot != journal->boot && records[i].boot != synced_boot)
            records[i].version = (struct cpir_file_version){0};
        records[i].boot = i; /* has served, and now gives the age */
    }
    qsort(records, journal->count, sizeof *records, by_stamp_and_age);
    size_t kept = 0;
    for (size_t i = 0; i < journal->count; i++)
        if (i + 1 == journal->count || by_stamp(&records[i], &records[i + 1]) != 0)
            records[kept++] = records[i];
    journal->count = kept;
}

bool cpir_journal_open(struct cpir_journal *journal, int staging, struct cpir_error *error)
{
    *journal = (struct cpir_journal){.boot = boot_number(), .synced = cpir_now()};
    journal->file =
        openat(staging, CPIR_JOURNAL_NAME, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    struct stat status;
    if (journal->file < 0 || fstat(journal->file, &status) != 0)
        return CPIR_FAIL_ERRNO(error, "cannot write");
    if (flock(journal->file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return CPIR_FAIL(error, "another cpirfs is writing the same files there");

    size_t count = (size_t)status.st_size / sizeof *journal->records;
    size_t size = count * sizeof *journal->records;
    journal->records = cpir_alloc(count + 1, sizeof *journal->records);
    if (cpir_read_fully(journal->file, (uint8_t *)journal->records, size) != (ssize_t)size)
        return CPIR_FAIL_ERRNO(error, "cannot read what the last run left");
    journal->count = count;
    index_records(journal);
    return true;
}

void cpir_journal_close(struct cpir_journal *journal)
{
    cpir_close_at(&journal->file);
    free(journal->records);
}

static void append(const struct cpir_journal *journal, const struct cpir_journal_record *record)
{
    ssize_t written = write(journal->file, record, sizeof *record);
    if (written > 0 && (size_t)written < sizeof *record)
        lseek(journal->file, -written, SEEK_CUR);
}

void cpir_journal_add(struct cpir_journal *journal, uint64_t key, const struct stat *status,
                      struct cpir_file_version version)
{
    append(journal, &(struct cpir_journal_record){stamp_of(key, status), version, journal->boot});
    if (cpir_now() - journal->synced > SYNC_SECONDS)
        cpir_journal_sync(journal);
}

const struct cpir_file_version *cpir_journal_find(const struct cpir_journal *journal, uint64_t key,
                                                  const struct stat *status)
{
    struct cpir_256 stamp = stamp_of(key, status);
    const struct cpir_journal_record *record =
        bsearch(&stamp, journal->records, journal->count, sizeof *record, by_stamp);
    return record != NULL ? &record->version : NULL;
}

bool cpir_journal_sync(struct cpir_journal *journal)
{
    /* The kernel reports a failed write only once. */
    if (journal->sync_error == 0 && syncfs(journal->file) != 0)
        journal->sync_error = errno;
    if (journal->sync_error == 0)
        append(journal, &(struct cpir_journal_record){.boot = journal->boot});
    else if (ftruncate(journal->file, 0) == 0)
        lseek(journal->file, 0, SEEK_SET);
    journal->synced = cpir_now();
    errno = journal->sync_error;
    return journal->sync_error == 0;
}
