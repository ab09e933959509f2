#include "share/storage.h"

#include <isa-l/crc64.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "store/objects.h"

#define BLOCK_BYTES (16 * (size_t)CACHE_ALIGNMENT)
#define WARNING_SECONDS 60 /* between two of a kind; one fault may meet every file */

/* Beyond the limit, for segments that the cache cannot take; others then make room. */
#define SPARE_MEMORY (64 * CPIR_MIB)

bool storage_open(struct storage *storage, const char *location, const char *cache_directory,
                  uint64_t memory, const atomic_bool *stop, struct cpir_error *error)
{
    *storage = (struct storage){
        .store = cpir_store_open(location, stop, error), .memory = memory, .stop = stop};
    if (storage->store == NULL || cache_directory == NULL)
        return storage->store != NULL;
    storage->cache = cache_open(cache_directory, memory != UNLIMITED_MEMORY, error);
    return storage->cache != NULL;
}

void storage_close(struct storage *storage)
{
    cpir_store_close(storage->store);
    cache_close(storage->cache);
}

static void report(struct storage *storage, _Atomic double *next_warning,
                   const struct cpir_error *error, const char *consequence)
{
    storage->cache_faults++;
    double due = *next_warning, now = cpir_now();
    if (now >= due && !*storage->stop &&
        atomic_compare_exchange_strong(next_warning, &due, now + WARNING_SECONDS))
        cpir_log_warning("%s; %s", error->text, consequence);
}

static uint64_t checksum_of(struct cpir_bytes content, size_t at)
{
    return crc64_ecma_refl(0, content.data + at, cpir_min(content.size - at, BLOCK_BYTES));
}

/* `content` is all of the segment, and has the right hash. */
static void take_checksums(struct stored_segment *stored, struct cpir_bytes content)
{
    uint64_t *none = NULL;
    uint64_t *sums = cpir_alloc(cpir_divide_up(content.size, BLOCK_BYTES), sizeof *sums);
    for (size_t at = 0; at < content.size; at += BLOCK_BYTES)
        sums[at / BLOCK_BYTES] = checksum_of(content, at);
    if (!atomic_compare_exchange_strong(&stored->checksums, &none, sums))
        free(sums);
    stored->verified = cpir_now();
}

/* `content` is whole blocks, and all of them unless there are checksums. */
static bool verify(struct stored_segment *stored, uint64_t offset, struct cpir_bytes content)
{
    const uint64_t *sums = stored->checksums;
    if (sums == NULL) {
        bool sound = cpir_object_matches(&stored->object, content);
        if (sound)
            take_checksums(stored, content);
        return sound;
    }
    for (size_t at = 0; at < content.size; at += BLOCK_BYTES)
        if (checksum_of(content, at) != sums[(offset + at) / BLOCK_BYTES])
            return false;
    if (content.size == stored->object.size)
        stored->verified = cpir_now();
    return true;
}

const uint8_t *stored_segment_read(struct stored_segment *stored, uint64_t offset, size_t size,
                                   struct cpir_buffer *room)
{
    struct storage *storage = stored->storage;
    uint64_t start = 0, end = stored->object.size;
    if (stored->checksums != NULL) {
        start = offset / BLOCK_BYTES * BLOCK_BYTES;
        end = cpir_min(end, cpir_divide_up(offset + size, BLOCK_BYTES) * BLOCK_BYTES);
    }
    struct cpir_error error;
    if (cache_read(storage->cache, &stored->object, start, end - start, room, &error) &&
        (verify(stored, start, (struct cpir_bytes){room->data, end - start}) ||
         CPIR_FAIL(&error, "%s: the file %s is damaged", storage->cache->files->label,
                   cpir_256_hex(&stored->object.hash).text)))
        return room->data + (offset - start);
    if (!atomic_exchange(&stored->unreadable, true))
        report(storage, &storage->next_read_warning, &error, "it will be replaced");
    return NULL;
}

static bool read_whole(struct stored_segment *stored, struct cpir_buffer *content)
{
    return stored_segment_read(stored, 0, stored->object.size, content) != NULL;
}

void stored_segment_unload(struct stored_segment *stored)
{
    copy_release(stored->copy);
    stored->copy = NULL;
}

static void set_copy(struct stored_segment *stored, struct cpir_buffer *content, bool mapped)
{
    stored_segment_unload(stored);
    stored->copy = copy_new((struct cpir_buffer){content->data, stored->object.size}, mapped,
                            &stored->storage->copied_bytes);
    *content = (struct cpir_buffer){0};
}

static bool has_sound_copy(const struct stored_segment *stored)
{
    return stored->copy != NULL && !stored->copy->broken;
}

/* The file holds `content`, which is verified. */
static void use_file(struct stored_segment *stored, struct file_stamp stamp,
                     struct cpir_buffer *content)
{
    stored->stamp = stamp;
    stored->unreadable = false;
    if (stored->storage->memory != UNLIMITED_MEMORY)
        return;
    struct cpir_buffer mapping = {cache_map(stored->storage->cache, &stored->object), 0};
    set_copy(stored, mapping.data != NULL ? &mapping : content, mapping.data != NULL);
}

static bool use_file_if_sound(struct stored_segment *stored, struct file_stamp stamp)
{
    CPIR_BUFFER content = {0};
    bool sound = read_whole(stored, &content);
    if (sound)
        use_file(stored, stamp, &content);
    return sound;
}

/* From its copy if that is still right, or else from the store. */
static bool get_content(struct stored_segment *stored, struct cpir_buffer *content,
                        struct cpir_error *error)
{
    if (has_sound_copy(stored)) {
        if (!cpir_buffer_alloc(content, stored->object.size, error))
            return false;
        if (copy_read(stored->copy, 0, *content) && verify(stored, 0, cpir_bytes_of(*content)))
            return true;
        stored->copy->broken = true;
        cpir_buffer_free(content);
    }
    if (cpir_read_object(stored->storage->store, stored->name, &stored->object, content, error) !=
        CPIR_SOUND)
        return false;
    if (stored->storage->cache != NULL)
        take_checksums(stored, cpir_bytes_of(*content));
    return true;
}

/* Leaves it with a sound file or, failing that, a sound copy. */
static bool fill(struct stored_segment *stored, struct cpir_error *error)
{
    struct storage *storage = stored->storage;
    struct cache_directory *cache = storage->cache;
    CPIR_BUFFER content = {0};
    stored->stamp = (struct file_stamp){0};
    if (!get_content(stored, &content, error))
        return false;
    if (cache != NULL && cache_write(cache, &stored->object.hash, cpir_bytes_of(content), error)) {
        use_file(stored, cache_stamp(cache, &stored->object.hash), &content);
        return true;
    }
    uint64_t needed = storage->copied_bytes + content.size;
    if (!has_sound_copy(stored)) {
        if (needed > SPARE_MEMORY && needed - SPARE_MEMORY > storage->memory) {
            storage->cache_faults++;
            return CPIR_FAIL_IN(error, "no room within --memory for what --cache-dir cannot take");
        }
        set_copy(stored, &content, false);
    }
    if (cache != NULL)
        report(storage, &storage->next_write_warning, error,
               "keeping segments in memory until the cache can be written");
    return true;
}

struct stored_segment *storage_fetch(struct storage *storage, const struct cpir_manifest *manifest,
                                     const struct cpir_segment *segment, unsigned share,
                                     struct cpir_error *error)
{
    struct stored_segment *stored = cpir_alloc(1, sizeof *stored);
    stored->storage = storage;
    stored->name = cpir_segment_name(&segment->salt);
    stored->object = cpir_share_object(manifest, segment, share);
    stored->users = 1;
    if (storage->cache != NULL)
        stored->stamp = cache_stamp(storage->cache, &stored->object.hash);
    bool cached = stored->stamp.size == stored->object.size &&
                  (storage->memory != UNLIMITED_MEMORY || use_file_if_sound(stored, stored->stamp));
    if (cached || fill(stored, error))
        return stored;
    stored_segment_release(stored);
    return NULL;
}

void stored_segment_release(struct stored_segment *stored)
{
    if (stored == NULL || --stored->users > 0)
        return;
    copy_release(stored->copy);
    free(stored->checksums);
    free(stored);
}

bool stored_segment_repair(struct stored_segment *stored)
{
    struct storage *storage = stored->storage;
    struct cpir_error error;
    if (use_file_if_sound(stored, cache_stamp(storage->cache, &stored->object.hash)))
        return true;
    if (fill(stored, &error))
        return stored_segment_has_file(stored);
    report(storage, &storage->next_write_warning, &error,
           "queries that need this segment are refused until it can be replaced");
    return false;
}

void stored_segment_load(struct stored_segment *stored)
{
    CPIR_BUFFER content = {0};
    if (read_whole(stored, &content) ||
        (stored_segment_repair(stored) && read_whole(stored, &content)))
        set_copy(stored, &content, false);
}
