#include "client/backends/history.h"

#include <fcntl.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"

#define DIGITS 20 /* always the same length, so that one small write replaces it whole */

static char *state_directory(const struct cpir_options *options)
{
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    if (options->state_dir != NULL)
        return cpir_copy_string(options->state_dir);
    if (state != NULL && state[0] == '/')
        return cpir_format("%s/cpirfs", state);
    struct passwd entry, *user = NULL;
    char room[4096];
    if (home == NULL || home[0] != '/') {
        getpwuid_r(geteuid(), &entry, room, sizeof room, &user);
        home = user != NULL ? user->pw_dir : "/nonexistent";
    }
    return cpir_format("%s/.local/state/cpirfs", home);
}

static char *record_path(const struct cpir_config *config, const char *directory)
{
    return cpir_format("%s/%s", directory, cpir_256_hex(&config->drive.public_key).text);
}

static uint64_t read_number(int file)
{
    char text[DIGITS + 1] = "";
    return file >= 0 && pread(file, text, DIGITS, 0) > 0 ? strtoull(text, NULL, 10) : 0;
}

bool cpir_history_check(const struct cpir_config *config, uint64_t generation,
                        struct cpir_error *error)
{
    CPIR_FREED char *directory = state_directory(&config->options);
    CPIR_FREED char *path = record_path(config, directory);
    CPIR_CLOSED int file = open(path, O_RDONLY | O_CLOEXEC);
    uint64_t seen = read_number(file);
    if (generation >= seen)
        return true;
    cpir_error_set(error,
                   "generation %" PRIu64 " is on offer, which is older than generation %" PRIu64
                   " that was read before",
                   generation, seen);
    cpir_error_add_line(error, "If the owner has gone back on purpose, remove %s.", path);
    return false;
}

static bool write_number(const char *path, uint64_t generation, struct cpir_error *error)
{
    char text[DIGITS + 2];
    snprintf(text, sizeof text, "%0*" PRIu64 "\n", DIGITS, generation);
    CPIR_CLOSED int file = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
    return (file >= 0 && flock(file, LOCK_EX) == 0 &&
            (read_number(file) >= generation ||
             (pwrite(file, text, DIGITS + 1, 0) == DIGITS + 1 && fsync(file) == 0))) ||
           CPIR_FAIL_ERRNO(error, "%s", path);
}

void cpir_history_record(const struct cpir_config *config, uint64_t generation)
{
    CPIR_FREED char *directory = state_directory(&config->options);
    CPIR_FREED char *path = record_path(config, directory);
    struct cpir_error error;
    if (!cpir_make_directories(directory, S_IRWXU, NULL, &error) ||
        !write_number(path, generation, &error))
        cpir_log_warning("cannot remember this generation (%s); see the option state_dir",
                         error.text);
}
