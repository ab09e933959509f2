#include "owner/source/draft.h"

#include <limits.h>
#include <search.h>
#include <stdlib.h>
#include <unistd.h>

#include "drive/catalog/path.h"

struct name {
    uint32_t directory;
    uint32_t node;
    const char *text; /* lies behind this, except in a key */
};

static int in_order(const void *left, const void *right)
{
    const struct name *a = left, *b = right;
    return a->directory != b->directory ? cpir_compare(a->directory, b->directory)
                                        : strcmp(a->text, b->text);
}

void cpir_draft_free(struct cpir_draft *draft)
{
    tdestroy(draft->names, free);
    draft->names = NULL;
}

char *cpir_clean_path(const char *path, struct cpir_error *error)
{
    char *clean = cpir_alloc(strlen(path) + 1, 1), *out = clean;
    for (const char *at = path; *(at += strspn(at, "/")) != '\0';) {
        size_t length = strcspn(at, "/");
        if (length > NAME_MAX || (length == 2 && strncmp(at, "..", 2) == 0)) {
            cpir_error_set(error, "%s: %s", cpir_short_path(path).text,
                           length == 2 ? "a path in a drive cannot have '..'"
                                       : "a name is longer than 255 bytes");
            free(clean);
            return NULL;
        }
        if (length > 1 || *at != '.')
            out = mempcpy(out == clean ? out : stpcpy(out, "/"), at, length);
        at += length;
    }
    return clean;
}

char *cpir_parent_path(const char *path)
{
    size_t length = (size_t)(cpir_last_name(path) - path);
    return cpir_format("%.*s", (int)(length - (length > 0)), path);
}

uint32_t cpir_draft_get(const struct cpir_draft *draft, uint32_t directory, const char *name)
{
    struct name key = {directory, 0, name};
    const struct name *const *found = tfind(&key, &draft->names, in_order);
    return found != NULL ? (*found)->node : cpir_catalog_lookup(draft->catalog, directory, name);
}

uint32_t cpir_draft_find(const struct cpir_draft *draft, const char *path)
{
    CPIR_FREED char *text = cpir_copy_string(path);
    uint32_t node = CPIR_ROOT;
    for (char *rest = *path != '\0' ? text : NULL; rest != NULL && node != CPIR_NO_NODE;)
        node = cpir_draft_get(draft, node, strsep(&rest, "/"));
    return node;
}

static int by_directory_alone(const void *a, const void *b)
{
    return cpir_compare(((const struct name *)a)->directory, ((const struct name *)b)->directory);
}

bool cpir_draft_has_names(const struct cpir_draft *draft, uint32_t directory)
{
    return draft->catalog->nodes[directory].directory.entry_count > 0 ||
           tfind(&(struct name){.directory = directory}, &draft->names, by_directory_alone) != NULL;
}

bool cpir_refuse_other_type(const char *path, bool by_directory, struct cpir_error *error)
{
    cpir_error_set(error, "%s is %s directory in the drive, and what would replace it is%s",
                   cpir_short_path(path).text, by_directory ? "no" : "a",
                   by_directory ? "" : " not");
    cpir_error_add_line(error, "Remove it first with cpirfs rm.");
    return false;
}

void cpir_draft_set(struct cpir_draft *draft, uint32_t directory, const char *name, uint32_t node)
{
    struct cpir_node *parent = &draft->catalog->nodes[directory];
    if (directory < draft->first_new &&
        (node == CPIR_NO_NODE || cpir_draft_get(draft, directory, name) == CPIR_NO_NODE)) {
        clock_gettime(CLOCK_REALTIME, &parent->mtime);
        parent->ctime = parent->mtime;
    }
    size_t size = strlen(name) + 1;
    struct name *added = cpir_alloc(1, sizeof *added + size);
    *added = (struct name){directory, node, memcpy(added + 1, name, size)};
    struct name **slot = tsearch(added, &draft->names, in_order);
    if (slot == NULL)
        abort();
    (*slot)->node = node;
    if (*slot != added) {
        free(added);
        return;
    }
    draft->name_count++;
    draft->name_bytes += size;
}

struct cpir_node cpir_plain_directory(struct timespec time)
{
    return (struct cpir_node){.inode = CPIR_ROOT_INODE,
                              .mode = S_IFDIR | 0755,
                              .uid = geteuid(),
                              .gid = getegid(),
                              .mtime = time,
                              .ctime = time};
}

bool cpir_draft_make_directory(struct cpir_draft *draft, const char *path,
                               const struct cpir_node *model, uint32_t *directory,
                               struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_copy_string(path);
    *directory = CPIR_ROOT;
    for (char *rest = *path != '\0' ? text : NULL; rest != NULL;) {
        const char *name = strsep(&rest, "/");
        uint32_t node = cpir_draft_get(draft, *directory, name);
        if (node == CPIR_NO_NODE) {
            node = cpir_catalog_add_node(draft->catalog, model);
            cpir_draft_set(draft, *directory, name, node);
        }
        mode_t mode = draft->catalog->nodes[node].mode;
        if (!S_ISDIR(mode))
            return CPIR_FAIL(error, "%.*s is a %s, where a directory is needed",
                             (int)((size_t)(name - text) + strlen(name)), path,
                             S_ISLNK(mode) ? "symlink" : "file");
        *directory = node;
    }
    return true;
}

/* Each directory with a name that was set gets new entries at the end: its own and those, merged.
 */
struct finishing {
    struct cpir_catalog *catalog;
    uint32_t directory;
    size_t next, end; /* of its own that are left */
};

static void append(struct finishing *finishing, struct cpir_entry entry)
{
    struct cpir_catalog *catalog = finishing->catalog;
    catalog->entries = cpir_grow(catalog->entries, &catalog->entry_capacity,
                                 catalog->entry_count + 1, sizeof entry);
    catalog->entries[catalog->entry_count++] = entry;
    catalog->nodes[finishing->directory].directory.entry_count++;
}

/* With NULL, all. One of that very name is dropped. */
static void append_own_before(struct finishing *finishing, const char *name)
{
    for (; finishing->next < finishing->end; finishing->next++) {
        struct cpir_entry entry = finishing->catalog->entries[finishing->next];
        int order = name == NULL ? -1 : strcmp(cpir_entry_name(finishing->catalog, &entry), name);
        if (order > 0)
            return;
        if (order < 0)
            append(finishing, entry);
    }
}

static void write_name(const void *slot, VISIT visit, void *context)
{
    struct finishing *finishing = context;
    struct cpir_catalog *catalog = finishing->catalog;
    const struct name *name = *(const struct name *const *)slot;
    if (visit != postorder && visit != leaf)
        return;
    if (name->directory != finishing->directory) {
        append_own_before(finishing, NULL);
        struct cpir_node *node = &catalog->nodes[name->directory];
        size_t first = node->directory.first_entry;
        *finishing = (struct finishing){catalog, name->directory, first,
                                        first + node->directory.entry_count};
        node->directory.first_entry = (uint32_t)catalog->entry_count;
        node->directory.entry_count = 0;
    }
    append_own_before(finishing, name->text);
    size_t text = cpir_catalog_add_string(catalog, name->text, strlen(name->text));
    append(finishing, (struct cpir_entry){text, name->node});
}

void cpir_draft_finish(struct cpir_draft *draft)
{
    struct finishing finishing = {draft->catalog, CPIR_NO_NODE, 0, 0};
    twalk_r(draft->names, write_name, &finishing);
    append_own_before(&finishing, NULL);
    cpir_draft_free(draft);
    cpir_tree_prune(draft->catalog);
}
