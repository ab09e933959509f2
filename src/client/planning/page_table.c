#include "client/planning/page_table.h"

#include <stdlib.h>

#include "base/memory.h"

#define MOST_RETURNS 4 /* after which programs are taken to read everything again */

void cpir_table_init(struct cpir_page_table *table)
{
    *table = (struct cpir_page_table){.round = 1};
    TAILQ_INIT(&table->spent);
    TAILQ_INIT(&table->unspent);
    TAILQ_INIT(&table->dropped);
}

static void move_to(struct cpir_page *page, struct cpir_page_list *list)
{
    if (page->list != NULL)
        TAILQ_REMOVE(page->list, page, link);
    page->list = list;
    if (list != NULL)
        TAILQ_INSERT_TAIL(list, page, link);
}

static void unlist(struct cpir_page_table *table, struct cpir_page *page)
{
    table->by_number[page->number] = NULL;
    table->count -= !page->is_for_disk;
    table->removals += table->on_disk[page->number] == CPIR_NOT_ON_DISK;
    page->number = CPIR_NO_PAGE;
    if (page->pins == 0)
        move_to(page, &table->dropped);
}

static bool evict_from(struct cpir_page_table *table, const struct cpir_page_list *list)
{
    struct cpir_page *page = TAILQ_FIRST(list);
    if (page == NULL || page->spared_in == table->round)
        return false;
    table->is_passed[page->number] = list == &table->spent;
    unlist(table, page);
    return true;
}

static bool shrink_to(struct cpir_page_table *table, uint64_t count, enum cpir_claim claim)
{
    while (table->count > count)
        if (!evict_from(table, &table->spent) &&
            (claim == CPIR_CLAIM_SPENT || !evict_from(table, &table->unspent)))
            return false;
    return true;
}

void cpir_table_renumber(struct cpir_page_table *table, const uint32_t numbers[],
                         uint32_t page_count, uint64_t page_size, uint64_t limit)
{
    struct cpir_page **by_number = cpir_alloc(page_count, sizeof(struct cpir_page *));
    uint8_t *on_disk = cpir_alloc(page_count, sizeof *on_disk);
    for (uint32_t old = 0; old < table->page_count; old++) {
        if (numbers != NULL && numbers[old] != CPIR_NO_PAGE)
            on_disk[numbers[old]] = table->on_disk[old];
        struct cpir_page *page = table->by_number[old];
        if (page != NULL && (numbers == NULL || numbers[old] == CPIR_NO_PAGE)) {
            unlist(table, page);
        } else if (page != NULL) {
            page->number = numbers[old];
            by_number[page->number] = page;
        }
    }
    free(table->by_number);
    table->by_number = by_number;
    free(table->on_disk);
    table->on_disk = on_disk;
    free(table->is_passed);
    table->is_passed = cpir_alloc(page_count, sizeof *table->is_passed);
    table->page_count = page_count;
    table->page_size = page_size;
    table->limit = limit;
    table->removals++;
}

void cpir_table_free(struct cpir_page_table *table)
{
    cpir_table_renumber(table, NULL, 0, 0, 0);
    free(table->by_number);
    free(table->is_passed);
    free(table->on_disk);
    table->on_disk = NULL;
    table->by_number = NULL;
    table->is_passed = NULL;
}

bool cpir_table_was_read(const struct cpir_page_table *table, uint32_t number)
{
    const struct cpir_page *page = table->by_number[number];
    return page != NULL ? page->list == &table->spent : table->is_passed[number];
}

void cpir_table_note_miss(struct cpir_page_table *table, uint32_t number)
{
    if (table->is_passed[number] && ++table->returns % MOST_RETURNS == 0)
        memset(table->is_passed, 0, table->page_count * sizeof *table->is_passed);
}

struct cpir_page *cpir_table_unlisted(uint32_t count)
{
    struct cpir_page *page = cpir_alloc(1, sizeof *page);
    *page = (struct cpir_page){.number = CPIR_NO_PAGE, .count = count, .pins = 1};
    return page;
}

struct cpir_page *cpir_table_add(struct cpir_page_table *table, uint32_t number,
                                 enum cpir_claim claim)
{
    bool has_room = shrink_to(table, table->limit - (table->limit > 0), claim) && table->limit > 0;
    if (!has_room && claim != CPIR_CLAIM_ALWAYS)
        return NULL;
    struct cpir_page *page = cpir_table_unlisted(1);
    page->number = number;
    table->by_number[number] = page;
    table->count++;
    return page;
}

struct cpir_page *cpir_table_add_for_disk(struct cpir_page_table *table, uint32_t number)
{
    struct cpir_page *page = cpir_table_unlisted(1);
    page->number = number;
    page->is_for_disk = true;
    table->by_number[number] = page;
    return page;
}

void cpir_table_found_on_disk(struct cpir_page_table *table, uint32_t number,
                              enum cpir_disk_state state)
{
    if (table->on_disk[number] == CPIR_NOT_ON_DISK)
        table->on_disk[number] = (uint8_t)state;
}

void cpir_table_lost_from_disk(struct cpir_page_table *table, uint32_t number)
{
    table->on_disk[number] = CPIR_NOT_ON_DISK;
    table->is_passed[number] = false;
    table->removals++;
}

void cpir_table_settle(struct cpir_page_table *table, struct cpir_page *page,
                       enum cpir_page_state state)
{
    page->state = page->is_for_disk && state == CPIR_PAGE_READY ? CPIR_PAGE_ELSEWHERE : state;
    if (page->state != CPIR_PAGE_READY && page->number != CPIR_NO_PAGE)
        unlist(table, page);
}

void cpir_table_pin(struct cpir_page *page)
{
    page->pins++;
    move_to(page, NULL);
}

void cpir_table_unpin(struct cpir_page_table *table, struct cpir_page *page)
{
    if (--page->pins > 0)
        return;
    bool is_spent = page->used >= table->page_size - table->page_size / 4;
    move_to(page, page->number == CPIR_NO_PAGE ? &table->dropped
                  : is_spent                   ? &table->spent
                                               : &table->unspent);
    shrink_to(table, table->limit, CPIR_CLAIM_ANY);
}

void cpir_table_spare(struct cpir_page_table *table, struct cpir_page *page)
{
    page->spared_in = table->round;
    if (page->pins == 0)
        move_to(page, &table->unspent);
}

struct cpir_page *cpir_table_take_dropped(struct cpir_page_table *table)
{
    struct cpir_page *page = TAILQ_FIRST(&table->dropped);
    if (page != NULL)
        move_to(page, NULL);
    return page;
}
