#include "apt/source.h"

#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/units.h"

struct cpir_apt_source *cpir_apt_source_new(char *file, const char *options)
{
    struct cpir_apt_source *source = cpir_alloc(1, sizeof *source);
    source->file = file;
    source->is_broken = !cpir_config_load(&source->config, file, options, &source->problem);
    return source;
}

void cpir_apt_source_free(struct cpir_apt_source *source)
{
    cpir_download_free(source->download);
    cpir_generation_release(source->generation);
    cpir_client_close_at(&source->client);
    cpir_config_free(&source->config);
    free(source->wanted);
    free(source->file);
    free(source);
}

const char *cpir_apt_source_inside(const struct cpir_apt_source *source, const char *path)
{
    size_t length = strlen(source->file);
    return strncmp(path, source->file, length) == 0 && path[length] == '/' ? path + length : NULL;
}

static void tell_status(const char *text)
{
    cpir_apt_start("102 Status");
    cpir_apt_put("Message", "%s", text);
    cpir_apt_end();
}

bool cpir_apt_source_connect(struct cpir_apt_source *source)
{
    if (source->is_broken || source->client != NULL)
        return !source->is_broken;
    CPIR_FREED char *status = cpir_format("Connecting to %s", basename(source->file));
    tell_status(status);
    source->client = cpir_client_start(&source->config, CPIR_TO_READ, &source->problem);
    source->is_broken = source->client == NULL;
    if (!source->is_broken)
        source->generation = cpir_client_generation(source->client);
    return !source->is_broken;
}

void cpir_apt_source_want(struct cpir_apt_source *source, uint32_t node)
{
    if (node == CPIR_NO_NODE)
        return;
    source->wanted = cpir_grow(source->wanted, &source->wanted_capacity, source->wanted_count + 1,
                               sizeof *source->wanted);
    source->wanted[source->wanted_count++] = (struct cpir_file_range){node, 0, CPIR_TO_THE_END};
}

/* The pages of the first `count` that are wanted, in bytes. */
static uint64_t room_for(const struct cpir_apt_source *source, size_t count)
{
    const struct cpir_generation *generation = source->generation;
    uint64_t pages = 0;
    for (size_t i = 0; i < count; i++)
        pages +=
            cpir_pages_of_file(&generation->manifest,
                               generation->catalog.nodes[source->wanted[i].node].file.stored_size);
    return pages * cpir_page_size(&generation->manifest);
}

/* apt measures progress by the size of the file in hand, and none is written yet. */
static bool show_progress(void *context, double part)
{
    const struct cpir_apt_source *source = context;
    CPIR_FREED char *status = cpir_format(
        "%s from %s: %.0f%%", cpir_count_text(source->wanted_count, "file", "files").text,
        basename(source->file), 100 * part);
    tell_status(status);
    struct pollfd input = {.fd = STDIN_FILENO}; /* only for its hanging up */
    return poll(&input, 1, 0) <= 0;
}

bool cpir_apt_source_fetch(struct cpir_apt_source *source, size_t certain)
{
    uint64_t cache = cpir_client_config(source->client)->options.cache;
    if (room_for(source, source->wanted_count) > cache - cache / 4)
        source->wanted_count = certain;
    if (source->download != NULL)
        cpir_download_finish(source->download);
    cpir_download_free(source->download);
    bool goes_on = show_progress(source, 0);
    source->download = cpir_download_begin(source->client, source->generation, source->wanted,
                                           goes_on ? source->wanted_count : 0);
    goes_on = goes_on && cpir_download_await(source->download, show_progress, source);
    source->wanted_count = 0;
    return goes_on;
}
