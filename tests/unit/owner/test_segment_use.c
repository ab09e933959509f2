/* Which segments a new generation may name, and which old files it keeps. */
#include "owner/change/loss.h"
#include "owner/reuse/old_files.h"
#include "owner/tree.h"
#include "suite.h"

#define SHARE 16
#define PAGE (2 * (uint64_t)SHARE)

static struct cpir_256 salt_of(char name)
{
    return (struct cpir_256){{(uint8_t)name}};
}

/* Of a (3,2) drive, with a segment of two pages for each letter. */
static struct cpir_manifest manifest_of(const char *names)
{
    struct cpir_manifest manifest = {.format = 2, .code = {.n = 3, .k = 2}, .share_size = SHARE};
    const struct cpir_256 hashes[3] = {0};
    struct cpir_error error;
    for (; *names != '\0'; names++) {
        struct cpir_256 salt = salt_of(*names);
        ck_assert(cpir_manifest_add(&manifest, &salt, 2, hashes, &error));
    }
    return manifest;
}

#define MANIFEST CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest

static struct cpir_node file_at(uint32_t page, uint64_t size)
{
    return (struct cpir_node){.mode = S_IFREG,
                              .size = size,
                              .file = {.first_page = page, .stored_size = size, .content = size}};
}

START_TEST(a_lost_segment_takes_its_files_and_no_others)
{
    /* For each store, the size of its share of a, b and c. */
    static const uint64_t sizes[3][3] = {{PAGE, PAGE, 0}, {PAGE, 0, PAGE}, {PAGE, 1, PAGE}};
    const struct cpir_drive drive = {.n = 3, .k = 2};
    const struct cpir_store_set stores = {.drive = &drive};
    CPIR_SCOPED(cpir_holdings_free) struct cpir_holdings holdings = {.stores = &stores};
    MANIFEST manifest = manifest_of("abc");
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
    const struct cpir_256 hashes[2] = {0};
    for (size_t i = 0; i < 3; i++) {
        cpir_catalog_add_segment(&catalog, hashes, hashes, 2, 0);
        for (unsigned share = 0; share < 3; share++)
            if (sizes[share][i] > 0)
                cpir_listing_add(&holdings.listings[share],
                                 cpir_segment_name(&manifest.segments[i].salt).text,
                                 sizes[share][i], 0);
    }
    const enum cpir_health healths[] = {CPIR_SEGMENT_WHOLE, CPIR_SEGMENT_LOST,
                                        CPIR_SEGMENT_REPAIRABLE};
    unsigned share = 9;
    for (size_t i = 0; i < 3; i++)
        ck_assert_int_eq(cpir_segment_health(&holdings, &manifest, &manifest.segments[i], &share),
                         healths[i]);
    ck_assert_uint_eq(share, 0);

    const struct cpir_node files[] = {file_at(0, PAGE), file_at(1, PAGE + 1), file_at(5, 1)};
    for (size_t i = 0; i < 3; i++)
        cpir_catalog_add_node(&catalog, &files[i]);
    ck_assert_uint_eq(cpir_drop_lost(&holdings, &manifest, &catalog), 1);
    ck_assert_uint_eq(manifest.page_count, 4);
    ck_assert_uint_eq(catalog.nodes[0].file.first_page, 0);
    ck_assert_uint_eq(catalog.nodes[1].file.first_page, CPIR_UNPLACED);
    ck_assert_uint_eq(catalog.nodes[2].file.first_page, 3);
}
END_TEST

/* The file's first page among these segments, or -1. */
static int page_among(const struct cpir_file_ref *ref, const char *names)
{
    MANIFEST manifest = manifest_of(names);
    uint32_t page = 0;
    return cpir_file_ref_locate(ref, &manifest, &page) ? (int)page : -1;
}

START_TEST(a_file_is_found_only_where_all_its_segments_are_in_a_row)
{
    MANIFEST manifest = manifest_of("abcd");
    struct cpir_node file = file_at(1, 4 * PAGE);
    struct cpir_file_ref ref = cpir_file_ref_of(&manifest, &file);
    ck_assert_int_eq(page_among(&ref, "xyabc"), 5);
    const char *const others[] = {"", "ab", "acd", "axc", "cba", "bcd"};
    for (size_t i = 0; i < CPIR_COUNT(others); i++)
        ck_assert_int_eq(page_among(&ref, others[i]), -1);
}
END_TEST

/* Of files with 1 to `count` bytes, each found twice. Returns how many, from the largest down. */
static size_t carried_of(size_t count, enum cpir_layout layout, uint64_t tree_files,
                         uint64_t largest)
{
    MANIFEST next = manifest_of("");
    next.layout = layout;
    CPIR_FILE_REFS files = {0};
    for (size_t i = 0; i < 2 * count; i++)
        cpir_file_refs_add(&files, (struct cpir_file_ref){.name = i / 2, .stored_size = i / 2 + 1});
    cpir_choose_carried(&files, &next, tree_files);
    for (size_t i = 0; i < files.count; i++)
        REQUIRE(files.all[i].stored_size == largest - i, "file %zu is not the next largest", i);
    return files.count;
}

START_TEST(carried_files_keep_to_the_limits_and_to_the_papers_model)
{
    ck_assert_uint_eq(carried_of(50, CPIR_LAYOUT_PACKED, 1, 50), 50);
    ck_assert_uint_eq(carried_of(5000, CPIR_LAYOUT_PACKED, 1, 5000), CPIR_MOST_CARRIED);
    ck_assert_uint_eq(carried_of(50, CPIR_LAYOUT_FILES, 100, PAGE), PAGE);
    ck_assert_uint_eq(carried_of(50, CPIR_LAYOUT_FILES, 8, PAGE), 2); /* 3^10 rows are the most */
}
END_TEST

SUITE(segment_use)
{
    tcase_add_test(tests, a_lost_segment_takes_its_files_and_no_others);
    tcase_add_test(tests, a_file_is_found_only_where_all_its_segments_are_in_a_row);
    tcase_add_test(tests, carried_files_keep_to_the_limits_and_to_the_papers_model);
}
