#include "owner/source/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <linux/major.h>
#include <signal.h>
#include <sys/vfs.h>

#include "base/arith.h"
#include "base/encoding.h"
#include "base/file.h"
#include "drive/keys/crypto.h"

#define ZFS_MAGIC 0x2fc12fc1
#define BCACHEFS_MAGIC 0xca451a4e

/* Not FAT, which has no ctime, nor images, whose maker picks it, nor FUSE and SMB, which may hide
 * either, nor tmpfs, where a write through a mapping may leave no trace. */
static bool keeps_ctime(const struct statfs *kind, const struct statx *status)
{
    switch ((uint32_t)kind->f_type) {
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
    case F2FS_SUPER_MAGIC:
    case ZFS_MAGIC:
    case BCACHEFS_MAGIC:
    case NFS_SUPER_MAGIC:
    case CEPH_SUPER_MAGIC:
    case OVERLAYFS_SUPER_MAGIC:
        /* A layer that is an image has no birth times. */
        return (uint32_t)kind->f_type != OVERLAYFS_SUPER_MAGIC || (status->stx_mask & STATX_BTIME);
    default:
        return false;
    }
}

static uint64_t id_of(struct cpir_bytes bytes)
{
    return cpir_max(cpir_get_number(cpir_hash(bytes).bytes, sizeof(uint64_t)) >> 1, 1);
}

static uint64_t id_of_text_in(const char *path)
{
    CPIR_BUFFER text = {0};
    struct cpir_error ignored;
    return cpir_read_small_file(path, 4096, &text, &ignored) ? id_of(cpir_bytes_of(text)) : 0;
}

uint64_t cpir_filesystem_id(int descriptor, const struct statx *status)
{
    struct statfs kind;
    if (fstatfs(descriptor, &kind) != 0 || !keeps_ctime(&kind, status))
        return 0;
    uint64_t facts[3] = {0};
    memcpy(facts, &kind.f_fsid, sizeof kind.f_fsid);
    if (facts[0] == 0)
        facts[1] = (uint64_t)status->stx_dev_major << 32 | status->stx_dev_minor;
    /* Two images that a script builds may agree in all but their files' bytes, so one counts as
     * the same only while it stays attached. */
    if (status->stx_dev_major == LOOP_MAJOR) {
        CPIR_FREED char *path =
            cpir_format("/sys/dev/block/%u:%u/diskseq", LOOP_MAJOR, status->stx_dev_minor);
        facts[1] = id_of_text_in(path);
        facts[2] = id_of_text_in("/proc/sys/kernel/random/boot_id");
        if (facts[1] == 0 || facts[2] == 0)
            return 0;
    }
    return id_of((struct cpir_bytes){(const uint8_t *)facts, sizeof facts});
}

uint64_t cpir_file_id(uint64_t filesystem, const struct statx *status)
{
    bool born = status->stx_mask & STATX_BTIME;
    const uint64_t facts[] = {filesystem, status->stx_ino,
                              born ? (uint64_t)status->stx_btime.tv_sec : 0,
                              born ? status->stx_btime.tv_nsec : 0};
    return filesystem == 0 ? 0 : id_of((struct cpir_bytes){(const uint8_t *)facts, sizeof facts});
}

/* Of the writes through a shared mapping, only the first to each clean page moves the times. */
bool cpir_next_write_shows(int file)
{
    /* A read lease is refused while anyone can write. Its signal must be one that does nothing. */
    if (fcntl(file, F_SETSIG, SIGURG) == 0 && fcntl(file, F_SETLEASE, F_RDLCK) == 0)
        return fcntl(file, F_SETLEASE, F_UNLCK) == 0;
    if (errno == EAGAIN)
        return false;
    /* Only a file's owner gets a lease; anyone may have its pages cleaned. */
    return sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE) == 0;
}
