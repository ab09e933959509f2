#include "client/planning/sections.h"

#include "drive/manifest/size_class.h"

#ifndef LEAST_BYTES /* the tests build with less */
#define LEAST_BYTES CPIR_GIB
#endif
#define LEAST_FILES 64

void cpir_census_add(struct cpir_census *census, uint64_t page_size, uint64_t pages)
{
    size_t size_class = cpir_min(cpir_class_of(page_size, pages), CPIR_CLASSES - 1);
    census->files[size_class]++;
    census->largest[size_class] = cpir_max(census->largest[size_class], pages);
}

struct cpir_census cpir_census_of(const struct cpir_manifest *manifest,
                                  const struct cpir_catalog *catalog)
{
    struct cpir_census census = {0};
    for (size_t i = 0; i < catalog->node_count; i++) {
        const struct cpir_node *node = &catalog->nodes[i];
        uint64_t pages =
            S_ISREG(node->mode) ? cpir_pages_of_file(manifest, node->file.stored_size) : 0;
        if (pages > 0)
            cpir_census_add(&census, cpir_page_size(manifest), pages);
    }
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        census.pages[cpir_min(segment->size_class, CPIR_CLASSES - 1)] += segment->page_count;
    }
    return census;
}

/* These options promise to show less than a section would. */
static bool scans_drive(const struct cpir_manifest *manifest, const struct cpir_options *options)
{
    return options->scan_drive || options->cover > 0 || options->pad == CPIR_PAD_MAX ||
           options->pad == CPIR_PAD_POW2 || options->scheme == &cpir_banawan_ulukus ||
           !cpir_features_of(manifest).sections;
}

static void join(struct cpir_span *section, const struct cpir_span *next)
{
    section->page_count += next->page_count;
    section->files += next->files;
    section->classes.last_class = next->classes.last_class;
    section->largest = cpir_max(section->largest, next->largest);
}

bool cpir_sections_init(struct cpir_sections *sections, const struct cpir_manifest *manifest,
                        const struct cpir_census *census, const struct cpir_options *options,
                        struct cpir_error *error)
{
    struct cpir_span cuts[CPIR_CLASSES + 1] = {0};
    bool may_cut = !scans_drive(manifest, options);
    unsigned full = 0;
    for (uint8_t size_class = 0; size_class < CPIR_CLASSES; size_class++) {
        struct cpir_span *open = &cuts[full];
        join(open, &(struct cpir_span){.page_count = census->pages[size_class],
                                       .classes.last_class = size_class,
                                       .files = census->files[size_class],
                                       .largest = census->largest[size_class]});
        if (may_cut && open->files >= LEAST_FILES &&
            open->page_count * cpir_page_size(manifest) >= LEAST_BYTES) {
            cuts[++full] =
                (struct cpir_span){.first_page = open->first_page + open->page_count,
                                   .classes = {true, (uint8_t)(size_class + 1), size_class}};
        }
    }
    if (full > 0)
        join(&cuts[full - 1], &cuts[full]);
    sections->count = (unsigned)cpir_max(full, 1);
    cuts[0].classes = sections->count > 1
                          ? (struct cpir_section){true, 0, cuts[0].classes.last_class}
                          : (struct cpir_section){0};
    for (unsigned i = 0; i < sections->count; i++)
        if (!cpir_schedule_for(&sections->of[i], manifest, &cuts[i], options, error))
            return false;
    return true;
}

const struct cpir_schedule *cpir_section_of_class(const struct cpir_sections *sections,
                                                  unsigned size_class)
{
    unsigned i = sections->count - 1;
    while (sections->of[i].section.classes.first_class > size_class)
        i--;
    return &sections->of[i];
}

const struct cpir_schedule *cpir_section_of_page(const struct cpir_sections *sections,
                                                 uint32_t page)
{
    unsigned i = sections->count - 1;
    while (sections->of[i].section.first_page > page)
        i--;
    return &sections->of[i];
}

struct cpir_schedule cpir_sections_joined(const struct cpir_sections *sections,
                                          unsigned first_class, unsigned last_class)
{
    const struct cpir_schedule *first = cpir_section_of_class(sections, first_class);
    const struct cpir_schedule *last = cpir_section_of_class(sections, last_class);
    struct cpir_schedule joined = *first;
    for (const struct cpir_schedule *next = first + 1; next <= last; next++) {
        join(&joined.section, &next->section);
        joined.shape.page_count = joined.section.page_count;
        joined.shape.section = joined.section.classes;
    }
    return joined;
}
