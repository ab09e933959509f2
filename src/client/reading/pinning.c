#include "client/reading/pinning.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/progress.h"
#include "client/backends/offline.h"
#include "client/disk/eviction.h"
#include "client/disk/usage.h"
#include "client/reading/batches.h"
#include "client/reading/stored_bytes.h"
#include "drive/catalog/walk.h"

/* For each node, whether it is at or below `path`; NULL if there is no such path. For free(). */
static bool *nodes_below(const struct cpir_catalog *catalog, const char *path)
{
    struct cpir_error gone;
    uint32_t top = CPIR_NO_NODE;
    if (!cpir_catalog_resolve(catalog, path, true, &top, &gone))
        return NULL;
    bool *is_chosen = cpir_alloc(catalog->node_count, sizeof *is_chosen);
    CPIR_WALK walk = cpir_walk_start(catalog, top, "");
    do
        is_chosen[walk.node] = true;
    while (cpir_walk_next(&walk));
    return is_chosen;
}

/* The pages of the chosen files, each once, and their names. */
struct pages {
    uint32_t *numbers;
    struct cpir_name_set names; /* in the same order */
};

static void free_pages(struct pages *pages)
{
    cpir_free_at(&pages->numbers);
    cpir_name_set_free(&pages->names);
}

static struct pages pages_of(const struct cpir_config *config,
                             const struct cpir_generation *generation, const bool is_chosen[])
{
    const struct cpir_catalog *catalog = &generation->catalog;
    const struct cpir_manifest *manifest = &generation->manifest;
    CPIR_FREED bool *is_used = cpir_alloc(manifest->page_count, sizeof *is_used);
    for (size_t id = 0; is_chosen != NULL && id < catalog->node_count; id++) {
        const struct cpir_node *node = &catalog->nodes[id];
        if (is_chosen[id] && cpir_has_pages(manifest, node))
            memset(is_used + node->file.first_page, true,
                   cpir_pages_of_file(manifest, node->file.stored_size));
    }
    size_t count = 0;
    uint32_t *numbers = cpir_alloc(manifest->page_count, sizeof *numbers);
    for (uint32_t page = 0; page < manifest->page_count; page++)
        if (is_used[page])
            numbers[count++] = page;
    CPIR_FREED struct cpir_256 *hashes = cpir_alloc(count, sizeof *hashes);
    for (size_t i = 0; i < count; i++)
        hashes[i] = catalog->page_hashes[numbers[i]];
    struct cpir_disk_name *names = cpir_alloc(count, sizeof *names);
    cpir_disk_names(config, hashes, count, names);
    return (struct pages){numbers, {names, count, count}};
}

static int read_through(struct cpir_client *client, struct cpir_generation *generation,
                        uint32_t node, struct cpir_progress *progress, struct cpir_error *error)
{
    struct cpir_reader *reader = cpir_reader_open(client, generation, node, NULL);
    uint64_t size = generation->catalog.nodes[node].file.stored_size, at = 0;
    struct cpir_held_bytes held;
    int problem = 0;
    while (at < size &&
           (problem = cpir_reader_hold_stored(reader, at, size - at, NULL, &held, error)) == 0) {
        at += held.bytes.size;
        client->counters.read_bytes += held.bytes.size;
        cpir_progress_advance(progress, held.bytes.size);
        cpir_held_bytes_release(client, &held);
    }
    struct cpir_reader *successor = NULL;
    /* If there is none, the planner goes on as if the file were still there. */
    if (problem == ESTALE && cpir_reader_successor(reader, NULL, &successor) == 0)
        cpir_error_set(error, "the drive was rewritten meanwhile; run this again");
    cpir_reader_close(reader);
    return problem;
}

static bool fetch(struct cpir_client *client, struct cpir_generation *generation,
                  const bool is_chosen[], struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &generation->catalog;
    CPIR_FREED uint32_t *files = cpir_files_by_place(catalog, &generation->manifest);
    CPIR_FREED struct cpir_file_range *ranges = cpir_alloc(catalog->node_count, sizeof *ranges);
    uint64_t total = 0;
    size_t count = 0;
    for (const uint32_t *file = files; *file != CPIR_NO_NODE; file++) {
        if (!is_chosen[*file])
            continue;
        ranges[count++] = (struct cpir_file_range){*file, 0, CPIR_TO_THE_END};
        total += catalog->nodes[*file].file.stored_size;
    }
    struct cpir_batch batch = cpir_batch_begin(client, generation, ranges, count, true);
    struct cpir_progress progress = cpir_progress_start("pinning", total);
    int problem = 0;
    bool ok = true;
    /* A file that the owner has removed must not cut the traffic short. */
    for (size_t i = 0; i < count && problem != EIO; i++) {
        problem = read_through(client, generation, ranges[i].node, &progress, error);
        ok &= problem == 0;
    }
    cpir_progress_end(&progress);
    cpir_batch_end(batch, false);
    cpir_client_leave(client);
    return ok;
}

static struct cpir_pin_state *states_of(const struct cpir_client *client,
                                        const struct cpir_generation *generation,
                                        const struct cpir_pins *pins)
{
    const struct cpir_catalog *catalog = &generation->catalog;
    CPIR_FREED bool *is_there = cpir_disk_survey(client->disk, generation);
    struct cpir_pin_state *states = cpir_alloc(pins->count, sizeof *states);
    for (size_t i = 0; i < pins->count; i++) {
        CPIR_FREED bool *is_chosen = nodes_below(catalog, pins->items[i].path);
        CPIR_SCOPED(free_pages)
        struct pages pages = pages_of(&client->config, generation, is_chosen);
        struct cpir_pin_state state = {.is_gone = is_chosen == NULL, .is_recorded = true};
        for (size_t id = 0; is_chosen != NULL && id < catalog->node_count; id++) {
            bool counts = is_chosen[id] && S_ISREG(catalog->nodes[id].mode);
            state.files += counts;
            state.bytes += counts ? catalog->nodes[id].size : 0;
        }
        for (size_t j = 0; j < pages.names.count; j++) {
            state.missing += !is_there[pages.numbers[j]];
            state.is_recorded &= cpir_name_set_has(&pins->items[i].pages, &pages.names.names[j]);
        }
        states[i] = state;
    }
    return states;
}

static struct cpir_offline_generations offline_generations(const struct cpir_client *client)
{
    return cpir_offline_generations(&client->config, &client->loader.kept);
}

struct cpir_pin_state *cpir_pin_states(const struct cpir_client *client,
                                       const struct cpir_generation *generation,
                                       const struct cpir_pins *pins)
{
    struct cpir_pin_state *states = states_of(client, generation, pins);
    bool newer_waits = offline_generations(client).waiting.number > generation->ref.number;
    for (size_t i = 0; i < pins->count; i++)
        states[i].is_recorded &= !newer_waits;
    return states;
}

static bool pins_are_safe(const struct cpir_client *client,
                          const struct cpir_generation *generation)
{
    CPIR_PINS pins = cpir_pins_load(&client->config);
    if (pins.count == 0)
        return true;
    if (client->config.options.whole) { /* which reads nothing unless it has every page */
        CPIR_FREED bool *is_there = cpir_disk_survey(client->disk, generation);
        if (memchr(is_there, false, generation->manifest.page_count) != NULL)
            return false;
    }
    CPIR_FREED struct cpir_pin_state *states = states_of(client, generation, &pins);
    for (size_t i = 0; i < pins.count; i++)
        if (states[i].missing > 0 || !states[i].is_recorded)
            return false;
    return true;
}

void cpir_advance_offline(const struct cpir_client *client,
                          const struct cpir_generation *generation)
{
    if (client->disk == NULL || client->config.options.offline)
        return;
    struct cpir_offline_generations held = offline_generations(client);
    if (!cpir_same_generation(&held.waiting, &generation->ref))
        return;
    if (held.read.number == 0 || pins_are_safe(client, generation))
        cpir_offline_accept(&client->config, &client->loader.kept, &generation->ref);
    else
        cpir_log_info("offline, generation %" PRIu64
                      " is read until cpirfs pin has renewed the pins",
                      held.read.number);
}

/* Marks their nodes in `is_wanted`. With `keeps_old`, they also keep the pages that they had. */
static bool save_pins(struct cpir_client *client, const struct cpir_generation *generation,
                      struct cpir_pins *pins, bool keeps_old, bool is_wanted[],
                      struct cpir_error *error)
{
    for (struct cpir_pin *pin = pins->items; pin < pins->items + pins->count; pin++) {
        CPIR_FREED bool *is_chosen = nodes_below(&generation->catalog, pin->path);
        for (size_t id = 0; is_chosen != NULL && id < generation->catalog.node_count; id++)
            is_wanted[id] |= is_chosen[id];
        CPIR_SCOPED(free_pages)
        struct pages pages = pages_of(&client->config, generation, is_chosen);
        cpir_name_set_free(&pin->pages);
        pin->pages = pages.names;
        pages.names = (struct cpir_name_set){0};
        cpir_name_set_sort(&pin->pages);
        if (keeps_old)
            cpir_pin_add_saved(&client->config, pin);
        cpir_disk_make_room(client->disk, pin->pages.count * sizeof *pin->pages.names);
        if (!cpir_pin_save(&client->config, pin, error))
            return false;
    }
    return true;
}

static void make_room_for(struct cpir_client *client, const struct cpir_generation *generation,
                          const struct cpir_pins *pins)
{
    CPIR_FREED struct cpir_pin_state *states = states_of(client, generation, pins);
    uint64_t missing = 0;
    for (size_t i = 0; i < pins->count; i++)
        missing += states[i].missing;
    cpir_disk_make_room(client->disk,
                        missing * cpir_room_of(cpir_page_size(&generation->manifest)));
}

/* Pins are saved first, so that no page is evicted while the others come, and let go of their old
 * pages last, when nothing reads those offline any more. */
bool cpir_pin_all(struct cpir_client *client, struct cpir_generation *generation,
                  struct cpir_pins *pins, struct cpir_error *error)
{
    const struct cpir_config *config = &client->config;
    CPIR_FREED bool *is_wanted = cpir_alloc(generation->catalog.node_count, sizeof *is_wanted);
    if (!save_pins(client, generation, pins, true, is_wanted, error))
        return false;
    /* Offline there is one generation for all pins, so they move on together. */
    CPIR_PINS all = cpir_pins_load(config);
    if (offline_generations(client).read.number < generation->ref.number) {
        pins = &all;
        if (!save_pins(client, generation, pins, true, is_wanted, error))
            return false;
    }
    make_room_for(client, generation, pins);
    if (!fetch(client, generation, is_wanted, error))
        return false;
    CPIR_CLOSED int directory = open(config->options.cache_dir, O_RDONLY | O_CLOEXEC);
    if (directory < 0 || syncfs(directory) != 0)
        return CPIR_FAIL_ERRNO(error, "%s", config->options.cache_dir);
    cpir_advance_offline(client, generation);
    if (offline_generations(client).read.number < generation->ref.number) {
        cpir_error_set(error, "%s did not take all of generation %" PRIu64 " that is pinned",
                       config->options.cache_dir, generation->ref.number);
        cpir_error_add_line(error, "Make room there or unpin something, and run this again.");
        return false;
    }
    if (!save_pins(client, generation, pins, false, is_wanted, error))
        return false;
    if (!config->options.whole)
        cpir_disk_recount(client->disk);
    return true;
}
