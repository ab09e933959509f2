#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/flags.h"
#include "base/json.h"
#include "base/text.h"
#include "cli/commands.h"
#include "client/reading/reader.h"
#include "extract/extract.h"

static const char help[] =
    "Usage: cpirfs get DRIVE PATH... DESTINATION [FLAGS] [-o OPTIONS]\n"
    "Copies files and folders of the drive into the directory DESTINATION, privately and\n"
    "without FUSE. A single file may also get a new name.\n"
    "Keeps modes, times and links. Run it again to finish a copy that was stopped.\n\n"
    "  --overwrite  replace files that have other content\n"
    "  --xattrs     also set ACLs, and as root capabilities and labels\n"
    "  --json       print the summary as JSON\n"
    "  -o OPTIONS   as in mount.cpirfs(8)\n\n"
    "Example:\n"
    "  cpirfs get photos.drive 2026 notes.txt ~/Downloads\n";

struct source {
    struct cpir_client *client;
    struct cpir_generation *generation;
    struct cpir_reader *reader; /* of `node`, or NULL */
    uint32_t node;
    unsigned failures; /* in a row */
};

enum {
    MOST_FAILURES = 3 /* each waits for the timeout, and the next file would fare no better */
};

static void close_file(struct source *source)
{
    if (source->reader != NULL)
        cpir_reader_close(source->reader);
    source->reader = NULL;
}

static bool read_file(void *context, uint32_t node, uint64_t offset, uint8_t *out, size_t size,
                      struct cpir_error *error)
{
    struct source *source = context;
    if (source->failures == MOST_FAILURES)
        return CPIR_FAIL(error, "not tried, since reads keep failing");
    if (source->reader == NULL || source->node != node) {
        close_file(source);
        source->reader = cpir_reader_open(source->client, source->generation, node, NULL);
        source->node = node;
    }
    int problem = cpir_reader_pread(source->reader, out, size, offset, NULL, error);
    source->failures = problem == EIO ? source->failures + 1 : 0;
    if (problem != 0)
        return false;
    if (offset + size == cpir_reader_size(source->reader))
        close_file(source);
    return true;
}

/* Cuts the slashes off the end of `path`. As in cp, "a/." stands for what is in the folder. */
static bool find_item(const struct cpir_catalog *catalog, char *path,
                      struct cpir_extract_item *item, struct cpir_error *error)
{
    if (path[0] == '\0')
        return CPIR_FAIL(error, "a PATH is empty; the whole drive is /");
    if (!cpir_catalog_resolve(catalog, path, true, &item->node, error))
        return false;
    for (size_t length = strlen(path); length > 1 && path[length - 1] == '/';)
        path[--length] = '\0';
    const char *name = basename(path);
    item->name = name[0] == '\0' || strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ? NULL : name;
    return true;
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct cpir_extract_item *)a)->name,
                  ((const struct cpir_extract_item *)b)->name);
}

/* The destination keeps its own mode and times, and what else is in it. `*items` is for free(). */
static bool find_items(const struct cpir_catalog *catalog, char *const paths[], size_t path_count,
                       struct cpir_extract_item **items, size_t *count, struct cpir_error *error)
{
    size_t capacity = 0;
    for (size_t i = 0; i < path_count; i++) {
        struct cpir_extract_item item;
        if (!find_item(catalog, paths[i], &item, error))
            return false;
        const struct cpir_node *node = &catalog->nodes[item.node];
        size_t more = item.name != NULL ? 1 : node->directory.entry_count;
        *items = cpir_grow(*items, &capacity, *count + more, sizeof item);
        for (size_t j = 0; j < more; j++) {
            const struct cpir_entry *entry =
                item.name != NULL ? NULL : cpir_entry_at(catalog, node, j);
            (*items)[(*count)++] =
                entry == NULL
                    ? item
                    : (struct cpir_extract_item){entry->node, cpir_entry_name(catalog, entry)};
        }
    }
    if (*count < 2)
        return true;
    struct cpir_extract_item *all = *items;
    qsort(all, *count, sizeof *all, by_name);
    size_t kept = 1;
    for (size_t i = 1; i < *count; i++) {
        if (by_name(&all[i], &all[kept - 1]) != 0)
            all[kept++] = all[i];
        else if (all[i].node != all[kept - 1].node)
            return CPIR_FAIL(error, "two of the paths would both be named %s; get them apart",
                             all[i].name);
    }
    *count = kept;
    return true;
}

/* The directory to write in, for free(), or NULL. As in rsync, a single file takes the name of a
 * destination that is no directory and does not end in a slash. */
static char *find_directory(const char *destination, struct cpir_extract_item *single_file,
                            struct cpir_error *error)
{
    struct stat status;
    const char *name = basename(destination);
    if (single_file == NULL || name[0] == '\0' ||
        (stat(destination, &status) == 0 && S_ISDIR(status.st_mode)))
        return cpir_copy_string(destination);
    if (lstat(destination, &status) == 0 && !S_ISREG(status.st_mode)) {
        cpir_error_set(error, "%s is no regular file; to write through it, use cpirfs cat",
                       destination);
        return NULL;
    }
    single_file->name = name;
    return name == destination
               ? cpir_copy_string(".")
               : cpir_format("%.*s", (int)cpir_max((size_t)(name - destination) - 1, 1),
                             destination);
}

/* The same for the same paths in any order. */
static struct cpir_256 job_of(const struct cpir_drive *drive, char *const paths[], size_t count)
{
    struct cpir_256 job = {0};
    for (size_t i = 0; i < count; i++) {
        struct cpir_256 hash = cpir_hmac((struct cpir_bytes){drive->public_key.bytes, sizeof hash},
                                         cpir_bytes_of_text(paths[i]));
        for (size_t j = 0; j < sizeof hash; j++)
            job.bytes[j] = (uint8_t)(job.bytes[j] + hash.bytes[j]);
    }
    return cpir_hash((struct cpir_bytes){job.bytes, sizeof job});
}

static bool report(const struct cpir_extract_result *result, uint64_t generation,
                   const char *destination, bool json, struct cpir_error *error)
{
    struct cpir_label files = cpir_count_text(result->files, "file", "files");
    json_auto_t *object = json_object();
    cpir_json_count(object, "generation", generation);
    cpir_json_count(object, "files", result->files);
    cpir_json_count(object, "bytes", result->bytes);
    cpir_json_count(object, "failures", result->failures);
    if (json)
        cpir_json_print(object);
    else if (result->failures == 0)
        cpir_say("Copied %s, %s, to %s", files.text, cpir_size_text(result->bytes).text,
                 destination);
    if (result->failures == 0)
        return true;
    cpir_error_set(error, "%s failed, as named above; %s copied to %s",
                   cpir_count_text(result->failures, "path", "paths").text, files.text,
                   destination);
    cpir_error_add_line(error, "Run the same command again to get the rest. "
                               "With --overwrite, it replaces files that differ.");
    return false;
}

bool cpir_get_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false, overwrite = false, xattrs = false;
    const struct option words[] = {{"json", no_argument, &json, true},
                                   {"overwrite", no_argument, &overwrite, true},
                                   {"xattrs", no_argument, &xattrs, true},
                                   {0}};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    if (!cpir_flags_take_options(&flags, &options, error) ||
        !cpir_flags_check_operands(&flags, 3, argc, "DRIVE PATH... DESTINATION", error))
        return false;
    signal(SIGXFSZ, SIG_IGN); /* a file over the limit is one failure, and not the end */
    cpir_raise_descriptor_limit();
    CPIR_CLIENT *client = cpir_client_open(argv[optind], options, CPIR_TO_READ, error);
    if (client == NULL)
        return false;
    CPIR_HELD *generation = cpir_client_generation(client);
    char *const *paths = argv + optind + 1;
    size_t path_count = (size_t)(argc - optind - 2), count = 0;
    CPIR_FREED struct cpir_extract_item *items = NULL;
    if (!find_items(&generation->catalog, paths, path_count, &items, &count, error))
        return false;

    bool is_single = path_count == 1 && count == 1 && items[0].name == basename(paths[0]) &&
                     S_ISREG(generation->catalog.nodes[items[0].node].mode);
    CPIR_FREED char *directory = find_directory(argv[argc - 1], is_single ? items : NULL, error);
    if (directory == NULL)
        return false;

    struct source source = {.client = client, .generation = generation};
    const struct cpir_extract_request request = {
        .catalog = &generation->catalog,
        .manifest = &generation->manifest,
        .items = items,
        .item_count = count,
        .destination = directory,
        .job = job_of(&cpir_client_config(client)->drive, paths, path_count),
        .overwrite = overwrite,
        .as_reader = true,
        .all_xattrs = xattrs,
        .activity = "copying",
        .read = read_file,
        .context = &source,
    };
    struct cpir_extract_result result;
    bool ok = cpir_extract(&request, &result, error);
    close_file(&source);
    cpir_client_drain(client);
    return ok && report(&result, generation->ref.number, argv[argc - 1], json, error);
}
