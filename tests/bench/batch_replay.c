/* What cold reads of lists of files send on a (5,3) drive that is too large to publish. The files
 * are laid out, and the reads planned, by the code that publishes and reads.
 *
 * Input, as 64-bit words: the number of files and their stored sizes, in the order of the tree;
 * then for each list its length and its files' indices. Output, a line for each list: the lanes of
 * its batch, the last section that this covers, its download, and that of the files one by one
 * under pad=class. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "client/planning/costs.h"
#include "owner/pack/bin.h"
#include "owner/pack/geometry.h"

struct file {
    uint64_t size;
    uint32_t first, pages;
    unsigned size_class;
    uint64_t download; /* alone, under pad=class */
};

static bool read_number(uint64_t *number)
{
    return fread(number, sizeof *number, 1, stdin) == 1;
}

static void require(bool holds, const char *problem)
{
    if (holds)
        return;
    fprintf(stderr, "batch-replay: %s\n", problem);
    exit(EXIT_FAILURE);
}

static uint64_t next_number(void)
{
    uint64_t number = 0;
    require(read_number(&number), "the input ends early");
    return number;
}

static struct cpir_census lay_out(const struct cpir_manifest *manifest, struct file files[],
                                  size_t count)
{
    struct cpir_bin_shape shape = cpir_bin_shape_of(manifest);
    struct cpir_bin bins[CPIR_CLASSES] = {0};
    struct cpir_census census = {0};
    for (struct file *file = files; file < files + count; file++) {
        file->pages = (uint32_t)cpir_divide_up(file->size, shape.page_size);
        file->size_class = cpir_class_of(shape.page_size, file->pages);
        cpir_census_add(&census, shape.page_size, file->pages);
        struct cpir_bin *bin = &bins[file->size_class];
        uint32_t *pages = &census.pages[file->size_class];
        if (file->size > shape.largest_file || !cpir_bin_has_room(bin, shape, file->size))
            bin->page_count = 0;
        uint32_t start = *pages - (uint32_t)bin->page_count;
        file->first = start + (uint32_t)(cpir_bin_take(bin, shape, file->size) / shape.page_size);
        *pages = start + (uint32_t)bin->page_count;
    }
    for (struct file *file = files; file < files + count; file++)
        for (unsigned below = 0; below < file->size_class; below++)
            file->first += census.pages[below];
    for (unsigned i = 0; i < CPIR_CLASSES; i++)
        free(bins[i].used);
    return census;
}

static void replay_lists(const struct cpir_sections *sections, const struct file files[],
                         size_t file_count)
{
    size_t page_count = cpir_sections_joined(sections, 0, CPIR_CLASSES - 1).section.page_count;
    CPIR_FREED uint32_t *pages = cpir_alloc(page_count, sizeof *pages);
    CPIR_FREED uint32_t *last_list = cpir_alloc(page_count, sizeof *last_list);
    uint64_t length = 0;
    for (uint32_t list = 1; read_number(&length); list++) {
        size_t count = 0;
        uint64_t one_by_one = 0;
        while (length-- > 0) {
            uint64_t index = next_number();
            require(index < file_count, "a list names no file");
            const struct file *file = &files[index];
            one_by_one += file->download;
            for (uint32_t page = file->first; page < file->first + file->pages; page++)
                if (last_list[page] != list) {
                    last_list[page] = list;
                    pages[count++] = page;
                }
        }
        struct cpir_batch_shape shape = cpir_batch_shape(sections, pages, count, 0);
        printf("%" PRIu64 " %td %" PRIu64 " %" PRIu64 "\n", shape.lanes,
               cpir_section_of_class(sections, shape.last_class) - sections->of,
               cpir_cost_of_batch(sections, shape).down, one_by_one);
    }
}

static struct cpir_sections sections_for(const struct cpir_manifest *manifest,
                                         const struct cpir_census *census, enum cpir_pad pad)
{
    struct cpir_options options = cpir_default_options();
    struct cpir_sections sections;
    struct cpir_error error;
    options.pad = pad;
    require(cpir_sections_init(&sections, manifest, census, &options, &error), error.text);
    return sections;
}

int main(void)
{
    struct cpir_tree_size tree = {.files = next_number()};
    CPIR_FREED struct file *files = cpir_alloc(tree.files, sizeof *files);
    for (size_t i = 0; i < tree.files; i++) {
        tree.bytes += files[i].size = next_number();
        require(files[i].size > 0, "a file is empty");
    }
    struct cpir_manifest manifest = {.format = CPIR_NEWEST_FORMAT, .code = {.n = 5, .k = 3}};
    struct cpir_error error;
    require(cpir_choose_share_size(&manifest, tree, &error), error.text);
    struct cpir_census census = lay_out(&manifest, files, tree.files);

    struct cpir_sections sections = sections_for(&manifest, &census, CPIR_PAD_CLASS);
    for (size_t i = 0; i < tree.files; i++)
        files[i].download = cpir_cost_of_file(&sections, files[i].pages).down;
    sections = sections_for(&manifest, &census, CPIR_PAD_VISIT);
    replay_lists(&sections, files, tree.files);
    return EXIT_SUCCESS;
}
