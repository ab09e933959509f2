#include <stdlib.h>

#include "base/arith.h"
#include "base/clock.h"
#include "store/remote.h"
#include "suite.h"
#include "web_server.h"

#define PATIENCE 0.5
#define REPLY_SIZE 3000000

static uint8_t body[2 * CPIR_MIB];

static struct cpir_request ask(struct cpir_http *http, struct web_server *server, const char *path,
                               size_t body_size)
{
    uint8_t reply[1000];
    struct cpir_request request = {.server = &server->url,
                                   .path = path,
                                   .body = {body_size > 0 ? body : NULL, body_size},
                                   .reply = {reply, sizeof reply}};
    cpir_http_run(http, &request, 1, NULL);
    request.reply.data = NULL;
    return request;
}

START_TEST(bytes_are_counted_as_the_server_counts_them)
{
    struct web_server *server = web_server_start(0);
    struct cpir_http_traffic traffic = {0};
    struct cpir_http *http =
        cpir_http_new(&(struct cpir_http_settings){.patience = 30, .traffic = &traffic});
    const size_t sizes[] = {0, 1, 5000, sizeof body};
    uint64_t up = 0;
    uint64_t down = 0;
    for (size_t i = 0; i < CPIR_COUNT(sizes); i++) {
        struct cpir_request request = ask(http, server, "/777", sizes[i]);
        ck_assert(request.ok);
        ck_assert_uint_eq(up += request.wire_up, server->bytes_in);
        ck_assert_uint_eq(down += request.wire_down, server->bytes_out);
    }
    ck_assert_uint_eq(traffic.up, up);
    ck_assert_uint_eq(traffic.down, down);
    ck_assert_uint_eq(server->connections, 1);
    cpir_http_free(http);
}
END_TEST

/* Takes no more than `lead` bytes beyond what `other` has, and nothing before `opens`. */
struct taker {
    size_t taken;
    const struct taker *other;
    size_t lead;
    double opens;
};

static size_t take(void *context, struct cpir_bytes piece)
{
    struct taker *taker = context;
    if (cpir_now() < taker->opens)
        return 0;
    size_t size = cpir_min(piece.size, taker->other->taken + taker->lead - taker->taken);
    for (size_t i = 0; i < size; i++)
        REQUIRE(piece.data[i] == web_byte(taker->taken + i), "wrong at %zu", taker->taken + i);
    taker->taken += size;
    return size;
}

static struct cpir_request into(struct taker *taker, struct web_server *server, size_t limit)
{
    return (struct cpir_request){
        .server = &server->url, .path = "/3000000", .reply.size = limit, .sink = {take, taker}};
}

/* With a lead of 100 bytes, waiting for the poll's timeout at each pause would take 12 minutes. */
START_TEST(two_sinks_keep_in_step)
{
    struct web_server *server = web_server_start(0);
    struct cpir_http *http = cpir_http_new(&(struct cpir_http_settings){.patience = 30});
    const size_t leads[] = {100, 16384, 100001, REPLY_SIZE};
    for (size_t i = 0; i < CPIR_COUNT(leads); i++) {
        struct taker takers[2] = {{.other = &takers[1], .lead = leads[i]},
                                  {.other = &takers[0], .lead = leads[i]}};
        struct cpir_request requests[] = {into(&takers[0], server, REPLY_SIZE),
                                          into(&takers[1], server, REPLY_SIZE)};
        cpir_http_run(http, requests, 2, NULL);
        for (size_t j = 0; j < 2; j++) {
            ck_assert_msg(cpir_request_is_whole(&requests[j]), "%s", requests[j].problem);
            ck_assert_uint_eq(takers[j].taken, REPLY_SIZE);
            ck_assert_ptr_null(requests[j].reply.data);
        }
    }
    ck_assert_uint_eq(server->connections, 2);
    cpir_http_free(http);
}
END_TEST

static bool is_paused(void *context, double seconds)
{
    (void)seconds;
    return ((const struct cpir_request *)context)->paused;
}

START_TEST(a_pause_outlasts_the_patience_but_not_the_watch_or_the_limit)
{
    struct web_server *server = web_server_start(0);
    struct cpir_http *http = cpir_http_new(&(struct cpir_http_settings){.patience = PATIENCE});
    struct taker taker = {.other = &taker, .lead = 5000, .opens = cpir_now() + 3 * PATIENCE};
    struct cpir_request request = into(&taker, server, REPLY_SIZE);
    cpir_http_run(http, &request, 1, NULL);
    ck_assert_msg(cpir_request_is_whole(&request), "%s", request.problem);
    ck_assert(request.paused_seconds > PATIENCE && !request.paused);

    taker.taken = 0;
    request = into(&taker, server, REPLY_SIZE - 1);
    cpir_http_run(http, &request, 1, NULL);
    ck_assert(!request.ok && request.too_long && taker.taken < REPLY_SIZE);

    taker = (struct taker){.other = &taker};
    request = into(&taker, server, REPLY_SIZE);
    cpir_http_run(http, &request, 1, &(struct cpir_http_watch){is_paused, &request});
    ck_assert_str_eq(request.problem, CPIR_HTTP_TOO_SLOW);
    cpir_http_free(http);
}
END_TEST

/* The server needs three times the patience for what the sockets hold. */
START_TEST(uploads_move_while_their_ends_wait_in_buffers)
{
    enum {
        RATE = 250000,
        SIZE = 500000
    };
    const size_t count = 3;
    struct web_server *server = web_server_start(RATE);
    struct cpir_http *http = cpir_http_new(&(struct cpir_http_settings){
        .patience = PATIENCE, .slowest_uplink = 0.5 * RATE * (double)count});
    CPIR_FREED struct cpir_request *requests = cpir_alloc(count, sizeof *requests);
    for (size_t i = 0; i < count; i++)
        requests[i] =
            (struct cpir_request){.server = &server->url, .path = "/0", .body = {body, SIZE}};
    cpir_http_run(http, requests, count, NULL);
    for (size_t i = 0; i < count; i++)
        ck_assert_msg(requests[i].ok, "%s", requests[i].problem);
    cpir_http_free(http);
}
END_TEST

START_TEST(an_upload_that_stands_still_fails)
{
    struct web_server *server = web_server_start(0);
    struct cpir_http *http =
        cpir_http_new(&(struct cpir_http_settings){.patience = PATIENCE, .slowest_uplink = 1e7});
    struct cpir_request unread = ask(http, server, "/deaf", sizeof body);
    ck_assert(unread.stalled);
    ck_assert_uint_lt(unread.wire_up, sizeof body / 2);
    ck_assert(ask(http, server, "/mute", sizeof body).stalled);
    cpir_http_free(http);
}
END_TEST

static unsigned tries_for(const struct cpir_request *failure)
{
    struct cpir_remote remote;
    cpir_remote_start(&remote, NULL, NULL);
    struct cpir_backoff backoff = {0};
    struct cpir_error error = {0};
    while (backoff.failures < 4 && cpir_remote_back_off(&remote, &backoff, failure, &error))
        continue;
    cpir_remote_end(&remote);
    return backoff.failures;
}

START_TEST(a_long_request_that_fails_is_no_stall)
{
    ck_assert_uint_eq(tries_for(&(struct cpir_request){.wire_up = 1, .seconds = 600}), 4);
    ck_assert_uint_eq(tries_for(&(struct cpir_request){.wire_up = 1, .seconds = 31, .status = 503}),
                      4);
    ck_assert_uint_eq(
        tries_for(&(struct cpir_request){.wire_up = 1, .seconds = 30, .stalled = true}), 2);
}
END_TEST

struct nest {
    struct cpir_http *http;
    struct web_server *server;
    unsigned depth;
};

/* A request that starts while another runs has connections of its own. */
static size_t ask_within(void *context, struct cpir_bytes piece)
{
    struct nest *nest = context;
    struct cpir_request request = {
        .server = &nest->server->url, .path = "/1", .reply.size = 1, .sink = {ask_within, nest}};
    if (nest->depth-- > 0)
        cpir_http_run(nest->http, &request, 1, NULL);
    return piece.size;
}

START_TEST(one_dead_connection_retires_all_that_were_kept)
{
    struct web_server *server = web_server_start(0);
    struct cpir_http *pools[2];
    for (size_t i = 0; i < 2; i++) {
        pools[i] = cpir_http_new(&(struct cpir_http_settings){.patience = 2 * PATIENCE});
        ask_within(&(struct nest){pools[i], server, 4}, (struct cpir_bytes){0});
    }
    ck_assert_uint_eq(server->connections, 8);
    server->resets = _i;
    server->network++;
    ck_assert(!ask(pools[0], server, "/1", 100).ok);
    ck_assert_uint_eq(server->requests, 9); /* the body was not sent again */
    for (size_t i = 0; i < 2; i++) {
        ask_within(&(struct nest){pools[i], server, 4}, (struct cpir_bytes){0});
        ck_assert(ask(pools[i], server, "/1", 100).ok);
        cpir_http_free(pools[i]);
    }
    ck_assert_uint_eq(server->requests, 19);
}
END_TEST

START_TEST(a_server_that_never_answers_costs_the_others_no_connection)
{
    struct web_server *server = web_server_start(0);
    struct cpir_http *http = cpir_http_new(&(struct cpir_http_settings){.patience = PATIENCE});
    ck_assert(ask(http, server, "/1", 0).ok);
    ck_assert(ask(http, web_server_start(0), "/mute", 0).stalled);
    ck_assert(ask(http, server, "/1", 0).ok);
    ck_assert_uint_eq(server->connections, 1);
    cpir_http_free(http);
}
END_TEST

SUITE(http)
{
    tcase_add_test(tests, bytes_are_counted_as_the_server_counts_them);
    tcase_add_test(tests, two_sinks_keep_in_step);
    tcase_add_test(tests, a_pause_outlasts_the_patience_but_not_the_watch_or_the_limit);
    tcase_add_test(tests, uploads_move_while_their_ends_wait_in_buffers);
    tcase_add_test(tests, an_upload_that_stands_still_fails);
    tcase_add_test(tests, a_long_request_that_fails_is_no_stall);
    tcase_add_loop_test(tests, one_dead_connection_retires_all_that_were_kept, 0, 2);
    tcase_add_test(tests, a_server_that_never_answers_costs_the_others_no_connection);
}
