#include <inttypes.h>

#include "base/encoding.h"
#include "base/flags.h"
#include "base/json.h"
#include "base/text.h"
#include "cli/commands.h"
#include "client/reading/client.h"
#include "drive/catalog/walk.h"

static const char help[] = "Usage: cpirfs ls DRIVE [PATH] [-lR0] [--json] [-o OPTIONS]\n"
                           "Lists a directory of the drive. That takes no query, and no FUSE.\n\n"
                           "  -l          also mode, size, time and a symlink's target\n"
                           "  -R          all that lies below, as paths\n"
                           "  -0          end each name with a NUL, and escape nothing\n"
                           "  --json      each entry's path, type, size, mode and time\n"
                           "  -o OPTIONS  as in mount.cpirfs(8)\n\n"
                           "Example:\n"
                           "  cpirfs ls -l photos.drive 2026\n";

struct listing {
    const struct cpir_catalog *catalog;
    bool details;
    bool recursive;
    bool raw;
    int json;
    size_t printed;
};

static void print_details(const struct cpir_node *node)
{
    char mode[] = "-rwxrwxrwx", time[32] = "?";
    mode[0] = (char)(S_ISDIR(node->mode) ? 'd' : S_ISLNK(node->mode) ? 'l' : '-');
    for (unsigned bit = 0; bit < 9; bit++)
        if ((node->mode >> bit & 1) == 0)
            mode[9 - bit] = '-';
    if (node->mode & S_ISUID)
        mode[3] = node->mode & S_IXUSR ? 's' : 'S';
    if (node->mode & S_ISGID)
        mode[6] = node->mode & S_IXGRP ? 's' : 'S';
    if (node->mode & S_ISVTX)
        mode[9] = node->mode & S_IXOTH ? 't' : 'T';
    struct tm local;
    if (localtime_r(&node->mtime.tv_sec, &local) != NULL)
        strftime(time, sizeof time, "%F %R", &local);
    printf("%s %12" PRIu64 " %s ", mode, node->size, time);
}

/* Text that is not UTF-8 cannot stand in JSON as it is, so it also comes in hexadecimal. */
static void put_exact_text(json_t *object, const char *name, const char *text)
{
    cpir_json_text(object, name, text);
    if (strcmp(cpir_json_get_text(object, name), text) == 0)
        return;
    CPIR_FREED char *hex_name = cpir_format("%s_hex", name);
    CPIR_FREED char *hex = cpir_alloc(strlen(text) + 1, 2);
    cpir_hex_encode((const uint8_t *)text, strlen(text), hex);
    cpir_json_text(object, hex_name, hex);
}

/* One at a time, since a drive may have millions. */
static void print_json(struct listing *listing, const struct cpir_node *node, const char *path)
{
    json_auto_t *entry = json_object();
    put_exact_text(entry, "name", basename(path));
    put_exact_text(entry, "path", path);
    cpir_json_text(entry, "type",
                   S_ISDIR(node->mode)   ? "directory"
                   : S_ISLNK(node->mode) ? "symlink"
                                         : "file");
    cpir_json_count(entry, "size", node->size);
    cpir_json_count(entry, "mode", node->mode & ALLPERMS);
    json_object_set_new(entry, "mtime", json_integer(node->mtime.tv_sec));
    json_object_set_new(entry, "mtime_nsec", json_integer(node->mtime.tv_nsec));
    if (S_ISLNK(node->mode))
        put_exact_text(entry, "target", cpir_link_target(listing->catalog, node));
    fputs(listing->printed++ > 0 ? ",\n    " : "\n    ", stdout);
    json_dumpf(entry, stdout, JSON_ENSURE_ASCII);
}

static void print_node(struct listing *listing, uint32_t id, const char *name)
{
    const struct cpir_node *node = &listing->catalog->nodes[id];
    if (listing->json) {
        print_json(listing, node, name);
        return;
    }
    if (listing->details)
        print_details(node);
    if (listing->raw) {
        fwrite(name, strlen(name) + 1, 1, stdout);
        return;
    }
    cpir_print_escaped(stdout, name);
    if (listing->details && S_ISLNK(node->mode)) {
        fputs(" -> ", stdout);
        cpir_print_escaped(stdout, cpir_link_target(listing->catalog, node));
    }
    putchar('\n');
}

static void list(struct listing *listing, uint32_t id, const char *path)
{
    if (!S_ISDIR(listing->catalog->nodes[id].mode))
        print_node(listing, id, path);
    bool as_paths = listing->recursive || listing->json;
    CPIR_WALK walk = cpir_walk_start(listing->catalog, id, path);
    while (cpir_walk_next(&walk)) {
        print_node(listing, walk.node, as_paths ? walk.path.text : cpir_walk_name(&walk));
        walk.skips = !listing->recursive;
    }
}

bool cpir_ls_command(int argc, char **argv, struct cpir_error *error)
{
    struct listing listing = {0};
    CPIR_FREED char *options = NULL;
    const struct option words[] = {{"json", no_argument, &listing.json, true}, {0}};
    struct cpir_flags flags = {argc, argv, ":lR0o:", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        listing.details |= flag == 'l';
        listing.recursive |= flag == 'R';
        listing.raw |= flag == '0';
        if (flag == 'o')
            cpir_options_append(&options, optarg);
    }
    if (!cpir_flags_check_operands(&flags, 1, 2, "DRIVE [PATH]", error))
        return false;
    CPIR_CLIENT *client = cpir_client_open(argv[optind], options, CPIR_TO_LIST, error);
    if (client == NULL)
        return false;
    CPIR_HELD *generation = cpir_client_generation(client);
    listing.catalog = &generation->catalog;
    const char *path = optind + 1 < argc ? argv[optind + 1] : "";
    uint32_t id = CPIR_ROOT;
    /* As in ls, a symlink to a directory lists it, unless details are asked for. */
    if ((listing.details || !cpir_catalog_resolve(listing.catalog, path, true, &id, error)) &&
        !cpir_catalog_resolve(listing.catalog, path, false, &id, error))
        return false;
    if (listing.json)
        printf("{\n  \"generation\": %" PRIu64 ",\n  \"entries\": [", generation->ref.number);
    list(&listing, id, path);
    if (listing.json)
        puts("\n  ]\n}");
    return true;
}
