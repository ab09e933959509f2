#include "cluster/transport.h"

#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/thread.h"
#include "cluster/transport_options.h"

#define CLOSING_MILLISECONDS 5000
#define SMALLEST_PIECE 512

struct subscription {
    natsSubscription *handle;
    transport_receiver *receive;
    void *context;
    pthread_mutex_t receiving; /* libnats does not wait for a callback when it unsubscribes */
    bool ended;
    bool complained;
};

/* libnats may call back until it is closed, which `transport_close` waits for. */
struct transport {
    natsConnection *connection;
    struct subscription subscriptions[2];
    size_t subscription_count;
    atomic_bool opened;
    atomic_bool closing;
    atomic_bool ended;
};

static void on_connected(natsConnection *connection, void *context)
{
    (void)context;
    char url[256] = "";
    natsConnection_GetConnectedUrl(connection, url, sizeof url);
    cpir_log_info("connected to NATS at %s", url);
}

static void on_disconnected(natsConnection *connection, void *context)
{
    (void)connection;
    const struct transport *transport = context;
    if (transport->opened && !transport->closing)
        cpir_log_warning("lost the connection to NATS; trying each server in turn");
}

static void on_closed(natsConnection *connection, void *context)
{
    struct transport *transport = context;
    if (!transport->opened || transport->closing)
        return;
    const char *text = NULL;
    natsConnection_GetLastError(connection, &text);
    cpir_log_warning("NATS has ended the connection: %s", text != NULL ? text : "no reason given");
    transport->ended = true;
    kill(getpid(), SIGTERM);
}

static void on_error(natsConnection *connection, natsSubscription *subscription, natsStatus status,
                     void *context)
{
    (void)connection, (void)subscription, (void)context;
    cpir_log_warning("NATS: %s", natsStatus_GetText(status));
}

static bool is_out_of_reach(natsStatus status)
{
    return status == NATS_NO_SERVER || status == NATS_TIMEOUT || status == NATS_SYS_ERROR ||
           status == NATS_IO_ERROR || status == NATS_CONNECTION_CLOSED;
}

/* The first attempt is not left to the background, where a refusal would have no cause. */
static bool connect_to(struct transport *transport, natsOptions *options, struct cpir_error *error)
{
    natsStatus status = natsConnection_Connect(&transport->connection, options);
    if (transport_check(status, error)) {
        on_connected(transport->connection, transport);
        return true;
    }
    if (!is_out_of_reach(status))
        return false;
    cpir_log_warning("waiting for a NATS server: %s", error->text);
    status = natsOptions_SetRetryOnFailedConnect(options, true, on_connected, transport);
    if (status == NATS_OK)
        status = natsConnection_Connect(&transport->connection, options);
    return status == NATS_NOT_YET_CONNECTED || transport_check(status, error);
}

struct transport *transport_open(const struct transport_settings *settings, const char *name,
                                 struct cpir_error *error)
{
    struct transport *transport = cpir_alloc(1, sizeof *transport);
    natsOptions *options = NULL;
    bool ok = transport_check(natsOptions_Create(&options), error) &&
              transport_options_fill(options, settings, error) &&
              transport_check(natsOptions_SetName(options, name), error);
    if (ok) {
        natsOptions_SetReconnectedCB(options, on_connected, transport);
        natsOptions_SetDisconnectedCB(options, on_disconnected, transport);
        natsOptions_SetClosedCB(options, on_closed, transport);
        natsOptions_SetErrorHandler(options, on_error, transport);
        ok = connect_to(transport, options, error);
    }
    natsOptions_Destroy(options);
    transport->opened = ok;
    if (ok)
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

bool transport_subscribe(struct transport *transport, const char *subject,
                         transport_receiver *receive, void *context, struct cpir_error *error)
{
    struct subscription *subscription = &transport->subscriptions[transport->subscription_count++];
    *subscription = (struct subscription){
        .receive = receive, .context = context, .receiving = PTHREAD_MUTEX_INITIALIZER};
    return transport_check(natsConnection_Subscribe(&subscription->handle, transport->connection,
                                                    subject, on_message, subscription),
                           error) ||
           CPIR_FAIL_IN(error, "cannot subscribe to %s", subject);
}

void transport_unsubscribe(struct transport *transport)
{
    while (transport != NULL && transport->subscription_count > 0) {
        struct subscription *subscription =
            &transport->subscriptions[--transport->subscription_count];
        natsSubscription_Destroy(subscription->handle);
        CPIR_LOCK(&subscription->receiving);
        subscription->ended = true;
    }
}

void transport_close(struct transport *transport)
{
    if (transport == NULL)
        return;
    transport->closing = true;
    transport_unsubscribe(transport);
    natsConnection_Destroy(transport->connection);
    if (nats_CloseAndWait(CLOSING_MILLISECONDS) == NATS_OK)
        free(transport);
}

bool transport_send(struct transport *transport, const char *subject, const char *reply_to,
                    const struct message *message)
{
    struct cpir_error error;
    CPIR_BUFFER bytes = {0};
    if (!transport_is_connected(transport) ||
        !cpir_buffer_alloc(&bytes, MESSAGE_HEADER_SIZE + message->payload.size, &error))
        return false;
    int size = (int)message_encode(message, bytes.data);
    natsConnection *connection = transport->connection;
    return (reply_to != NULL
                ? natsConnection_PublishRequest(connection, subject, reply_to, bytes.data, size)
                : natsConnection_Publish(connection, subject, bytes.data, size)) == NATS_OK;
}

size_t transport_piece_size(struct transport *transport)
{
    int64_t room = natsConnection_GetMaxPayload(transport->connection) - MESSAGE_HEADER_SIZE;
    return room < SMALLEST_PIECE ? SMALLEST_PIECE : cpir_min((uint64_t)room, LARGEST_PIECE);
}

bool transport_is_connected(struct transport *transport)
{
    return natsConnection_Status(transport->connection) == NATS_CONN_STATUS_CONNECTED;
}

bool transport_has_ended(struct transport *transport)
{
    return transport->ended;
}

uint64_t transport_draw_number(void)
{
    uint64_t number = 0;
    while (number == 0)
        cpir_random_bytes((uint8_t *)&number, sizeof number);
    return number;
}

struct subject subject_of_twin(uint64_t twin)
{
    struct subject subject;
    snprintf(subject.text, sizeof subject.text, SUBJECT_PARTS "%016" PRIx64, twin);
    return subject;
}
