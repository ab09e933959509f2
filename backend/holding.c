#include "holding.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "store/objects.h"

static bool check_head(const struct holding *holding, const struct cpir_head *head,
                       struct cpir_error *error)
{
    unsigned share = holding->count > 0 ? holding->head.share : head->share;
    if (holding->has_key && !cpir_head_check(head, &holding->public_key, share, error))
        return false;
    return head->current.number >= holding->head.current.number ||
           CPIR_FAIL(error, "has gone back from generation %" PRIu64 " to %" PRIu64,
                     holding->head.current.number, head->current.number);
}

/* The next state, built aside so that requests never wait for a store. */
struct lineup {
    struct served *served[2 * CPIR_MOST_SERVED];
    double named[2 * CPIR_MOST_SERVED];
    size_t count;
};

static struct served *find_among(struct served *const served[], size_t count,
                                 const struct cpir_generation_ref *generation)
{
    for (size_t i = 0; i < count; i++)
        if (cpir_same_generation(&served[i]->generation, generation))
            return served[i];
    return NULL;
}

static void line_up(struct lineup *lineup, struct served *served, double named)
{
    lineup->served[lineup->count] = served;
    lineup->named[lineup->count++] = named;
}

static bool line_up_named(struct lineup *lineup, const struct holding *holding,
                          const struct cpir_head *head,
                          const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    struct served *served = find_among(holding->served, holding->count, generation);
    if (served != NULL) {
        served->users++;
    } else {
        struct lineup sources = *lineup;
        for (size_t i = 0; i < holding->count; i++)
            line_up(&sources, holding->served[i], 0);
        served = served_load(&holding->shelf, head, generation, sources.served, sources.count,
                             holding->stop, error);
    }
    if (served != NULL)
        line_up(lineup, served, cpir_now());
    return served != NULL;
}

static void tidy_cache(const struct holding *holding)
{
    size_t count = 0;
    for (size_t i = 0; i < holding->count; i++)
        count += holding->served[i]->manifest.segment_count;
    CPIR_FREED struct cpir_256 *kept = cpir_alloc(count, sizeof *kept);
    for (size_t i = 0, at = 0; i < holding->count; i++)
        for (size_t j = 0; j < holding->served[i]->manifest.segment_count; j++)
            kept[at++] = holding->served[i]->segments[j]->hash;
    shelf_tidy(&holding->shelf, kept, count);
}

static void install(struct holding *holding, const struct lineup *lineup,
                    const struct cpir_head *head, const uint8_t *raw_head)
{
    struct lineup before = {.count = holding->count};
    bool is_news = !cpir_same_generation(&head->current, &holding->head.current);
    pthread_mutex_lock(&holding->mutex);
    memcpy(before.served, holding->served, sizeof holding->served);
    memcpy(holding->served, lineup->served, sizeof holding->served);
    memcpy(holding->named, lineup->named, sizeof holding->named);
    memcpy(holding->raw_head, raw_head, CPIR_HEAD_SIZE);
    holding->count = lineup->count;
    holding->head = *head;
    pthread_mutex_unlock(&holding->mutex);

    holding->has_key = true;
    holding->public_key = head->public_key;
    for (size_t i = 0; i < before.count; i++)
        served_release(before.served[i]);
    if (is_news || before.count != lineup->count)
        tidy_cache(holding);
    const struct cpir_manifest *manifest = &lineup->served[0]->manifest;
    if (is_news)
        cpir_log_info("serving share %u of drive %.16s, generation %" PRIu64 ": %s", head->share,
                      cpir_256_hex(&head->public_key).text, head->current.number,
                      cpir_size_text((uint64_t)manifest->page_count * manifest->share_size).text);
}

enum update holding_update(struct holding *holding, struct cpir_error *error)
{
    struct cpir_head head;
    uint8_t raw_head[CPIR_HEAD_SIZE];
    enum cpir_condition condition = cpir_read_head(holding->shelf.store, &head, raw_head, error);
    if (condition != CPIR_SOUND)
        return condition == CPIR_ABSENT ? UPDATE_NOTHING_PUBLISHED : UPDATE_FAILED;
    if (!check_head(holding, &head, error)) {
        cpir_error_prefix(error, "%s", holding->shelf.store->label);
        return UPDATE_FAILED;
    }

    struct lineup lineup = {0};
    if (!line_up_named(&lineup, holding, &head, &head.current, error))
        return UPDATE_FAILED;
    bool given_up = cpir_same_generation(&head.previous, &holding->head.previous) &&
                    find_among(holding->served, holding->count, &head.previous) == NULL;
    if (head.previous.number > 0 && !given_up &&
        !line_up_named(&lineup, holding, &head, &head.previous, error))
        cpir_log_warning("not serving the previous generation: %s", error->text);
    /* Other backends, and readers, may not have caught up yet. */
    for (size_t i = 0; i < holding->count && lineup.count < CPIR_MOST_SERVED; i++) {
        struct served *old = holding->served[i];
        if (find_among(lineup.served, lineup.count, &old->generation) == NULL &&
            cpir_now() - holding->named[i] < holding->linger) {
            old->users++;
            line_up(&lineup, old, holding->named[i]);
        }
    }
    install(holding, &lineup, &head, raw_head);
    return UPDATE_DONE;
}

void holding_close(struct holding *holding)
{
    while (holding->count > 0)
        served_release(holding->served[--holding->count]);
    shelf_close(&holding->shelf);
}

struct served *holding_find(struct holding *holding, enum wanted_by by, const uint8_t *hash)
{
    CPIR_LOCK(&holding->mutex);
    for (size_t i = 0; i < holding->count; i++) {
        struct served *served = holding->served[i];
        const struct cpir_256 *its =
            by == BY_MANIFEST ? &served->generation.manifest.hash : &served->manifest.catalog.hash;
        if (hash == NULL || memcmp(hash, its, sizeof *its) == 0) {
            served->users++;
            return served;
        }
    }
    return NULL;
}

size_t holding_describe(struct holding *holding, uint8_t out[CPIR_HEAD_ROOM])
{
    CPIR_LOCK(&holding->mutex);
    memcpy(out, holding->raw_head, CPIR_HEAD_SIZE);
    size_t size = CPIR_HEAD_SIZE;
    for (size_t i = 0; i < holding->count; i++, size += sizeof(struct cpir_256))
        memcpy(out + size, &holding->served[i]->generation.manifest.hash, sizeof(struct cpir_256));
    return size;
}

unsigned holding_share(struct holding *holding)
{
    CPIR_LOCK(&holding->mutex);
    return holding->head.share;
}
