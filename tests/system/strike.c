/* Preloaded into a program, this makes faults strike at a chosen point, whatever the machine's
 * load. support/strikes.py sets its variables:
 *
 *   STRIKE_TRACE               a file that gets a line for each rename ("put") and unlink
 *   STRIKE_KILL, STRIKE_COUNT  so many of those whose line matches this pattern are carried out,
 *                              and SIGKILL comes in place of the next
 *   STRIKE_REFUSE              the same, but all later ones fail for lack of room
 *   STRIKE_GROW, STRIKE_EDIT   a file that changes after each of its first STRIKE_COUNT reads */
#undef _FORTIFY_SOURCE

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long struck;

static bool has_strikes_left(void)
{
    const char *count = getenv("STRIKE_COUNT");
    return count != NULL && struck++ < strtol(count, NULL, 10);
}

static bool is_struck(const char *variable, const char *line)
{
    const char *pattern = getenv(variable);
    return pattern != NULL && fnmatch(pattern, line, 0) == 0 && !has_strikes_left();
}

static bool may_go_ahead(const char *verb, int directory, const char *name)
{
    char link[32], folder[PATH_MAX] = "", line[2 * PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", directory);
    bool is_relative = name[0] != '/' && readlink(link, folder, sizeof folder - 1) > 0;
    snprintf(line, sizeof line, "%s %s%s%s", verb, folder, is_relative ? "/" : "", name);

    bool kills = is_struck("STRIKE_KILL", line), refuses = is_struck("STRIKE_REFUSE", line);
    const char *trace = getenv("STRIKE_TRACE");
    int file = trace != NULL ? open(trace, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;
    if (file >= 0) {
        dprintf(file, "%s%s\n", kills || refuses ? "struck " : "", line);
        close(file);
    }
    if (kills)
        raise(SIGKILL);
    errno = ENOSPC;
    return !refuses;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
int renameat(int old_directory, const char *old_name, int directory, const char *name)
{
    pthread_mutex_lock(&mutex);
    long result = may_go_ahead("put", directory, name)
                      ? syscall(SYS_renameat2, old_directory, old_name, directory, name, 0)
                      : -1;
    pthread_mutex_unlock(&mutex);
    return (int)result;
}

int rename(const char *old_name, const char *name)
{
    return renameat(AT_FDCWD, old_name, AT_FDCWD, name);
}

int unlinkat(int directory, const char *name, int flags)
{
    pthread_mutex_lock(&mutex);
    long result = may_go_ahead("remove", directory, name)
                      ? syscall(SYS_unlinkat, directory, name, flags)
                      : -1;
    pthread_mutex_unlock(&mutex);
    return (int)result;
}

int unlink(const char *name)
{
    return unlinkat(AT_FDCWD, name, 0);
}

/* It grows by a letter, or gets that letter at both ends, so that a torn copy shows. */
static void change_if_chosen(int descriptor)
{
    const char *grown = getenv("STRIKE_GROW"), *path = grown ? grown : getenv("STRIKE_EDIT");
    struct stat chosen, opened;
    if (path == NULL || stat(path, &chosen) != 0 || fstat(descriptor, &opened) != 0 ||
        chosen.st_dev != opened.st_dev || chosen.st_ino != opened.st_ino || !has_strikes_left())
        return;
    const char letter = (char)('a' + struck % 26);
    int file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0 || pwrite(file, &letter, 1, chosen.st_size - (grown == NULL)) != 1 ||
        (grown == NULL && pwrite(file, &letter, 1, 0) != 1))
        abort();
    close(file);
}

ssize_t read(int descriptor, void *out, size_t size)
{
    long result = syscall(SYS_read, descriptor, out, size);
    if (result > 0)
        change_if_chosen(descriptor);
    return result;
}

ssize_t pread(int descriptor, void *out, size_t size, off_t offset)
{
    long result = syscall(SYS_pread64, descriptor, out, size, offset);
    if (result > 0)
        change_if_chosen(descriptor);
    return result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
