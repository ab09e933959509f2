#include "owner/restore.h"

#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "owner/owned_drive.h"

/* Files are asked for in the order in which they lie, so one segment at a time is enough. */
struct segment_reader {
    const struct cpir_owned_drive *owned;
    size_t index; /* of the segment in `pages`, if there is one */
    struct cpir_buffer pages;
    bool *unreadable; /* for each segment */
};

static bool load_segment(struct segment_reader *reader, size_t index, struct cpir_error *error)
{
    if (reader->pages.data != NULL && reader->index == index)
        return true;
    if (!reader->unreadable[index]) {
        cpir_buffer_free(&reader->pages);
        reader->index = index;
        if (cpir_owned_read_segment(reader->owned, index, &reader->pages, error))
            return true;
        cpir_buffer_free(&reader->pages);
        cpir_log_error(error);
        reader->unreadable[index] = true;
    }
    return CPIR_FAIL(error, "lies in a segment that cannot be read");
}

/* `at` counts from the start of the drive's first page. */
static bool read_stored(struct segment_reader *reader, uint64_t at, uint8_t *out, size_t size,
                        struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &reader->owned->manifest;
    uint64_t page_size = cpir_page_size(manifest);
    for (size_t done = 0; done < size;) {
        const struct cpir_segment *segment =
            cpir_segment_of(manifest, (uint32_t)((at + done) / page_size));
        if (!load_segment(reader, (size_t)(segment - manifest->segments), error))
            return false;
        uint64_t from = at + done - segment->first_page * page_size;
        size_t count = cpir_min(size - done, reader->pages.size - from);
        memcpy(out + done, reader->pages.data + from, count);
        done += count;
    }
    return true;
}

static bool read_file(void *context, uint32_t node, uint64_t offset, uint8_t *out, size_t size,
                      struct cpir_error *error)
{
    struct segment_reader *reader = context;
    const struct cpir_node *file = &reader->owned->catalog.nodes[node];
    uint64_t start = (uint64_t)file->file.first_page * cpir_page_size(&reader->owned->manifest) +
                     file->file.offset;
    return read_stored(reader, start + offset, out, size, error);
}

/* Each store's head says which share it holds. */
static void place_store(struct cpir_owned_drive *owned, const char *location)
{
    struct cpir_error error;
    struct cpir_store *store = cpir_store_open(location, NULL, &error);
    struct cpir_head head;
    bool ok = store != NULL && cpir_read_head(store, &head, NULL, &error) == CPIR_SOUND &&
              (cpir_head_check(&head, &owned->drive.public_key, head.share, &error) ||
               CPIR_FAIL_IN(&error, "%s", store->label));
    cpir_store_close(store);
    if (!ok) {
        cpir_error_prefix(&error, "leaving out a store");
        cpir_log_error(&error);
    } else if (owned->owner.stores[head.share] == NULL) {
        owned->owner.stores[head.share] = cpir_copy_string(location);
    }
}

static bool open_stores(struct cpir_owned_drive *owned, const struct cpir_restore_request *request,
                        struct cpir_error *error)
{
    CPIR_FREED char *owner_path = cpir_owner_path(request->drive_path);
    struct cpir_drive *drive = &owned->drive;
    char *const *locations = owned->owner.stores;
    if (request->store_count > 0) {
        for (size_t i = 0; i < request->store_count; i++)
            place_store(owned, request->stores[i]);
    } else if (!cpir_drive_has_backends(drive) && access(owner_path, F_OK) != 0) {
        locations = drive->stores;
    } else if (!cpir_owner_load(request->drive_path, drive, &owned->owner, error)) {
        cpir_error_add_line(error, "Without the owner's file, name any %u stores with --store.",
                            drive->k);
        return false;
    }
    cpir_stores_open(&owned->stores, drive, locations, NULL);
    return true;
}

bool cpir_restore(const struct cpir_restore_request *request, struct cpir_restore_result *result,
                  struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    cpir_raise_descriptor_limit();
    if (!cpir_drive_load(request->drive_path, &owned.drive, error))
        return false;
    struct cpir_256 job = cpir_hmac((struct cpir_bytes){owned.drive.public_key.bytes, sizeof job},
                                    cpir_bytes_of_text("restore"));
    if (!cpir_extract_check_empty(request->directory, &job, error) ||
        !open_stores(&owned, request, error) ||
        !cpir_stores_check_published(&owned.stores, error) || !cpir_owned_load(&owned, error))
        return false;
    result->generation = owned.loaded.number;

    CPIR_FREED bool *unreadable = cpir_alloc(owned.manifest.segment_count + 1, sizeof *unreadable);
    struct segment_reader reader = {.owned = &owned, .unreadable = unreadable};
    const struct cpir_extract_request extraction = {
        .catalog = &owned.catalog,
        .manifest = &owned.manifest,
        .items = &(struct cpir_extract_item){CPIR_ROOT, NULL},
        .item_count = 1,
        .destination = request->directory,
        .job = job,
        .activity = "restoring",
        .read = read_file,
        .context = &reader,
    };
    bool ok = cpir_extract(&extraction, &result->written, error);
    cpir_buffer_free(&reader.pages);
    return ok;
}
