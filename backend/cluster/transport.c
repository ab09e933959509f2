/* A thread of our own connects, watches and reconnects. libnats would do it, but in silence, with
 * no deadline for TLS, and taking a server for dead whose pongs only queue behind messages. */
#include "cluster/transport.h"

#include <nats/nats.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"

/* A silent server is left within two seconds, which is well within a front's patience. */
#define PING_MILLISECONDS 400
#define UNANSWERED_PINGS 3
#define PAUSE_SECONDS 0.2   /* between pings, and between turns through the servers */
#define REFUSAL_SECONDS 2.0 /* for which a server that has refused is left alone */
#define SUBSCRIBING_MILLISECONDS 2000
#define CLOSING_MILLISECONDS 5000
#define SMALLEST_PIECE 512

struct subscription {
    struct transport *transport;
    struct subject subject;
    natsSubscription *handle;
    transport_receiver *receive;
    void *context;
    pthread_mutex_t receiving; /* libnats does not wait for a callback when it unsubscribes */
    bool ended;
    bool complained;
};

/* libnats may call back until it is closed, which `transport_close` waits for. */
struct transport {
    struct servers servers;
    struct subscription subscriptions[2];
    size_t subscription_count;
    pthread_t thread;
    bool has_thread;
    pthread_rwlock_t sending; /* held for writing to change `connection` */
    natsConnection *connection;
    atomic_size_t piece_size;
    atomic_uint deliveries;
    atomic_bool connected;
    atomic_bool closing;
    atomic_bool has_given_up;
};

struct transport *transport_open(const struct nats_settings *settings, const char *name,
                                 struct cpir_error *error)
{
    struct transport *transport = cpir_alloc(1, sizeof *transport);
    pthread_rwlock_init(&transport->sending, NULL);
    transport->piece_size = SMALLEST_PIECE;
    if (servers_prepare(&transport->servers, settings, name, error))
        return transport;
    cpir_error_prefix(error, "--cluster");
    transport_close(transport);
    return NULL;
}

static void deliver(struct subscription *subscription, natsMsg *received)
{
    struct delivery delivery = {.subject = natsMsg_GetSubject(received),
                                .reply_to = natsMsg_GetReply(received),
                                .undeliverable = natsMsg_IsNoResponders(received)};
    struct cpir_bytes bytes = {(const uint8_t *)natsMsg_GetData(received),
                               (size_t)natsMsg_GetDataLength(received)};
    struct cpir_error error;
    subscription->transport->deliveries++;
    if (delivery.undeliverable || message_decode(bytes, &delivery.message, &error)) {
        subscription->receive(subscription->context, &delivery);
    } else if (!subscription->complained) {
        subscription->complained = true;
        cpir_log_warning("ignoring a message from NATS, and any like it: %s", error.text);
    }
}

static void on_message(natsConnection *connection, natsSubscription *handle, natsMsg *received,
                       void *context)
{
    (void)connection, (void)handle;
    struct subscription *subscription = context;
    CPIR_LOCK(&subscription->receiving);
    if (!subscription->ended)
        deliver(subscription, received);
    natsMsg_Destroy(received);
}

void transport_subscribe(struct transport *transport, struct subject subject,
                         transport_receiver *receive, void *context)
{
    transport->subscriptions[transport->subscription_count++] =
        (struct subscription){.transport = transport,
                              .subject = subject,
                              .receive = receive,
                              .context = context,
                              .receiving = PTHREAD_MUTEX_INITIALIZER};
}

void transport_unsubscribe(struct transport *transport)
{
    for (size_t i = 0; i < transport->subscription_count; i++) {
        CPIR_LOCK(&transport->subscriptions[i].receiving);
        transport->subscriptions[i].ended = true;
    }
}

/* A server says so in passing, and leaves the connection open. */
static bool is_denied(natsConnection *connection)
{
    const char *text = NULL;
    return natsConnection_GetLastError(connection, &text) == NATS_NOT_PERMITTED;
}

static bool subscribe_all(struct transport *transport, natsConnection *connection)
{
    for (size_t i = 0; i < transport->subscription_count; i++) {
        struct subscription *subscription = &transport->subscriptions[i];
        if (natsConnection_Subscribe(&subscription->handle, connection, subscription->subject.text,
                                     on_message, subscription) != NATS_OK)
            return false;
    }
    return natsConnection_FlushTimeout(connection, SUBSCRIBING_MILLISECONDS) == NATS_OK &&
           !is_denied(connection);
}

/* Senders that saw `connected` may still be at work, but no new ones come. */
static void set_connection(struct transport *transport, natsConnection *connection)
{
    transport->connected = false;
    pthread_rwlock_wrlock(&transport->sending);
    transport->connection = connection;
    pthread_rwlock_unlock(&transport->sending);
    transport->connected = connection != NULL;
}

/* Returns when the connection is of no more use. Any message shows that the server lives. */
static void use(struct transport *transport, natsConnection *connection)
{
    int64_t room = natsConnection_GetMaxPayload(connection) - MESSAGE_HEADER_SIZE;
    transport->piece_size =
        room < SMALLEST_PIECE ? SMALLEST_PIECE : cpir_min((uint64_t)room, LARGEST_PIECE);
    set_connection(transport, connection);
    for (unsigned unanswered = 0; unanswered < UNANSWERED_PINGS && !transport->closing &&
                                  !is_denied(connection) && !natsConnection_IsClosed(connection);) {
        unsigned deliveries = transport->deliveries;
        bool answers = natsConnection_FlushTimeout(connection, PING_MILLISECONDS) == NATS_OK;
        unanswered = answers || transport->deliveries != deliveries ? 0 : unanswered + 1;
        if (answers)
            cpir_sleep_unless(&transport->closing, PAUSE_SECONDS);
    }
    set_connection(transport, NULL);
}

static void hang_up(struct transport *transport, natsConnection *connection,
                    struct cpir_error *cause)
{
    bool has_ended = natsConnection_IsClosed(connection);
    natsConnection_Close(connection);
    const char *text = NULL;
    natsConnection_GetLastError(connection, &text);
    cpir_error_set(cause, "%s",
                   text != NULL && text[0] != '\0' ? text
                   : has_ended                     ? "the connection was closed"
                                                   : "it has fallen silent");
    for (size_t i = 0; i < transport->subscription_count; i++) {
        natsSubscription_Destroy(transport->subscriptions[i].handle);
        transport->subscriptions[i].handle = NULL;
    }
    natsConnection_Destroy(connection);
}

/* Uses a server for as long as it can. Returns whether it refused to connect. */
static bool try_server(struct transport *transport, struct nats_server *server)
{
    struct cpir_error cause;
    natsConnection *connection = NULL;
    enum connect_result result = server_connect(server, &connection, &cause);
    bool was_used = result == CONNECT_DONE && subscribe_all(transport, connection);
    if (was_used) {
        cpir_log_info("connected to NATS at %s", server->url);
        use(transport, connection);
    }
    if (result == CONNECT_REFUSED || (result == CONNECT_DONE && is_denied(connection)))
        server->next_attempt = cpir_now() + REFUSAL_SECONDS;
    if (result == CONNECT_DONE)
        hang_up(transport, connection, &cause);
    if (!transport->closing && (was_used || strcmp(cause.text, server->reported.text) != 0))
        cpir_log_warning("%s NATS at %s: %s", was_used ? "lost" : "cannot use", server->url,
                         cause.text);
    server->reported = cause;
    return result == CONNECT_REFUSED;
}

static void *stay_connected(void *context)
{
    struct transport *transport = context;
    struct servers *servers = &transport->servers;
    for (bool is_first_turn = true; !transport->closing; is_first_turn = false) {
        size_t refusals = 0;
        for (size_t i = 0; i < servers->count && !transport->closing; i++)
            if (cpir_now() >= servers->all[i].next_attempt)
                refusals += try_server(transport, &servers->all[i]);
        if (is_first_turn && refusals == servers->count) {
            transport->has_given_up = true;
            kill(getpid(), SIGTERM);
            break;
        }
        cpir_sleep_unless(&transport->closing, PAUSE_SECONDS);
    }
    return NULL;
}

bool transport_start(struct transport *transport, struct cpir_error *error)
{
    transport->has_thread = cpir_thread_start(&transport->thread, stay_connected, transport, error);
    return transport->has_thread;
}

bool transport_has_given_up(const struct transport *transport)
{
    return transport->has_given_up;
}

void transport_close(struct transport *transport)
{
    if (transport == NULL)
        return;
    transport->closing = true;
    if (transport->has_thread)
        pthread_join(transport->thread, NULL);
    servers_free(&transport->servers);
    natsStatus status = nats_CloseAndWait(CLOSING_MILLISECONDS);
    if (status == NATS_OK || status == NATS_NOT_INITIALIZED)
        free(transport);
}

bool transport_send(struct transport *transport, const char *subject, const char *reply_to,
                    const struct message *message)
{
    struct cpir_error error;
    CPIR_BUFFER bytes = {0};
    if (!transport->connected ||
        !cpir_buffer_alloc(&bytes, MESSAGE_HEADER_SIZE + message->payload.size, &error))
        return false;
    int size = (int)message_encode(message, bytes.data);
    pthread_rwlock_rdlock(&transport->sending);
    natsConnection *connection = transport->connection;
    bool sent =
        connection != NULL &&
        (reply_to != NULL
             ? natsConnection_PublishRequest(connection, subject, reply_to, bytes.data, size)
             : natsConnection_Publish(connection, subject, bytes.data, size)) == NATS_OK;
    pthread_rwlock_unlock(&transport->sending);
    return sent;
}

size_t transport_piece_size(const struct transport *transport)
{
    return transport->piece_size;
}

bool transport_is_connected(const struct transport *transport)
{
    return transport->connected;
}
