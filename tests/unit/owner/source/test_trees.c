#include "drive/catalog/walk.h"
#include "owner/source/draft.h"
#include "owner/source/empty_source.h"
#include "owner/source/tree_limits.h"
#include "suite.h"

#define FAR_TOO_DEEP 100000 /* for any recursion */

/* Each path is a file's, or with a slash at its end a directory's. */
static struct cpir_catalog tree_of(const char *const paths[])
{
    struct cpir_catalog catalog = {0};
    struct cpir_draft draft = {.catalog = &catalog};
    struct cpir_node directory = cpir_plain_directory((struct timespec){0});
    struct cpir_node file = {.mode = S_IFREG, .file.first_page = CPIR_UNPLACED};
    struct cpir_error error;
    cpir_catalog_add_node(&catalog, &directory);
    for (; *paths != NULL; paths++) {
        CPIR_FREED char *above = cpir_parent_path(*paths);
        uint32_t parent = CPIR_NO_NODE;
        ck_assert(cpir_draft_make_directory(&draft, above, &directory, &parent, &error));
        if (*cpir_last_name(*paths) != '\0')
            cpir_draft_set(&draft, parent, cpir_last_name(*paths),
                           cpir_catalog_add_node(&catalog, &file));
    }
    cpir_draft_finish(&draft);
    return catalog;
}

#define TREE(...) tree_of((const char *const[]){__VA_ARGS__, NULL})
#define CATALOG CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog
#define SOURCE CPIR_SCOPED(cpir_source_free) struct cpir_source

START_TEST(a_walk_goes_depth_first_and_can_skip)
{
    CATALOG catalog = TREE("z", "a/skipped/x", "a/b/", "a-", "a/t");
    const char *const expected[] = {"top/a",   "top/a/b", "top/a/skipped",
                                    "top/a/t", "top/a-",  "top/z"};
    CPIR_WALK walk = cpir_walk_start(&catalog, CPIR_ROOT, "top/");
    for (size_t i = 0; i < CPIR_COUNT(expected); i++) {
        ck_assert(cpir_walk_next(&walk));
        ck_assert_str_eq(walk.path.text, expected[i]);
        ck_assert_uint_eq(walk.depth + 1, cpir_depth_of(expected[i]));
        ck_assert_uint_eq(catalog.nodes[walk.node].inode,
                          cpir_inode_of_path(expected[i] + strlen("top/")));
        walk.skips = strcmp(cpir_walk_name(&walk), "skipped") == 0;
    }
    ck_assert(!cpir_walk_next(&walk) && !cpir_walk_next(&walk));
}
END_TEST

static bool note_path(void *length, struct cpir_source_file *file, struct cpir_error *error)
{
    (void)error;
    *(size_t *)length = strlen(file->path);
    return true;
}

START_TEST(no_stored_tree_is_too_deep)
{
    CPIR_PATH path = cpir_path_new("");
    for (size_t i = 0; i < FAR_TOO_DEEP; i++)
        cpir_path_step(&path, path.length, "n");
    SOURCE source = {.catalog = TREE(path.text)};
    struct cpir_error error;
    size_t length = 0;
    ck_assert(cpir_source_visit(&source, note_path, NULL, &length, &error));
    ck_assert_uint_eq(length, path.length);
    ck_assert(cpir_check_not_empty(&source, &source.catalog, false, &error));
}
END_TEST

START_TEST(what_systems_put_on_a_disk_does_not_count_as_files)
{
    CATALOG old = TREE("photos/a");
    struct cpir_catalog empty[] = {TREE("lost+found/"), TREE("disk1/", "disk2/lost+found/#12"),
                                   TREE(".Trash-1000/files/old", ".DS_Store"),
                                   TREE("System Volume Information/IndexerVolumeGuid")};
    struct cpir_error error;
    for (size_t i = 0; i < CPIR_COUNT(empty); i++) {
        SOURCE source = {.catalog = empty[i]};
        ck_assert(!cpir_check_not_empty(&source, &old, false, &error));
        ck_assert(!cpir_check_not_empty(&source, &(struct cpir_catalog){0}, true, &error));
        ck_assert(cpir_check_not_empty(&source, &(struct cpir_catalog){0}, false, &error));
    }
    SOURCE source = {.catalog = TREE(".DS_Store", "lost+found/", "z/b")};
    ck_assert(cpir_check_not_empty(&source, &old, false, &error));
}
END_TEST

START_TEST(a_tree_that_is_too_large_is_told_which_limit)
{
    static const struct {
        struct cpir_listed_size size;
        uint64_t memory;
        const char *said;
    } cases[] = {
        {{5000000, CPIR_MIB, 0},
         CPIR_GIB,
         "and folders exceed the limit of 1.0 GiB that this process"},
        {{10, 100, 500 * CPIR_MIB}, CPIR_GIB, "extended attributes exceed the limit of 1.0 GiB"},
        {{10, 100, 2 * CPIR_GIB}, UINT64_MAX, "that a catalog has"},
    };
    struct cpir_error error;
    for (size_t i = 0; i < CPIR_COUNT(cases); i++) {
        ck_assert(!cpir_check_listed_size(cases[i].size, cases[i].memory, &error));
        ck_assert_msg(strstr(error.text, cases[i].said) != NULL, "%s", error.text);
    }
    ck_assert(cpir_check_listed_size((struct cpir_listed_size){1000000, 20 * CPIR_MIB, CPIR_MIB},
                                     CPIR_GIB, &error));
}
END_TEST

SUITE(trees)
{
    tcase_add_test(tests, a_walk_goes_depth_first_and_can_skip);
    tcase_add_test(tests, no_stored_tree_is_too_deep);
    tcase_add_test(tests, what_systems_put_on_a_disk_does_not_count_as_files);
    tcase_add_test(tests, a_tree_that_is_too_large_is_told_which_limit);
}
