#include "cli/reader/mount_status.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/file.h"
#include "base/text.h"
#include "base/units.h"
#include "client/reading/status.h"

json_t *cpir_mount_status(const char *mountpoint, struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_alloc(CPIR_STATUS_ROOM + 1, 1);
    CPIR_CLOSED int root = open(mountpoint, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct statfs kind;
    if (root < 0 || fstatfs(root, &kind) != 0) {
        cpir_error_set_errno(error, "%s", mountpoint);
        return NULL;
    }
    bool answered = kind.f_type == FUSE_SUPER_MAGIC && ioctl(root, CPIR_STATUS_IOCTL, text) == 0;
    if (!answered && kind.f_type == FUSE_SUPER_MAGIC && errno == EACCES)
        cpir_error_set(error, "%s: only who mounted it may see its counters", mountpoint);
    else
        cpir_error_set(error, "%s is not where a cpirfs drive is mounted", mountpoint);
    return answered ? json_loads(text, 0, NULL) : NULL;
}

void cpir_mount_status_print(const json_t *status)
{
    cpir_say("drive       (%" PRIu64 ",%" PRIu64 ") code, generation %" PRIu64 ", %s of %s",
             cpir_json_get_count(status, "n"), cpir_json_get_count(status, "k"),
             cpir_json_get_count(status, "generation"),
             cpir_count_text(cpir_json_get_count(status, "pages"), "page", "pages").text,
             cpir_json_get_size(status, "page_size").text);
    cpir_say("scheme      %s, pad=%s, collude=%" PRIu64, cpir_json_get_text(status, "scheme"),
             cpir_json_get_text(status, "pad"), cpir_json_get_count(status, "collude"));
    cpir_say("retrievals  %" PRIu64 " (dummies %" PRIu64 ", retries %" PRIu64 ", failures %" PRIu64
             ")",
             cpir_json_get_count(status, "retrievals"), cpir_json_get_count(status, "dummies"),
             cpir_json_get_count(status, "retries"), cpir_json_get_count(status, "failures"));
    cpir_say("bytes       %s up, %s down, for %s of pages",
             cpir_json_get_size(status, "bytes_up").text,
             cpir_json_get_size(status, "bytes_down").text,
             cpir_json_get_size(status, "page_bytes").text);
    cpir_say("read        %s by programs", cpir_json_get_size(status, "read_bytes").text);
    if (json_is_number(json_object_get(status, "rate")))
        cpir_say("rate        %.4f (capacity %.4f)", cpir_json_get_real(status, "rate"),
                 cpir_json_get_real(status, "capacity"));
    else
        cpir_say("rate        none yet (capacity %.4f)", cpir_json_get_real(status, "capacity"));
    cpir_say("cache       hits %" PRIu64 ", misses %" PRIu64 ", %s held",
             cpir_json_get_count(status, "cache_hits"), cpir_json_get_count(status, "cache_misses"),
             cpir_json_get_size(status, "cache_bytes").text);
    if (json_is_string(json_object_get(status, "cache_dir")))
        cpir_say("disk        %s loaded from %s%s",
                 cpir_count_text(cpir_json_get_count(status, "disk_hits"), "page", "pages").text,
                 cpir_json_get_text(status, "cache_dir"),
                 json_is_true(json_object_get(status, "offline")) ? ", offline" : "");
}
