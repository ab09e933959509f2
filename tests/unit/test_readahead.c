/* Long reads at the same time, in rounds: all readers go as far as they can, then all that they
 * have asked for arrives. The clock plays no part, as no reader ever pauses. */
#include <stdlib.h>

#include "client/reading/readahead.h"
#include "suite.h"

#define READERS 3
#define FILE_ROOM 20000 /* pages between the starts of the files */
#define ROUNDS 20

struct reader {
    struct cpir_cursor cursor;
    uint32_t next;
};

/* What a backend sees, round by round. */
struct trace {
    unsigned retrievals[ROUNDS];
    uint32_t widths[ROUNDS];
};

static void read_on(struct cpir_readahead *readahead, struct reader *reader)
{
    for (bool arrived = true; arrived && reader->next < reader->cursor.end;) {
        struct cpir_window *window = cpir_readahead_read(readahead, &reader->cursor, reader->next);
        arrived = window->state == CPIR_ATTEMPT_DONE;
        reader->next += arrived;
        cpir_cache_unpin(readahead->cache, window);
    }
    if (reader->next == reader->cursor.end)
        cpir_readahead_close(readahead, &reader->cursor);
}

static unsigned deliver(struct cpir_readahead *readahead, uint32_t *widths)
{
    struct cpir_windows sent = TAILQ_HEAD_INITIALIZER(sent);
    TAILQ_CONCAT(&sent, &readahead->queue, link);
    unsigned count = 0;
    for (struct cpir_window *window; (window = TAILQ_FIRST(&sent)) != NULL; count++) {
        TAILQ_REMOVE(&sent, window, link);
        *widths += window->width;
        cpir_cache_settle(readahead->cache, window, CPIR_ATTEMPT_DONE);
        cpir_readahead_arrived(readahead, window);
        cpir_cache_unpin(readahead->cache, window);
    }
    return count;
}

/* The first file has `pages`; the others are too long to end. */
static struct trace record(uint32_t pages)
{
    struct cpir_options options = cpir_default_options();
    CPIR_HELD *generation = cpir_generation_hold(cpir_alloc(1, sizeof *generation));
    generation->manifest = (struct cpir_manifest){.code = {.n = 5, .k = 3},
                                                  .layout = CPIR_LAYOUT_PACKED,
                                                  .share_size = 16 * CPIR_KIB,
                                                  .page_count = READERS * FILE_ROOM};
    struct cpir_error error;
    ck_assert(cpir_schedule_init(&generation->schedule, &generation->manifest, FILE_ROOM, &options,
                                 &error));
    struct cpir_cache cache;
    cpir_cache_init(&cache, options.cache);
    cpir_cache_reset(&cache, generation);
    struct cpir_readahead readahead;
    cpir_readahead_init(&readahead, &options, &cache);
    readahead.generation = generation;

    struct reader readers[READERS];
    for (uint32_t i = 0; i < READERS; i++)
        readers[i] = (struct reader){
            {.inode = i + 1, .end = i == 0 ? pages : (i + 1) * FILE_ROOM - 1}, i * FILE_ROOM};
    struct trace trace = {0};
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (unsigned i = 0; i < READERS; i++)
            read_on(&readahead, &readers[i]);
        trace.retrievals[round] = deliver(&readahead, &trace.widths[round]);
    }

    for (uint32_t ignored = 0; deliver(&readahead, &ignored) > 0;)
        continue;
    cpir_readahead_free(&readahead);
    cpir_cache_reset(&cache, NULL);
    cpir_options_free(&options);
    return trace;
}

/* Beside two other reads, windows have 341 pages, so these all need from 9 to 16 retrievals. */
START_TEST(widths_do_not_show_where_padding_begins)
{
    struct trace longest = record(4300), other = record(1800 + 300 * (uint32_t)_i);
    for (unsigned round = 0; round < ROUNDS; round++) {
        REQUIRE(other.retrievals[round] == longest.retrievals[round] &&
                    other.widths[round] == longest.widths[round],
                "round %u: %u retrievals of %u pages, against %u of %u", round,
                other.retrievals[round], other.widths[round], longest.retrievals[round],
                longest.widths[round]);
    }
}
END_TEST

START_TEST(another_class_does_show)
{
    struct trace longer = record(4300), shorter = record(1000);
    ck_assert_mem_ne(&longer, &shorter, sizeof longer);
}
END_TEST

SUITE(readahead)
{
    tcase_add_loop_test(tests, widths_do_not_show_where_padding_begins, 0, 8);
    tcase_add_test(tests, another_class_does_show);
}
