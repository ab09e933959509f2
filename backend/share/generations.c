#include "share/generations.h"

#include <inttypes.h>
#include <semaphore.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "share/cache_index.h"
#include "share/residency.h"
#include "store/objects.h"

#define PATIENCE_SECONDS 2.0 /* with a silent store, before the cache is served meanwhile */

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
                          struct cpir_store *index, const struct cpir_head *head,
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
        loaded = generation_load(&generations->storage, index, generations->held, head, generation,
                                 sources.loaded, sources.count, error);
    }
    if (loaded != NULL)
        line_up(lineup, loaded, cpir_now());
    return loaded != NULL;
}

static void tidy_cache(const struct generations *generations)
{
    struct cache_directory *cache = generations->storage.cache;
    struct cpir_error ignored;
    if (cache == NULL || !cache_claim(cache, &ignored))
        return;
    struct segment_list all = generations_segments(generations->loaded, generations->count);
    CPIR_FREED struct cpir_256 *kept = cpir_alloc(all.count, sizeof *kept);
    for (size_t i = 0; i < all.count; i++)
        kept[i] = all.segments[i]->object.hash;
    cache_tidy(cache->files, SHARES_FOLDER, kept, all.count);
    free(all.segments);
}

static void install(struct generations *generations, const struct lineup *lineup,
                    const struct cpir_head *head)
{
    struct lineup before = {.count = generations->count};
    bool is_news = !cpir_same_generation(&head->current, &generations->head.current);
    pthread_mutex_lock(&generations->mutex);
    memcpy(before.loaded, generations->loaded, sizeof generations->loaded);
    memcpy(generations->loaded, lineup->loaded, sizeof generations->loaded);
    memcpy(generations->named, lineup->named, sizeof generations->named);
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

static void save_index(struct generations *generations, const struct cpir_head *head,
                       const struct lineup *named)
{
    struct storage *storage = &generations->storage;
    bool is_news = !cpir_same_generation(&head->current, &generations->head.current);
    struct cpir_error error;
    bool fails = !cache_index_save(storage->cache, head, named->loaded, named->count,
                                   is_news || generations->index_fails, &error);
    storage->cache_faults += fails;
    if (fails && !generations->index_fails)
        cpir_log_warning("%s; a restart will need the store", error.text);
    generations->index_fails = fails;
}

/* `index` is where the head came from. */
static bool serve(struct generations *generations, struct cpir_store *index,
                  const struct cpir_head *head, struct cpir_error *error)
{
    struct lineup lineup = {0};
    if (!line_up_named(&lineup, generations, index, head, &head->current, error))
        return false;
    bool given_up = cpir_same_generation(&head->previous, &generations->head.previous) &&
                    find_among(generations->loaded, generations->count, &head->previous) == NULL;
    if (head->previous.number > 0 && !given_up &&
        !line_up_named(&lineup, generations, index, head, &head->previous, error))
        cpir_log_warning("not serving the previous generation: %s", error->text);
    if (generations->storage.cache != NULL && index == generations->storage.store)
        save_index(generations, head, &lineup);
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
    install(generations, &lineup, head);
    return true;
}

static bool are_parts_ready(const struct generations *generations, const struct cpir_head *head,
                            struct cpir_error *error)
{
    return generations->is_ready == NULL ||
           cpir_same_generation(&head->current, &generations->head.current) ||
           generations->is_ready(generations->ready_context, head, error);
}

/* Serves what the last process served. `newer`, unless NULL, is the store's head. */
static void resume(struct generations *generations, const struct cpir_head *newer)
{
    struct cpir_store *index = generations->storage.cache->index;
    struct cpir_head head;
    struct cpir_error error;
    generations->has_tried_cache = true;
    if (cpir_read_head(index, &head, NULL, &error) != CPIR_SOUND ||
        (newer != NULL && !cpir_head_check(&head, &newer->public_key, newer->share, &error)))
        return;
    bool ok = check_head(generations, &head, &error);
    if (ok) {
        cpir_log_info("turning to generation %" PRIu64 " in the cache", head.current.number);
        are_parts_ready(generations, &head, &error); /* if not, readers get 503 until they are */
    }
    if (!ok || !serve(generations, index, &head, &error))
        cpir_log_warning("cannot serve from the cache alone: %s", error.text);
}

static bool may_resume(const struct generations *generations)
{
    return generations->storage.cache != NULL && generations->count == 0 &&
           !generations->has_tried_cache && !*generations->storage.stop;
}

struct first_look {
    struct generations *generations;
    sem_t is_over;
};

static void *resume_if_late(void *context)
{
    struct first_look *look = context;
    struct timespec due = cpir_timespec(cpir_now() + PATIENCE_SECONDS);
    if (sem_clockwait(&look->is_over, CLOCK_MONOTONIC, &due) != 0)
        resume(look->generations, NULL);
    return NULL;
}

/* A store that does not answer can take minutes to fail. */
static enum cpir_condition read_head(struct generations *generations, struct cpir_head *head,
                                     struct cpir_error *error)
{
    struct first_look look = {.generations = generations};
    sem_init(&look.is_over, 0, 0);
    pthread_t thread;
    bool has_thread =
        may_resume(generations) && cpir_thread_start(&thread, resume_if_late, &look, error);
    enum cpir_condition condition = cpir_read_head(generations->storage.store, head, NULL, error);
    sem_post(&look.is_over);
    if (has_thread)
        pthread_join(thread, NULL);
    sem_destroy(&look.is_over);
    return condition;
}

static enum update follow_head(struct generations *generations, const struct cpir_head *head,
                               struct cpir_error *error)
{
    if (!check_head(generations, head, error)) {
        cpir_error_prefix(error, "%s", generations->storage.store->label);
        return UPDATE_FAILED;
    }
    generations->last_contact = time(NULL);
    if (!are_parts_ready(generations, head, error))
        return UPDATE_NOT_READY;
    return serve(generations, generations->storage.store, head, error) ? UPDATE_DONE
                                                                       : UPDATE_FAILED;
}

enum update generations_update(struct generations *generations, struct cpir_error *error)
{
    struct cpir_head head;
    enum cpir_condition condition = read_head(generations, &head, error);
    enum update update = condition == CPIR_SOUND    ? follow_head(generations, &head, error)
                         : condition == CPIR_ABSENT ? UPDATE_NOTHING_PUBLISHED
                                                    : UPDATE_FAILED;
    if (may_resume(generations))
        resume(generations, condition == CPIR_SOUND ? &head : NULL);
    return update;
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
    memcpy(out, generations->head.encoded, CPIR_HEAD_SIZE);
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
