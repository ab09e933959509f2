#include "client/backends/state.h"

#include <fcntl.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

char *cpir_user_directory(const struct cpir_options *options, const char *variable,
                          const char *in_home)
{
    const char *chosen = getenv(variable), *home = getenv("HOME");
    if (options->state_dir != NULL)
        return cpir_copy_string(options->state_dir);
    if (chosen != NULL && chosen[0] == '/')
        return cpir_format("%s/cpirfs", chosen);
    struct passwd entry, *user = NULL;
    char room[4096];
    if (home == NULL || home[0] != '/') {
        getpwuid_r(geteuid(), &entry, room, sizeof room, &user);
        home = user != NULL ? user->pw_dir : "/nonexistent";
    }
    return cpir_format("%s/%s/cpirfs", home, in_home);
}

static char *state_directory(const struct cpir_options *options)
{
    return cpir_user_directory(options, "XDG_STATE_HOME", ".local/state");
}

char *cpir_state_path(const struct cpir_config *config, const char *suffix)
{
    CPIR_FREED char *directory = state_directory(&config->options);
    return cpir_format("%s/%s%s", directory, cpir_256_hex(&config->drive.public_key).text, suffix);
}

static bool make_directory(const struct cpir_config *config, struct cpir_error *error)
{
    CPIR_FREED char *directory = state_directory(&config->options);
    return cpir_make_directories(directory, S_IRWXU, NULL, error);
}

int cpir_state_lock(const struct cpir_config *config, const char *suffix, struct cpir_error *error)
{
    if (!make_directory(config, error))
        return -1;
    CPIR_FREED char *path = cpir_state_path(config, suffix);
    int file = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (file >= 0 && flock(file, LOCK_EX) == 0)
        return file;
    cpir_error_set_errno(error, "%s", path);
    cpir_close_at(&file);
    return -1;
}

bool cpir_state_replace(const struct cpir_config *config, const char *suffix,
                        struct cpir_bytes content, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_state_path(config, suffix);
    return make_directory(config, error) && cpir_replace_private_file(path, content, error);
}
