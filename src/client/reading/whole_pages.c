/* scheme=whole: a generation brings all its pages with it, from the disk or by a download. */
#include "client/backends/whole.h"
#include "client/disk/eviction.h"
#include "client/reading/client_state.h"

static bool load_whole(const struct cpir_disk *disk, struct cpir_generation *generation,
                       struct cpir_error *error)
{
    uint32_t page_count = generation->manifest.page_count;
    uint64_t page_size = cpir_page_size(&generation->manifest);
    bool ok = cpir_whole_allocate(disk->config, generation, error);
    if (!ok)
        return false;
    /* It goes on after a failure, so that all damage is removed at once. */
    for (uint32_t page = 0; page < page_count; page++)
        ok &= cpir_disk_read(disk, generation, page, generation->whole.data + page * page_size) ==
              CPIR_DISK_SOUND;
    if (ok)
        return true;
    cpir_buffer_free(&generation->whole);
    return CPIR_FAIL(error, "scheme=whole needs every page, and the cache lacks some");
}

static void keep_whole(struct cpir_disk *disk, const struct cpir_generation *generation)
{
    CPIR_FREED bool *is_there = cpir_disk_survey(disk, generation);
    CPIR_FREED struct cpir_new_page *pages =
        cpir_alloc(generation->manifest.page_count, sizeof *pages);
    size_t count = 0;
    for (uint32_t page = 0; page < generation->manifest.page_count; page++)
        if (!is_there[page])
            pages[count++] = (struct cpir_new_page){
                page, generation->whole.data + page * cpir_page_size(&generation->manifest), true};
    cpir_disk_write(disk, generation, pages, count);
}

/* All or nothing: downloading only what the disk lacks would show what private reads put there. */
static bool prepare(struct cpir_client *client, struct cpir_next_generation *next,
                    struct cpir_error *error)
{
    struct cpir_generation *generation = next->generation;
    if (client->disk != NULL && load_whole(client->disk, generation, error))
        return true;
    if (client->config.options.offline ||
        !cpir_whole_download(&client->loader, generation, client->generation, error))
        return false;
    if (client->disk != NULL) {
        cpir_disk_trim(client->disk);
        keep_whole(client->disk, generation);
    }
    return true;
}

static const uint8_t *peek(const struct cpir_client *client, uint32_t page)
{
    return client->generation->whole.data + page * cpir_page_size(&client->generation->manifest);
}

static int get(struct cpir_client *client, struct cpir_open_file *file,
               struct cpir_page_range range, const struct cpir_interrupt *interrupt,
               struct cpir_held_bytes *held, struct cpir_error *error)
{
    (void)interrupt, (void)error;
    const uint8_t *page = peek(client, file->kept->node.file.first_page + range.page);
    held->generation = cpir_generation_hold(client->generation);
    held->bytes = (struct cpir_bytes){page + range.offset, range.size};
    return 0;
}

const struct cpir_page_source cpir_whole_pages = {.prepare = prepare, .get = get, .peek = peek};
