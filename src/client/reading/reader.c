#include "client/reading/stored_bytes.h"

#include <errno.h>
#include <stdlib.h>

#include "base/thread.h"
#include "client/reading/batches.h"

struct cpir_reader {
    struct cpir_client *client;
    uint64_t inode, size, content;
    struct cpir_reader *_Atomic successor;
    struct cpir_open_file file; /* under the client's mutex */
};

static struct cpir_reader *open_reader(struct cpir_client *client, struct cpir_kept_file *kept,
                                       const struct cpir_interrupt *interrupt)
{
    struct cpir_reader *reader = cpir_alloc(1, sizeof *reader);
    *reader = (struct cpir_reader){.client = client,
                                   .inode = kept->node.inode,
                                   .size = kept->node.size,
                                   .content = kept->node.file.content,
                                   .file.kept = kept};
    pthread_mutex_lock(&client->mutex);
    cpir_follow_files(&kept, 1, client->generation);
    LIST_INSERT_HEAD(&client->open_files, &reader->file, link);
    bool ok =
        client->source->open == NULL || client->source->open(client, &reader->file, interrupt);
    pthread_mutex_unlock(&client->mutex);
    if (ok)
        return reader;
    cpir_reader_close(reader);
    return NULL;
}

struct cpir_reader *cpir_reader_open(struct cpir_client *client, struct cpir_generation *generation,
                                     uint32_t node, const struct cpir_interrupt *interrupt)
{
    return open_reader(client, cpir_keep_file(generation, node), interrupt);
}

struct cpir_reader *cpir_reader_open_kept(struct cpir_client *client,
                                          const struct cpir_kept_file *file,
                                          const struct cpir_interrupt *interrupt)
{
    return open_reader(client, cpir_kept_file_copy(file), interrupt);
}

void cpir_reader_expect_list(const struct cpir_reader *reader)
{
    CPIR_HELD *generation = cpir_client_generation(reader->client);
    const struct cpir_catalog *catalog = &generation->catalog;
    const struct cpir_list_row *row = cpir_list_row_of(catalog, reader->inode);
    if (row == NULL || !row->leads)
        return;
    CPIR_LIST list = cpir_list_of(catalog, row->node);
    cpir_batch_expect(reader->client, generation, list.nodes, list.count,
                      cpir_least_batch(catalog));
}

static struct cpir_kept_file *copy_reframed(struct cpir_reader *reader)
{
    struct cpir_client *client = reader->client;
    CPIR_LOCK(&client->mutex);
    const struct cpir_kept_file *reframed = reader->file.kept->reframed;
    if (reframed == NULL && client->source->lose != NULL)
        client->source->lose(client, &reader->file);
    return reframed != NULL ? cpir_kept_file_copy(reframed) : NULL;
}

int cpir_reader_successor(struct cpir_reader *reader, const struct cpir_interrupt *interrupt,
                          struct cpir_reader **successor)
{
    if (reader->successor == NULL) {
        struct cpir_kept_file *reframed = copy_reframed(reader);
        if (reframed == NULL)
            return ESTALE;
        struct cpir_reader *none = NULL;
        struct cpir_reader *opened = open_reader(reader->client, reframed, interrupt);
        if (opened == NULL)
            return EINTR;
        if (!atomic_compare_exchange_strong(&reader->successor, &none, opened))
            cpir_reader_close(opened);
    }
    *successor = reader->successor;
    return 0;
}

struct cpir_stored_file cpir_reader_file(const struct cpir_reader *reader)
{
    return (struct cpir_stored_file){reader->client, reader->content, &reader->file.kept->framing};
}

void cpir_reader_close(struct cpir_reader *reader)
{
    struct cpir_client *client = reader->client;
    if (reader->successor != NULL)
        cpir_reader_close(reader->successor);
    pthread_mutex_lock(&client->mutex);
    LIST_REMOVE(&reader->file, link);
    if (client->source->close != NULL)
        client->source->close(client, &reader->file);
    pthread_mutex_unlock(&client->mutex);
    cpir_kept_file_free(reader->file.kept);
    free(reader);
}

uint64_t cpir_reader_size(const struct cpir_reader *reader)
{
    return reader->size;
}

static struct cpir_page_range range_of(const struct cpir_kept_file *kept, uint64_t offset,
                                       size_t size)
{
    uint64_t at = kept->node.file.offset + offset;
    return (struct cpir_page_range){(uint32_t)(at / kept->page_size), at % kept->page_size,
                                    cpir_min(size, kept->node.file.stored_size - offset)};
}

int cpir_reader_hold_stored(struct cpir_reader *reader, uint64_t offset, size_t size,
                            const struct cpir_interrupt *interrupt, struct cpir_held_bytes *held,
                            struct cpir_error *error)
{
    struct cpir_client *client = reader->client;
    struct cpir_open_file *file = &reader->file;
    *held = (struct cpir_held_bytes){0};
    CPIR_LOCK(&client->mutex);
    while (!file->kept->is_gone) {
        int result = client->source->get(client, file, range_of(file->kept, offset, size),
                                         interrupt, held, error);
        if (result != EAGAIN)
            return result;
    }
    cpir_error_set(error, "the file has been replaced, and its old bytes are gone");
    return ESTALE;
}

void cpir_held_bytes_release(struct cpir_client *client, const struct cpir_held_bytes *held)
{
    cpir_generation_release(held->generation);
    cpir_plain_frame_release(held->frame);
    if (held->page == NULL)
        return;
    CPIR_LOCK(&client->mutex);
    cpir_page_memory_unpin(&client->planner.table, held->page);
}

bool cpir_reader_peek_stored(struct cpir_reader *reader, uint64_t offset, struct cpir_buffer out)
{
    struct cpir_client *client = reader->client;
    const struct cpir_kept_file *kept = reader->file.kept;
    CPIR_LOCK(&client->mutex);
    if (kept->is_gone)
        return false;
    for (size_t done = 0, size; done < out.size; done += size) {
        struct cpir_page_range range = range_of(kept, offset + done, out.size - done);
        const uint8_t *page = client->source->peek(client, kept->node.file.first_page + range.page);
        if (page == NULL)
            return false;
        size = cpir_min(range.size, kept->page_size - range.offset);
        memcpy(out.data + done, page + range.offset, size);
    }
    return true;
}
