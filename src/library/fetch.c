#include <errno.h>
#include <stdlib.h>

#include "client/reading/batches.h"
#include "drive/catalog/walk.h"
#include "library/handle.h"

struct files {
    const struct cpir_catalog *catalog;
    struct cpir_file_range *ranges;
    size_t count, capacity;
};

static void add_if_file(struct files *files, uint32_t node)
{
    if (!S_ISREG(files->catalog->nodes[node].mode))
        return;
    files->ranges =
        cpir_grow(files->ranges, &files->capacity, files->count + 1, sizeof *files->ranges);
    files->ranges[files->count++] = (struct cpir_file_range){node, 0, CPIR_TO_THE_END};
}

static bool add_path(struct files *files, const char *path)
{
    uint32_t node = CPIR_NO_NODE;
    if (path == NULL)
        return cpir_library_fail(EINVAL, "one of the paths is NULL");
    if (!cpir_catalog_resolve(files->catalog, path, true, &node, cpir_library_error()))
        return false;
    add_if_file(files, node);
    for (CPIR_WALK walk = cpir_walk_start(files->catalog, node, ""); cpir_walk_next(&walk);)
        add_if_file(files, walk.node);
    return true;
}

/* Returns 0 or a value for errno. */
static int fetch(struct cpir_client *client, const char *const paths[], size_t count)
{
    CPIR_HELD *generation = cpir_client_generation(client);
    struct files files = {.catalog = &generation->catalog};
    int problem = 0;
    for (size_t i = 0; i < count && problem == 0; i++)
        problem = add_path(&files, paths[i]) ? 0 : errno;
    if (problem == 0 && files.count > 0)
        problem = cpir_batch_fetch(client, generation, files.ranges, files.count,
                                   &(struct cpir_interrupt){cpir_library_is_stuck, NULL},
                                   cpir_library_error());
    free(files.ranges);
    return problem == EINTR ? ENOMEM : problem;
}

int cpirfs_fetch(cpirfs_drive *drive, const char *const paths[], size_t count)
{
    if (drive == NULL || (paths == NULL && count > 0)) {
        cpir_library_fail(EINVAL, "no drive or no paths are given");
        return -1;
    }
    int problem = fetch(drive->client, paths, count);
    if (problem == 0)
        return 0;
    errno = problem;
    return -1;
}
