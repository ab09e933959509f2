#include "http/connections.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/thread.h"
#include "defaults.h"

struct connection {
    enum {
        STRANGER,
        READER,
        GONE
    } state;
    int socket; /* libmicrohttpd closes it only after telling us */
    TAILQ_ENTRY(connection) link;
};

void connections_init(struct connections *connections, unsigned most_readers)
{
    *connections =
        (struct connections){.most_readers = most_readers, .mutex = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&connections->strangers);
}

static void remove_entry(struct connections *connections, struct connection *entry)
{
    if (entry->state == STRANGER) {
        TAILQ_REMOVE(&connections->strangers, entry, link);
        connections->stranger_count--;
    }
    connections->readers -= entry->state == READER;
    entry->state = GONE;
}

static struct connection *add_entry(struct connections *connections, int socket)
{
    if (connections->readers + connections->stranger_count >=
        connections->most_readers + SPARE_CONNECTIONS) {
        struct connection *oldest = TAILQ_FIRST(&connections->strangers);
        shutdown(oldest->socket, SHUT_RDWR);
        remove_entry(connections, oldest);
    }
    struct connection *entry = cpir_alloc(1, sizeof *entry);
    *entry = (struct connection){.state = STRANGER, .socket = socket};
    TAILQ_INSERT_TAIL(&connections->strangers, entry, link);
    connections->stranger_count++;
    return entry;
}

void connections_notify(void *context, struct MHD_Connection *connection, void **state,
                        enum MHD_ConnectionNotificationCode code)
{
    struct connections *connections = context;
    CPIR_LOCK(&connections->mutex);
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *state = add_entry(
            connections,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd);
    } else {
        remove_entry(connections, *state);
        free(*state);
    }
}

bool connections_admit(struct connections *connections, struct MHD_Connection *connection)
{
    struct connection *entry =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    CPIR_LOCK(&connections->mutex);
    if (entry->state == STRANGER && connections->readers < connections->most_readers) {
        remove_entry(connections, entry);
        entry->state = READER;
        connections->readers++;
    }
    return entry->state == READER;
}

unsigned connections_count(struct connections *connections)
{
    CPIR_LOCK(&connections->mutex);
    return connections->readers + connections->stranger_count;
}
