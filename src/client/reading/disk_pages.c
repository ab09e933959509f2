#include "client/reading/disk_pages.h"

#include "client/disk/eviction.h"
#include "client/disk/usage.h"

/* Around a damaged page, others are checked until so many in a row are sound, or for so far. */
#define ENOUGH_SOUND 8
#define FARTHEST_CHECK 4096

/* Eviction leaves nine tenths, and some of that is for what other programs read meanwhile. */
#define QUARTERS_FOR_RUNS 3

void cpir_set_disk_limit(struct cpir_client *client)
{
    struct cpir_page_table *table = &client->planner.table;
    uint64_t room = client->config.options.cache_size / 4 * QUARTERS_FOR_RUNS;
    bool is_usable = client->disk != NULL && !client->disk->is_failing;
    table->disk_limit = is_usable ? room / cpir_room_of(table->page_size) : 0;
}

uint64_t cpir_disk_size_for(uint64_t bytes)
{
    return cpir_divide_up(bytes, QUARTERS_FOR_RUNS) * 4;
}

bool cpir_look_on_disk(struct cpir_client *client, uint32_t page)
{
    if (client->disk == NULL || cpir_table_holds(&client->planner.table, page))
        return true;
    CPIR_HELD *generation = cpir_generation_hold(client->generation);
    pthread_mutex_unlock(&client->mutex);
    bool is_there = cpir_disk_has(client->disk, generation, page);
    pthread_mutex_lock(&client->mutex);
    if (is_there && generation == client->generation)
        cpir_table_found_on_disk(&client->planner.table, page, CPIR_DISK_OLD);
    return generation == client->generation;
}

static void remove_damage(const struct cpir_disk *disk, const struct cpir_generation *generation,
                          int64_t page, int step, uint8_t *room)
{
    for (unsigned far = 0, sound = 0; far < FARTHEST_CHECK && sound < ENOUGH_SOUND; far++) {
        page += step;
        if (page < 0 || page >= generation->manifest.page_count)
            return;
        enum cpir_disk_result result = cpir_disk_read(disk, generation, (uint32_t)page, room);
        sound = result == CPIR_DISK_DAMAGED ? 0 : sound + (result == CPIR_DISK_SOUND);
    }
}

/* Pages are seldom lost alone. If the planner went on believing in the others, each would take a
 * retrieval of its own, and their number would show. */
static void find_losses(struct cpir_client *client, const struct cpir_generation *generation)
{
    struct cpir_page_table *table = &client->planner.table;
    if (generation != client->generation)
        return;
    CPIR_BUFFER believed = cpir_copy_bytes((struct cpir_bytes){table->on_disk, table->page_count});
    pthread_mutex_unlock(&client->mutex);
    CPIR_FREED bool *is_there = cpir_disk_survey(client->disk, generation);
    pthread_mutex_lock(&client->mutex);
    for (uint32_t page = 0; generation == client->generation && page < table->page_count; page++)
        if (believed.data[page] != CPIR_NOT_ON_DISK && !is_there[page])
            cpir_table_lost_from_disk(table, page);
}

void cpir_load_from_disk(struct cpir_client *client, const struct cpir_wait *wait)
{
    struct cpir_page_table *table = &client->planner.table;
    CPIR_HELD *generation = cpir_generation_hold(client->generation);
    uint32_t page = wait->entry->number;
    struct cpir_error a_retrieval_will_tell;
    enum cpir_disk_result result = CPIR_DISK_MISSING;
    cpir_page_memory_collect(table);
    if (cpir_page_memory_give(&client->pages, wait->entry, table->page_size,
                              &a_retrieval_will_tell)) {
        uint8_t *bytes = wait->entry->bytes;
        pthread_mutex_unlock(&client->mutex);
        result = cpir_disk_read(client->disk, generation, page, bytes);
        for (int step = -1; result == CPIR_DISK_DAMAGED && step <= 1; step += 2)
            remove_damage(client->disk, generation, page, step, bytes);
        pthread_mutex_lock(&client->mutex);
    }
    if (result != CPIR_DISK_SOUND)
        find_losses(client, generation);
    client->counters.disk_hits += result == CPIR_DISK_SOUND;
    cpir_planner_loaded(&client->planner, wait, result == CPIR_DISK_SOUND);
    pthread_cond_broadcast(&client->news);
}

/* A run's own pages keep the order of their arrival, so that those behind a slow reader are evicted
 * before those ahead of it. A guess may have been evicted while it waited in memory. */
void cpir_renew_on_disk(struct cpir_client *client, struct cpir_page *page)
{
    uint32_t number = page->number;
    if (client->disk == NULL || page->is_renewed || page->brought_for != 0 ||
        number == CPIR_NO_PAGE)
        return;
    page->is_renewed = true;
    CPIR_HELD *generation = cpir_generation_hold(client->generation);
    pthread_mutex_unlock(&client->mutex);
    if (!cpir_disk_renew(client->disk, generation, number) && !client->disk->is_failing &&
        !client->config.options.offline &&
        cpir_disk_write(client->disk, generation,
                        &(struct cpir_new_page){number, page->bytes, true}, 1))
        cpir_disk_trim(client->disk);
    pthread_mutex_lock(&client->mutex);
}
