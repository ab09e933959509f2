#include "owner/source/tree_limits.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

#include "base/file.h"
#include "base/units.h"

/* At the peak of a publish: the tree lies in memory twice while it is pruned, in arrays that grow
 * by half, and its bytes lie in the catalog, in a column and in the joined columns. */
#define MEMORY_PER_NAME 640
#define MEMORY_PER_BYTE 5

size_t cpir_depth_of(const char *path)
{
    size_t depth = *path != '\0';
    for (; *path != '\0'; path++)
        depth += *path == '/';
    return depth;
}

bool cpir_check_depth(size_t depth, const char *path, struct cpir_error *error)
{
    if (depth <= CPIR_MAX_DEPTH)
        return true;
    cpir_error_set(error, "%.100s... would lie deeper than the limit of %d levels", path,
                   CPIR_MAX_DEPTH);
    cpir_error_add_line(error, "Make the tree less deep, or leave that part out with --exclude.");
    return false;
}

/* A container sees its own limit at the root of the hierarchy. */
static uint64_t container_limit(void)
{
    CPIR_BUFFER text = {0};
    struct cpir_error ignored;
    uint64_t limit = cpir_read_small_file("/sys/fs/cgroup/memory.max", 64, &text, &ignored)
                         ? strtoull((const char *)text.data, NULL, 10)
                         : 0;
    return limit > 0 ? limit : UINT64_MAX;
}

uint64_t cpir_memory_limit(void)
{
    uint64_t most = UINT64_MAX;
    struct sysinfo machine;
    if (sysinfo(&machine) == 0)
        most = cpir_min((uint64_t)machine.totalram * machine.mem_unit, container_limit()) +
               (uint64_t)machine.totalswap * machine.mem_unit;
    struct rlimit limit;
    if (getrlimit(RLIMIT_DATA, &limit) == 0)
        most = cpir_min(most, limit.rlim_cur);
    if (getrlimit(RLIMIT_AS, &limit) == 0)
        most = cpir_min(most, limit.rlim_cur);
    return most;
}

bool cpir_check_listed_size(struct cpir_listed_size size, uint64_t memory, struct cpir_error *error)
{
    uint64_t bytes = size.text_bytes + size.xattr_bytes;
    bool fits_catalog = bytes <= CPIR_MAX_CATALOG_SIZE;
    if (fits_catalog && size.names * MEMORY_PER_NAME + bytes * MEMORY_PER_BYTE <= memory)
        return true;
    bool by_xattrs =
        size.xattr_bytes > size.text_bytes + size.names * MEMORY_PER_NAME / MEMORY_PER_BYTE;
    struct cpir_label amount =
        by_xattrs ? cpir_size_text(size.xattr_bytes) : cpir_count_text(size.names, "file", "files");
    cpir_error_set(error, "more than %s %s exceed the limit of %s that %s", amount.text,
                   by_xattrs ? "of extended attributes" : "and folders",
                   cpir_size_text(fits_catalog ? memory : CPIR_MAX_CATALOG_SIZE).text,
                   fits_catalog ? "this process has for its memory" : "a catalog has");
    cpir_error_add_line(error, "Leave some out with %s, or split the tree among drives.",
                        by_xattrs ? "--no-xattrs or --exclude" : "--exclude");
    return false;
}
