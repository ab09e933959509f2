#include <signal.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/flags.h"
#include "base/json.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/reader/files_from.h"
#include "cli/reader/listed_items.h"
#include "client/reading/download.h"

static const char help[] =
    "Usage: cpirfs get DRIVE PATH... DESTINATION [FLAGS] [-o OPTIONS]\n"
    "       cpirfs get DRIVE --files-from FILE [FOLDER] DESTINATION [FLAGS] [-o OPTIONS]\n"
    "Copies files and folders of the drive into the directory DESTINATION, privately and\n"
    "without FUSE. A single file may also get a new name.\n"
    "Keeps modes, times and links. Run it again to finish a copy that was stopped.\n\n"
    "  --files-from FILE  copy the paths in FILE, or in standard input for -, each to the\n"
    "                     same place below DESTINATION as it has below FOLDER\n"
    "  -0, --from0        these end in NULs, and not in line breaks\n"
    "  --overwrite        replace files that have other content\n"
    "  --xattrs           also set ACLs, and as root capabilities and labels\n"
    "  --json             print the summary as JSON\n"
    "  -o OPTIONS         as in mount.cpirfs(8)\n\n"
    "Example:\n"
    "  cpirfs get photos.drive 2026 notes.txt ~/Downloads\n";

struct source {
    struct cpir_client *client;
    struct cpir_generation *generation;
    struct cpir_download *download; /* once it is known what is needed */
};

static void begin_download(void *context, const struct cpir_extract_need needs[], size_t count)
{
    struct source *source = context;
    CPIR_FREED struct cpir_file_range *ranges = cpir_alloc(count, sizeof *ranges);
    for (size_t i = 0; i < count; i++)
        ranges[i] = (struct cpir_file_range){needs[i].node, needs[i].offset, CPIR_TO_THE_END};
    source->download = cpir_download_begin(source->client, source->generation, ranges, count);
}

static bool read_file(void *context, uint32_t node, uint64_t offset, uint8_t *out, size_t size,
                      struct cpir_error *error)
{
    const struct source *source = context;
    return cpir_download_read(source->download, node, offset, out, size, error);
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
        struct cpir_extract_item item = {0};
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
                    : (struct cpir_extract_item){entry->node, cpir_entry_name(catalog, entry), 0};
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

static bool find_listed(const struct cpir_catalog *catalog, const char *folder,
                        const struct cpir_path_list *list, struct cpir_extract_item **items,
                        size_t *count, struct cpir_error *error)
{
    uint32_t node = CPIR_ROOT;
    if (folder[0] != '\0' && !cpir_catalog_resolve(catalog, folder, true, &node, error))
        return false;
    if (!S_ISDIR(catalog->nodes[node].mode))
        return CPIR_FAIL(
            error,
            "%s is no folder for the listed paths to start from; to get it too, add it to the list",
            folder);
    return cpir_listed_items(catalog, folder, list, items, count, error);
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

static void add_to_job(struct cpir_256 *job, const struct cpir_drive *drive, char *const paths[],
                       size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct cpir_256 hash = cpir_hmac((struct cpir_bytes){drive->public_key.bytes, sizeof hash},
                                         cpir_bytes_of_text(paths[i]));
        for (size_t j = 0; j < sizeof hash; j++)
            job->bytes[j] = (uint8_t)(job->bytes[j] + hash.bytes[j]);
    }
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

struct arguments {
    int json, overwrite, xattrs;
    char *options;
    bool is_listed;
    struct cpir_path_list list;
    const char *drive, *destination;
    char *const *paths;
    size_t path_count;
};

static void free_arguments(struct arguments *arguments)
{
    free(arguments->options);
    cpir_path_list_free(&arguments->list);
}

static bool take_arguments(int argc, char **argv, struct arguments *given, struct cpir_error *error)
{
    const struct option words[] = {{"json", no_argument, &given->json, true},
                                   {"overwrite", no_argument, &given->overwrite, true},
                                   {"xattrs", no_argument, &given->xattrs, true},
                                   {"files-from", required_argument, NULL, CPIR_FLAG_FILES_FROM},
                                   {"from0", no_argument, NULL, '0'},
                                   {0}};
    struct cpir_flags flags = {argc, argv, ":o:0", words, help};
    struct cpir_files_from from;
    if (!cpir_flags_take_files_from(&flags, &given->options, &from, error))
        return false;
    given->is_listed = from.file != NULL;
    if (given->is_listed
            ? !cpir_flags_check_operands(&flags, 2, 3, "DRIVE [FOLDER] DESTINATION", error)
            : !cpir_flags_check_operands(&flags, 3, argc, "DRIVE PATH... DESTINATION", error))
        return false;
    given->drive = argv[optind];
    given->paths = argv + optind + 1;
    given->path_count = (size_t)(argc - optind - 2);
    given->destination = argv[argc - 1];
    return !given->is_listed || cpir_path_list_load(from.file, from.has_nuls, &given->list, error);
}

bool cpir_get_command(int argc, char **argv, struct cpir_error *error)
{
    CPIR_SCOPED(free_arguments) struct arguments given = {0};
    if (!take_arguments(argc, argv, &given, error))
        return false;
    signal(SIGXFSZ, SIG_IGN); /* a file over the limit is one failure, and not the end */
    cpir_raise_descriptor_limit();
    CPIR_CLIENT *client = cpir_client_open(given.drive, given.options, CPIR_TO_READ, error);
    if (client == NULL)
        return false;
    CPIR_HELD *generation = cpir_client_generation(client);
    const struct cpir_catalog *catalog = &generation->catalog;
    const struct cpir_drive *drive = &cpir_client_config(client)->drive;
    const char *first = given.path_count > 0 ? given.paths[0] : "";
    struct cpir_256 job = {0}; /* the same for the same paths in any order */
    add_to_job(&job, drive, given.list.paths, given.list.count);
    CPIR_FREED struct cpir_extract_item *items = NULL;
    size_t count = 0;
    if (given.is_listed
            ? !find_listed(catalog, first, &given.list, &items, &count, error)
            : !find_items(catalog, given.paths, given.path_count, &items, &count, error))
        return false;
    add_to_job(&job, drive, given.paths, given.path_count);

    bool is_single = given.path_count == 1 && count == 1 && items[0].name == basename(first) &&
                     S_ISREG(catalog->nodes[items[0].node].mode);
    CPIR_FREED char *directory = find_directory(given.destination, is_single ? items : NULL, error);
    if (directory == NULL)
        return false;

    struct source source = {.client = client, .generation = generation};
    const struct cpir_extract_request request = {
        .catalog = catalog,
        .manifest = &generation->manifest,
        .items = items,
        .item_count = count,
        .destination = directory,
        .job = cpir_hash((struct cpir_bytes){job.bytes, sizeof job}),
        .overwrite = given.overwrite,
        .as_reader = true,
        .all_xattrs = given.xattrs,
        .activity = "copying",
        .expect = begin_download,
        .read = read_file,
        .context = &source,
    };
    struct cpir_extract_result result;
    bool ok = cpir_extract(&request, &result, error);
    if (source.download != NULL)
        cpir_download_finish(source.download);
    cpir_download_free(source.download);
    return ok && report(&result, generation->ref.number, given.destination, given.json, error);
}
