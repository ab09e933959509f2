/* libcpirfs: private reads of a cpirfs drive, without a mount. See libcpirfs(3).
 *
 * Any thread may call any function, but a handle must not be in use when it is closed. A function
 * that fails returns NULL or -1, sets errno, and leaves a message for cpirfs_error(). */
#ifndef CPIRFS_H
#define CPIRFS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cpirfs_drive cpirfs_drive;
typedef struct cpirfs_directory cpirfs_directory;
typedef struct cpirfs_file cpirfs_file;

struct cpirfs_info {
    uint64_t inode; /* the same for hard links */
    uint64_t size;
    int64_t mtime; /* seconds since 1970 */
    uint32_t mtime_nsec;
    uint32_t mode;        /* as st_mode, with the type */
    uint64_t reserved[4]; /* zero */
};

/* `options` is a list as after mount.cpirfs -o, or NULL. */
cpirfs_drive *cpirfs_open_drive(const char *drive_file, const char *options);

/* The drive stays open for its open files and directories. Whichever is closed last waits until
 * the padding that is owed has been sent. Each close function also takes NULL. */
void cpirfs_close_drive(cpirfs_drive *drive);

/* Paths start at the drive's root. Symlinks are followed as long as they stay in the drive. */
int cpirfs_stat(cpirfs_drive *drive, const char *path, struct cpirfs_info *info);

/* Returns the length of the whole target, as snprintf does. */
int64_t cpirfs_readlink(cpirfs_drive *drive, const char *path, char *target, size_t size);

cpirfs_directory *cpirfs_open_directory(cpirfs_drive *drive, const char *path);

/* The next name, valid until the directory is closed, or NULL at the end. It never fails.
 * `info`, which may be NULL, describes a symlink itself. */
const char *cpirfs_read_directory(cpirfs_directory *directory, struct cpirfs_info *info);
void cpirfs_close_directory(cpirfs_directory *directory);

/* Brings these files, and all below these directories, into the cache in one batch, so that
 * backends learn only their rough size in all. Returns 0 once as many are there as it holds. */
int cpirfs_fetch(cpirfs_drive *drive, const char *const paths[], size_t count);

/* `info` may be NULL. The file keeps its bytes when the drive is updated. */
cpirfs_file *cpirfs_open(cpirfs_drive *drive, const char *path, struct cpirfs_info *info);

/* Returns `size`, or fewer only at the end of the file. All of the bytes are verified. */
int64_t cpirfs_pread(cpirfs_file *file, void *buffer, size_t size, uint64_t offset);
void cpirfs_close(cpirfs_file *file);

/* Why this thread's last call that failed did. It may have several lines. */
const char *cpirfs_error(void);

#ifdef __cplusplus
}
#endif

#endif
