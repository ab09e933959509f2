#include "apt/indexes.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"

static const char *const endings[] = {".xz", ".bz2", ".lzma", ".gz", ".lz4", ".zst", ""};

/* These may have come from apt's command line. Others may hold passwords. */
static bool bears_on_indexes(const char *name)
{
    static const char *const starts[] = {"Dir",
                                         "RootDir",
                                         "APT::Architecture",
                                         "Acquire::IndexTargets",
                                         "Acquire::Languages",
                                         "Acquire::CompressionTypes"};
    for (size_t i = 0; i < CPIR_COUNT(starts); i++)
        if (strncasecmp(name, starts[i], strlen(starts[i])) == 0)
            return true;
    return false;
}

/* Returns 0 or a value for errno. */
static int start_apt(const struct cpir_apt_settings *settings, int output, pid_t *child)
{
    static const char *const command[] = {"apt-get", "update", "--print-uris"};
    CPIR_FREED char **words =
        cpir_alloc(CPIR_COUNT(command) + settings->items.count + 1, sizeof *words);
    size_t count = 0;
    for (; count < CPIR_COUNT(command); count++)
        words[count] = cpir_copy_string(command[count]);
    for (size_t i = 0; i < settings->items.count; i++) {
        const struct cpir_apt_field *item = &settings->items.fields[i];
        if (bears_on_indexes(item->name))
            words[count++] = cpir_format("-o%s=%s", item->name, item->value);
    }
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    /* Its warnings are those that the user gets anyway. */
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    int problem = posix_spawnp(child, words[0], &actions, NULL, words, environ);
    posix_spawn_file_actions_destroy(&actions);
    while (count > 0)
        free(words[--count]);
    return problem;
}

/* Each line is 'URI' FILE SIZE. */
static void keep_uris(struct cpir_path_list *lines)
{
    size_t kept = 0;
    for (size_t i = 0; i < lines->count; i++) {
        char *line = lines->paths[i], *end = strstr(line, "' ");
        if (line[0] != '\'' || end == NULL || end == line)
            continue;
        *end = '\0';
        lines->paths[kept++] = line + 1;
    }
    lines->count = kept;
}

bool cpir_apt_list_indexes(const struct cpir_apt_settings *settings, struct cpir_path_list *uris,
                           struct cpir_error *error)
{
    *uris = (struct cpir_path_list){0};
    CPIR_CLOSED int output = memfd_create("uris", MFD_CLOEXEC);
    pid_t child = 0;
    int status = 0;
    if (output < 0 || (errno = start_apt(settings, output, &child)) != 0 ||
        waitpid(child, &status, 0) < 0 || lseek(output, 0, SEEK_SET) < 0)
        return CPIR_FAIL_ERRNO(error, "cannot run apt-get");
    if (status != 0)
        return CPIR_FAIL(error, "apt-get update --print-uris has failed");
    if (!cpir_path_list_read(output, false, uris, error))
        return false;
    keep_uris(uris);
    return true;
}

static uint32_t find_file(const struct cpir_catalog *catalog, const char *path)
{
    uint32_t node = CPIR_NO_NODE;
    struct cpir_error ignored;
    return cpir_catalog_resolve(catalog, path, true, &node, &ignored) &&
                   S_ISREG(catalog->nodes[node].mode)
               ? node
               : CPIR_NO_NODE;
}

/* `path` has the ending that apt likes best. */
uint32_t cpir_apt_find_index(const struct cpir_catalog *catalog, const char *path)
{
    size_t length = strlen(path);
    const char *dot = strrchr(path, '.');
    for (size_t i = 0; dot != NULL && i < CPIR_COUNT(endings); i++)
        if (strcmp(dot, endings[i]) == 0)
            length = (size_t)(dot - path);
    uint32_t node = find_file(catalog, path);
    for (size_t i = 0; node == CPIR_NO_NODE && i < CPIR_COUNT(endings); i++) {
        CPIR_FREED char *other = cpir_format("%.*s%s", (int)length, path, endings[i]);
        node = find_file(catalog, other);
    }
    return node;
}
