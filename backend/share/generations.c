#include "share/generations.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "share/residency.h"
#include "store/objects.h"

static bool check_head(const struct generations *generations, const struct cpir_head *head,
                       struct cpir_error *error)
{
    unsigned share = generations->count > 0 ? generations->head.share : head->share;
    if (generations->has_key && !cpir_head_check(head, &generations->public_key, share, error))
        return false;
    return head->current.number >= generations->head.current.number ||
           CPIR_FAIL(error, "has gone back from generation %" PRIu64 " to %" PRIu64,
                     generations->head.current.number, head->current.number);
}

/* The next state, built aside so that requests never wait for a store. */
struct lineup {
    struct loaded_generation *loaded[2 * CPIR_MOST_SERVED];
    double named[2 * CPIR_MOST_SERVED];
    size_t count;
};

static struct loaded_generation *find_among(struct loaded_generation *const loaded[], size_t count,
                                            const struct cpir_generation_ref *generation)
{
    for (size_t i = 0; i < count; i++)
        if (cpir_same_generation(&loaded[i]->generation, generation))
            return loaded[i];
    return NULL;
}

static void line_up(struct lineup *lineup, struct loaded_generation *loaded, double named)
{
    lineup->loaded[lineup->count] = loaded;
    lineup->named[lineup->count++] = named;
}

static bool line_up_named(struct lineup *lineup, struct generations *generations,
                          const struct cpir_head *head,
                          const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    struct loaded_generation *loaded =
        find_among(generations->loaded, generations->count, generation);
    if (loaded != NULL) {
        loaded->users++;
    } else {
        struct lineup sources = *lineup;
        for (size_t i = 0; i < generations->count; i++)
            line_up(&sources, generations->loaded[i], 0);
        loaded = generation_load(&generations->storage, generations->held, head, generation,
                                 sources.loaded, sources.count, generations->stop, error);
    }
    if (loaded != NULL)
        line_up(lineup, loaded, cpir_now());
    return loaded != NULL;
}

static void tidy_cache(const struct generations *generations)
{
    if (generations->storage.cache == NULL)
        return;
    struct segment_list all = generations_segments(generations->loaded, generations->count);
    CPIR_FREED struct cpir_256 *kept = cpir_alloc(all.count, sizeof *kept);
    for (size_t i = 0; i < all.count; i++)
        kept[i] = all.segments[i]->object.hash;
    cache_tidy(generations->storage.cache, kept, all.count);
    free(all.segments);
}

static void install(struct generations *generations, const struct lineup *lineup,
                    const struct cpir_head *head, const uint8_t *raw_head)
{
    struct lineup before = {.count = generations->count};
    bool is_news = !cpir_same_generation(&head->current, &generations->head.current);
    pthread_mutex_lock(&generations->mutex);
    memcpy(before.loaded, generations->loaded, sizeof generations->loaded);
    memcpy(generations->loaded, lineup->loaded, sizeof generations->loaded);
    memcpy(generations->named, lineup->named, sizeof generations->named);
    memcpy(generations->raw_head, raw_head, CPIR_HEAD_SIZE);
    generations->count = lineup->count;
    generations->head = *head;
    pthread_mutex_unlock(&generations->mutex);

    generations->has_key = true;
    generations->public_key = head->public_key;
    for (size_t i = 0; i < before.count; i++)
        generation_release(before.loaded[i]);
    if (is_news || before.count != lineup->count)
        tidy_cache(generations);
    const struct cpir_manifest *manifest = &lineup->loaded[0]->manifest;
    if (is_news)
        cpir_log_info("serving share %u of drive %.16s, generation %" PRIu64 ": %s", head->share,
                      cpir_256_hex(&head->public_key).text, head->current.number,
                      cpir_size_text((uint64_t)manifest->page_count * manifest->share_size).text);
}

enum update generations_update(struct generations *generations, struct cpir_error *error)
{
    struct cpir_head head;
    uint8_t raw_head[CPIR_HEAD_SIZE];
    enum cpir_condition condition =
        cpir_read_head(generations->storage.store, &head, raw_head, error);
    if (condition != CPIR_SOUND)
        return condition == CPIR_ABSENT ? UPDATE_NOTHING_PUBLISHED : UPDATE_FAILED;
    if (!check_head(generations, &head, error)) {
        cpir_error_prefix(error, "%s", generations->storage.store->label);
        return UPDATE_FAILED;
    }
    generations->last_contact = time(NULL);
    if (generations->is_ready != NULL &&
        !cpir_same_generation(&head.current, &generations->head.current) &&
        !generations->is_ready(generations->ready_context, &head, error))
        return UPDATE_NOT_READY;

    struct lineup lineup = {0};
    if (!line_up_named(&lineup, generations, &head, &head.current, error))
        return UPDATE_FAILED;
    bool given_up = cpir_same_generation(&head.previous, &generations->head.previous) &&
                    find_among(generations->loaded, generations->count, &head.previous) == NULL;
    if (head.previous.number > 0 && !given_up &&
        !line_up_named(&lineup, generations, &head, &head.previous, error))
        cpir_log_warning("not serving the previous generation: %s", error->text);
    /* Other backends, and readers, may not have caught up yet. */
    for (size_t i = 0; i < generations->count && lineup.count < CPIR_MOST_SERVED; i++) {
        struct loaded_generation *old = generations->loaded[i];
        if (find_among(lineup.loaded, lineup.count, &old->generation) == NULL &&
            cpir_now() - generations->named[i] < generations->linger) {
            old->users++;
            line_up(&lineup, old, generations->named[i]);
        }
    }
    residency_settle(&generations->storage, lineup.loaded, lineup.count);
    install(generations, &lineup, &head, raw_head);
    return UPDATE_DONE;
}

void generations_check_cache(struct generations *generations)
{
    if (generations->storage.cache == NULL)
        return;
    struct segment_list all = generations_segments(generations->loaded, generations->count);
    cache_check_some(&generations->check, &generations->storage, all);
    free(all.segments);
    residency_settle(&generations->storage, generations->loaded, generations->count);
}

void generations_close(struct generations *generations)
{
    while (generations->count > 0)
        generation_release(generations->loaded[--generations->count]);
    storage_close(&generations->storage);
}

struct loaded_generation *generations_find(struct generations *generations, enum wanted_by by,
                                           const uint8_t *hash)
{
    CPIR_LOCK(&generations->mutex);
    for (size_t i = 0; i < generations->count; i++) {
        struct loaded_generation *loaded = generations->loaded[i];
        if (hash == NULL ||
            (by == BY_MANIFEST
                 ? memcmp(hash, &loaded->generation.manifest.hash, sizeof(struct cpir_256)) == 0
                 : catalog_parts_find(&loaded->catalog, hash) != NULL)) {
            loaded->users++;
            return loaded;
        }
    }
    return NULL;
}

size_t generations_describe(struct generations *generations, uint64_t end,
                            uint8_t out[CPIR_HEAD_ROOM])
{
    CPIR_LOCK(&generations->mutex);
    memcpy(out, generations->raw_head, CPIR_HEAD_SIZE);
    size_t size = CPIR_HEAD_SIZE;
    for (size_t i = 0; i < generations->count; i++) {
        const struct cpir_generation_ref *generation = &generations->loaded[i]->generation;
        if (end > 0 && generation->number >= end)
            continue;
        memcpy(out + size, &generation->manifest.hash, sizeof(struct cpir_256));
        size += sizeof(struct cpir_256);
    }
    return size;
}

bool generations_keep_before(struct generations *generations, uint64_t number)
{
    CPIR_LOCK(&generations->mutex);
    return generations->head.current.number == number && generations->head.previous.number > 0;
}

unsigned generations_share(struct generations *generations)
{
    CPIR_LOCK(&generations->mutex);
    return generations->head.share;
}
