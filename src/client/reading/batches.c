#include "client/reading/batches.h"

#include <errno.h>
#include <stdlib.h>

#include "base/thread.h"
#include "client/reading/renumber.h"
#include "client/reading/stored_bytes.h"

/* These are called with the client's mutex held. */

static bool has_batches(const struct cpir_client *client)
{
    return client->source == &cpir_retrieved_pages && !client->config.options.offline &&
           client->planner.sections.of[0].has_batches;
}

/* The client may have moved on since the caller took its generation. */
static void bring_up_to_date(const struct cpir_client *client,
                             const struct cpir_generation *generation,
                             struct cpir_page_numbers *pages)
{
    if (generation == client->generation)
        return;
    CPIR_FREED uint32_t *numbers = cpir_new_numbers(NULL, generation, client->generation);
    for (size_t i = 0; i < pages->count; i++)
        pages->of[i] = numbers != NULL ? numbers[pages->of[i]] : CPIR_NO_PAGE;
    cpir_drop_missing_numbers(pages);
}

enum reading {
    IN_ANY_ORDER,
    IN_ORDER,
    IN_ORDER_AND_LAST,
};

/* Returns false where there are no batches. */
static bool begin(struct cpir_batch *batch, const struct cpir_generation *generation,
                  const struct cpir_file_range ranges[], size_t count, enum reading reading)
{
    struct cpir_client *client = batch->client;
    CPIR_SCOPED(cpir_page_numbers_free)
    struct cpir_page_numbers pages =
        cpir_pages_of_ranges(&generation->manifest, &generation->catalog, ranges, count);
    CPIR_LOCK(&client->mutex);
    if (!has_batches(client))
        return false;
    bring_up_to_date(client, generation, &pages);
    batch->id = cpir_planner_begin_batch(&client->planner, pages, reading != IN_ANY_ORDER);
    if (reading == IN_ORDER_AND_LAST)
        client->planner.has_all_files = client->planner.has_all_pages = true;
    pthread_cond_signal(&client->work);
    return true;
}

struct cpir_batch cpir_batch_begin(struct cpir_client *client,
                                   const struct cpir_generation *generation,
                                   const struct cpir_file_range ranges[], size_t count,
                                   bool is_last)
{
    struct cpir_batch batch = {.client = client};
    (void)begin(&batch, generation, ranges, count, is_last ? IN_ORDER_AND_LAST : IN_ORDER);
    return batch;
}

void cpir_batch_end(struct cpir_batch batch, bool has_own_reason)
{
    CPIR_LOCK(&batch.client->mutex);
    cpir_planner_end_batch(&batch.client->planner, batch.id, has_own_reason);
    pthread_cond_signal(&batch.client->work);
}

static int await(struct cpir_batch batch, const struct cpir_interrupt *interrupt,
                 struct cpir_error *error)
{
    struct cpir_client *client = batch.client;
    CPIR_LOCK(&client->mutex);
    uint64_t failures = client->counters.failures;
    while (cpir_planner_has_batch(&client->planner, batch.id)) {
        if (!cpir_wait_for_news(client, interrupt))
            return EINTR;
        if (client->counters.failures > failures) {
            *error = client->failure;
            return EIO;
        }
    }
    return 0;
}

static int read_through(struct cpir_client *client, struct cpir_generation *generation,
                        struct cpir_file_range range, const struct cpir_interrupt *interrupt,
                        struct cpir_error *error)
{
    struct cpir_reader *reader = cpir_reader_open(client, generation, range.node, interrupt);
    if (reader == NULL)
        return EINTR;
    struct cpir_stored_range stored = cpir_stored_range_of(&generation->catalog, range);
    int result = 0;
    for (struct cpir_held_bytes held; result == 0 && stored.from < stored.to;
         stored.from += held.bytes.size) {
        result = cpir_reader_hold_stored(reader, stored.from, stored.to - stored.from, interrupt,
                                         &held, error);
        cpir_held_bytes_release(client, &held);
    }
    cpir_reader_close(reader);
    return result;
}

int cpir_batch_fetch(struct cpir_client *client, struct cpir_generation *generation,
                     const struct cpir_file_range ranges[], size_t count,
                     const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    struct cpir_batch batch = {.client = client};
    if (begin(&batch, generation, ranges, count, IN_ANY_ORDER))
        return await(batch, interrupt, error);
    int result = 0;
    for (size_t i = 0; i < count && result == 0 && client->config.options.cache > 0; i++)
        result = read_through(client, generation, ranges[i], interrupt, error);
    return result;
}

void cpir_batch_expect(struct cpir_client *client, const struct cpir_generation *generation,
                       const uint32_t nodes[], size_t count, uint64_t least)
{
    pthread_mutex_lock(&client->mutex);
    struct cpir_schedule schedule = client->planner.sections.of[0];
    bool heeds_lists = has_batches(client) && schedule.pad == CPIR_PAD_VISIT;
    pthread_mutex_unlock(&client->mutex);
    if (!heeds_lists)
        return;
    struct cpir_page_numbers pages = cpir_pages_of_list(&generation->manifest, &generation->catalog,
                                                        nodes, count, schedule.widest);
    CPIR_LOCK(&client->mutex);
    bring_up_to_date(client, generation, &pages);
    cpir_planner_expect(&client->planner, pages, cpir_divide_up(least, schedule.page_size));
}
