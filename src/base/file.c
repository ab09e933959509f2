#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "base/random.h"
#include "base/units.h"

void cpir_close_at(const int *descriptor)
{
    int number = errno;
    if (*descriptor >= 0)
        close(*descriptor);
    errno = number;
}

ssize_t cpir_read_fully(int descriptor, uint8_t *out, size_t size)
{
    size_t done = 0;
    while (done < size) {
        ssize_t count = read(descriptor, out + done, size - done);
        if (count == 0)
            break;
        if (count < 0 && errno != EINTR)
            return -1;
        if (count > 0)
            done += (size_t)count;
    }
    return (ssize_t)done;
}

bool cpir_write_fully(int descriptor, struct cpir_bytes bytes)
{
    for (size_t done = 0; done < bytes.size;) {
        ssize_t count = write(descriptor, bytes.data + done, bytes.size - done);
        if (count < 0 && errno != EINTR)
            return false;
        if (count > 0)
            done += (size_t)count;
    }
    return true;
}

bool cpir_read_small_file(const char *path, size_t limit, struct cpir_buffer *content,
                          struct cpir_error *error)
{
    CPIR_CLOSED int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return CPIR_FAIL_ERRNO(error, "%s", path);
    if (!cpir_buffer_alloc(content, limit + 1, error))
        return false;

    ssize_t size = cpir_read_fully(descriptor, content->data, limit + 1);
    if (size >= 0 && (size_t)size <= limit) {
        content->size = (size_t)size;
        content->data[size] = '\0';
        return true;
    }
    if (size < 0)
        cpir_error_set_errno(error, "%s", path);
    else
        cpir_error_set(error, "%s: larger than %s; is it the right file?", path,
                       cpir_size_text(limit).text);
    cpir_buffer_free(content);
    return false;
}

bool cpir_create_private_file(const char *path, struct cpir_bytes content, struct cpir_error *error)
{
    CPIR_CLOSED int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (descriptor < 0)
        return CPIR_FAIL_ERRNO(error, "cannot create %s", path);
    if (cpir_write_fully(descriptor, content) && fsync(descriptor) == 0)
        return true;
    cpir_error_set_errno(error, "cannot write %s", path);
    unlink(path);
    return false;
}

bool cpir_replace_private_file(const char *path, struct cpir_bytes content,
                               struct cpir_error *error)
{
    uint64_t unique = 0;
    cpir_random_bytes((uint8_t *)&unique, sizeof unique);
    CPIR_FREED char *partial = cpir_format("%s.%016" PRIx64, path, unique);
    if (!cpir_create_private_file(partial, content, error))
        return false;
    if (rename(partial, path) == 0)
        return true;
    cpir_error_set_errno(error, "%s", path);
    unlink(partial);
    return false;
}

void cpir_warn_if_exposed(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && (status.st_mode & S_IROTH) != 0)
        cpir_log_warning("%s holds a key and is readable by others; use chmod 600", path);
}

char *cpir_absolute_path(const char *path, const char *beside)
{
    if (path[0] == '/')
        return cpir_copy_string(path);
    const char *slash = beside == NULL ? NULL : strrchr(beside, '/');
    int directory_length = slash == NULL ? 0 : (int)(slash - beside) + 1;
    if (directory_length > 0 && beside[0] == '/')
        return cpir_format("%.*s%s", directory_length, beside, path);
    CPIR_FREED char *current = getcwd(NULL, 0);
    return cpir_format("%s/%.*s%s", current == NULL ? "." : current, directory_length,
                       slash == NULL ? "" : beside, path);
}

bool cpir_make_directories(const char *path, mode_t mode, unsigned *created,
                           struct cpir_error *error)
{
    CPIR_FREED char *part = cpir_format("%s/", path);
    for (char *slash = strchr(part + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        bool made = mkdir(part, mode) == 0;
        if (!made && errno != EEXIST)
            return CPIR_FAIL_ERRNO(error, "cannot create %s", part);
        if (made && created != NULL)
            ++*created;
        *slash = '/';
    }
    return access(part, F_OK) == 0 || CPIR_FAIL_ERRNO(error, "%s", path);
}

void cpir_raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}
