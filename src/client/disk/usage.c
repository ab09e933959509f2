#include "client/disk/usage.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

int cpir_usage_open(const struct cpir_config *config)
{
    CPIR_FREED char *path = cpir_cache_path(config, "usage");
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC,
                S_IRUSR | S_IWUSR);
}

void cpir_usage_forget(const struct cpir_config *config)
{
    CPIR_CLOSED int file = cpir_usage_open(config);
    cpir_usage_set(file, 0);
}

uint64_t cpir_usage_get(int file)
{
    struct stat status;
    return fstat(file, &status) == 0 ? (uint64_t)status.st_size * CPIR_USAGE_UNIT : 0;
}

bool cpir_usage_set(int file, uint64_t bytes)
{
    return ftruncate(file, (off_t)(bytes / CPIR_USAGE_UNIT)) == 0;
}

bool cpir_usage_add(int file, uint64_t bytes)
{
    size_t units = bytes / CPIR_USAGE_UNIT;
    CPIR_FREED uint8_t *zeros = cpir_alloc(units, 1);
    return cpir_write_fully(file, (struct cpir_bytes){zeros, units});
}
