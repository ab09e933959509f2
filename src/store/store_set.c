#include "store/store_set.h"

#include <stdlib.h>
#include <sys/statvfs.h>

#include "base/thread.h"

void cpir_stores_open(struct cpir_store_set *stores, const struct cpir_drive *drive,
                      char *const locations[], const atomic_bool *stop)
{
    *stores = (struct cpir_store_set){.drive = drive};
    stores->members = cpir_alloc(drive->n, sizeof *stores->members);
    for (unsigned i = 0; i < drive->n; i++) {
        struct cpir_member *member = &stores->members[i];
        if (locations[i] == NULL)
            cpir_error_set(&member->problem, "no store is given for share %u", i);
        else if ((member->store = cpir_store_open(locations[i], stop, &member->problem)) == NULL)
            cpir_error_prefix(&member->problem, "store %u", i);
    }
    cpir_stores_read_heads(stores);
}

void cpir_stores_close(struct cpir_store_set *stores)
{
    for (unsigned i = 0; stores->members != NULL && i < stores->drive->n; i++)
        cpir_store_close(stores->members[i].store);
    free(stores->members);
    *stores = (struct cpir_store_set){0};
}

static void read_head(void *context, unsigned i)
{
    const struct cpir_store_set *stores = context;
    struct cpir_member *member = &stores->members[i];
    member->condition = member->store == NULL
                            ? CPIR_UNREACHABLE
                            : cpir_read_head(member->store, &member->head, NULL, &member->problem);
    if (member->condition == CPIR_SOUND &&
        !cpir_head_check(&member->head, &stores->drive->public_key, i, &member->problem)) {
        cpir_error_prefix(&member->problem, "%s", member->store->label);
        member->condition = CPIR_UNREACHABLE;
    }
}

/* gc ends by rewriting the heads without their previous generation. */
static bool is_newer(const struct cpir_head *a, const struct cpir_head *b)
{
    return a->current.number > b->current.number ||
           (a->current.number == b->current.number && a->previous.number < b->previous.number);
}

void cpir_stores_read_heads(struct cpir_store_set *stores)
{
    cpir_run_together(stores->drive->n, read_head, stores);
    stores->newest = (struct cpir_head){.public_key = stores->drive->public_key};
    for (unsigned i = 0; i < stores->drive->n; i++) {
        const struct cpir_member *member = &stores->members[i];
        if (member->condition == CPIR_SOUND && is_newer(&member->head, &stores->newest))
            stores->newest = member->head;
    }
}

uint64_t cpir_stores_settled(const struct cpir_store_set *stores)
{
    const struct cpir_head *newest = &stores->newest;
    unsigned ahead = 0, behind = 0;
    for (unsigned i = 0; i < stores->drive->n; i++) {
        const struct cpir_member *member = &stores->members[i];
        if (member->condition == CPIR_SOUND)
            ++*(member->head.current.number == newest->current.number ? &ahead : &behind);
    }
    bool settled = behind == 0 || ahead > stores->drive->n - stores->drive->k;
    return newest->current.number - !settled;
}

bool cpir_stores_check_published(const struct cpir_store_set *stores, struct cpir_error *error)
{
    if (stores->newest.current.number > 0)
        return true;
    cpir_error_set(error, "no store holds a published generation of this drive");
    for (unsigned i = 0; i < stores->drive->n; i++)
        cpir_error_add_cause(error, &stores->members[i].problem);
    return false;
}

/* One store's part in reading an object. */
struct fetch {
    const struct cpir_member *member;
    struct cpir_name name;
    struct cpir_object object;
    struct cpir_buffer content;
    struct cpir_error problem;
};

static void run_fetch(void *fetches, unsigned i)
{
    struct fetch *fetch = (struct fetch *)fetches + i;
    if (fetch->member->condition == CPIR_UNREACHABLE)
        fetch->problem = fetch->member->problem;
    else if (cpir_read_object(fetch->member->store, fetch->name, &fetch->object, &fetch->content,
                              &fetch->problem) == CPIR_SOUND)
        fetch->problem.text[0] = '\0';
}

/* Tries the stores in order, as many at once as are still needed. The object of share i is
 * `objects[i]`, and what arrives goes to `shares`. */
static bool fetch_some(const struct cpir_store_set *stores, struct cpir_name name,
                       const struct cpir_object objects[], unsigned needed,
                       struct cpir_fetched_shares *shares, struct cpir_error *error)
{
    unsigned n = stores->drive->n, found = 0;
    CPIR_FREED struct fetch *fetches = cpir_alloc(n, sizeof *fetches);
    for (unsigned tried = 0, count; found < needed && tried < n;) {
        count = (unsigned)cpir_min(needed - found, n - tried);
        for (unsigned i = tried; i < tried + count; i++) {
            fetches[i].member = &stores->members[i];
            fetches[i].name = name;
            fetches[i].object = objects[i];
        }
        cpir_run_together(count, run_fetch, fetches + tried);
        for (; count > 0; count--, tried++) {
            if (fetches[tried].problem.text[0] != '\0')
                continue;
            shares->buffers[found] = fetches[tried].content;
            shares->known.data[found] = fetches[tried].content.data;
            shares->known.numbers[found++] = (uint8_t)tried;
        }
    }
    if (found == needed)
        return true;
    cpir_error_set(error, "%s is sound in %u of %u stores, and is needed from %u", name.text, found,
                   n, needed);
    for (unsigned i = 0; i < n; i++)
        cpir_error_add_cause(error, &fetches[i].problem);
    return false;
}

bool cpir_stores_read(const struct cpir_store_set *stores, struct cpir_name name,
                      const struct cpir_object *object, struct cpir_buffer *content,
                      struct cpir_error *error)
{
    struct cpir_object objects[CPIR_MAX_SHARES];
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        objects[i] = *object;
    struct cpir_fetched_shares copies = {0};
    bool ok = fetch_some(stores, name, objects, 1, &copies, error);
    *content = copies.buffers[0];
    return ok;
}

static bool get_part(void *stores, const struct cpir_object *object, struct cpir_buffer *content,
                     struct cpir_error *error)
{
    return cpir_stores_read(stores, cpir_catalog_name(&object->hash), object, content, error);
}

struct cpir_part_store cpir_stores_parts(const struct cpir_store_set *stores)
{
    union {
        const struct cpir_store_set *stores; /* `get_part` only reads it */
        void *context;
    } same = {stores};
    return (struct cpir_part_store){.get = get_part, .context = same.context};
}

bool cpir_stores_read_manifest(const struct cpir_store_set *stores,
                               const struct cpir_generation_ref *generation,
                               struct cpir_manifest *manifest, struct cpir_error *error)
{
    CPIR_BUFFER json = {0};
    const struct cpir_part_store parts = cpir_stores_parts(stores);
    return cpir_stores_read(stores, cpir_manifest_name(&generation->manifest.hash),
                            &generation->manifest, &json, error) &&
           cpir_manifest_open(cpir_bytes_of(json), generation, &stores->drive->public_key, &parts,
                              NULL, manifest, error) &&
           cpir_drive_check_code(stores->drive, &manifest->code, error);
}

bool cpir_stores_read_catalog(const struct cpir_store_set *stores,
                              const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                              struct cpir_error *error)
{
    const struct cpir_part_store parts = cpir_stores_parts(stores);
    const struct cpir_manifest *newest = stores->newest_manifest;
    struct cpir_256 key = stores->drive->read_key;
    if (newest != NULL)
        key = cpir_key_history_follow(&newest->key_history, stores->signing_key, key,
                                      newest->generation, manifest->generation);
    return cpir_manifest_check_key(manifest, &key, error) &&
           cpir_catalog_load(&parts, &key, manifest, NULL, catalog, error);
}

struct cpir_generation_ref cpir_stores_readable(const struct cpir_store_set *stores,
                                                const struct cpir_256 *read_key)
{
    const struct cpir_head *head = &stores->newest;
    const struct cpir_object *object = &head->current.manifest;
    CPIR_BUFFER json = {0};
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest manifest = {0};
    struct cpir_error error; /* loading the newest will say it again */
    bool is_rekey =
        cpir_format_features(head->format).segment_keys && head->previous.number > 0 &&
        cpir_stores_read(stores, cpir_manifest_name(&object->hash), object, &json, &error) &&
        cpir_manifest_decode(cpir_bytes_of(json), &manifest, &error) &&
        cpir_key_retired_at(&manifest, read_key) == head->current.number;
    return is_rekey ? head->previous : head->current;
}

bool cpir_stores_read_shares(const struct cpir_store_set *stores,
                             const struct cpir_manifest *manifest,
                             const struct cpir_segment *segment, struct cpir_fetched_shares *shares,
                             struct cpir_error *error)
{
    struct cpir_object objects[CPIR_MAX_SHARES] = {0};
    for (unsigned i = 0; i < manifest->code.n; i++)
        objects[i] = cpir_share_object(manifest, segment, i);
    *shares = (struct cpir_fetched_shares){0};
    return fetch_some(stores, cpir_segment_name(&segment->salt), objects, manifest->code.k, shares,
                      error);
}

void cpir_fetched_shares_free(struct cpir_fetched_shares *shares)
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        cpir_buffer_free(&shares->buffers[i]);
}

bool cpir_stores_read_pages(const struct cpir_store_set *stores,
                            const struct cpir_manifest *manifest,
                            const struct cpir_catalog *catalog, const struct cpir_segment *segment,
                            uint8_t *pages, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_fetched_shares_free) struct cpir_fetched_shares shares = {0};
    return cpir_stores_read_shares(stores, manifest, segment, &shares, error) &&
           cpir_segment_open(manifest, catalog, segment, &shares.known, pages, error);
}

static bool is_same_store(const struct cpir_store *a, const struct cpir_store *b)
{
    struct stat first, second;
    if (a->directory == NULL || b->directory == NULL || stat(a->directory, &first) != 0 ||
        stat(b->directory, &second) != 0)
        return strcmp(a->label, b->label) == 0;
    return first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

bool cpir_stores_check_locations(const struct cpir_store_set *stores, struct cpir_error *error)
{
    const struct cpir_member *members = stores->members;
    for (unsigned i = 0; i < stores->drive->n; i++) {
        if (members[i].store == NULL) {
            *error = members[i].problem;
            return false;
        }
        for (unsigned j = 0; j < i; j++)
            if (is_same_store(members[j].store, members[i].store))
                return CPIR_FAIL(error, CPIR_SAME_STORES, j, i);
    }
    return true;
}

uint64_t cpir_stores_bytes_read(const struct cpir_store_set *stores)
{
    uint64_t bytes = 0;
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (stores->members[i].store != NULL)
            bytes += stores->members[i].store->bytes_read;
    return bytes;
}

struct cpir_store_room cpir_stores_room(const struct cpir_store_set *stores)
{
    dev_t devices[CPIR_MAX_SHARES];
    struct cpir_store_room room = {UINT64_MAX, UINT64_MAX};
    for (unsigned i = 0, count = 0; i < stores->drive->n; i++) {
        const char *directory = stores->members[i].store->directory;
        struct stat status;
        struct statvfs disk;
        if (directory == NULL || stat(directory, &status) != 0 || statvfs(directory, &disk) != 0 ||
            disk.f_blocks == 0)
            continue;
        unsigned sharing = 1;
        for (unsigned j = 0; j < count; j++)
            sharing += devices[j] == status.st_dev;
        devices[count++] = status.st_dev;
        room.bytes = cpir_min(room.bytes, (uint64_t)disk.f_bavail * disk.f_frsize / sharing);
        if (disk.f_files > 0)
            room.objects = cpir_min(room.objects, disk.f_favail / sharing);
    }
    return room;
}

bool cpir_stores_are_full(const struct cpir_store_set *stores)
{
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (stores->members[i].store->is_full)
            return true;
    return false;
}
