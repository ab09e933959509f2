/* The open connections. Each is a stranger until it has shown the token. When there are too many,
 * the oldest stranger makes room, so that idle strangers cannot keep readers out.
 * Any thread may call these functions. */
#pragma once

#include <microhttpd.h>
#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

struct connections {
    unsigned most_readers;
    pthread_mutex_t mutex; /* for the rest */
    unsigned readers;
    unsigned stranger_count;
    TAILQ_HEAD(, connection) strangers; /* the oldest first */
};

void connections_init(struct connections *connections, unsigned most_readers);

/* For MHD_OPTION_NOTIFY_CONNECTION, with `connections` as its context. */
void connections_notify(void *context, struct MHD_Connection *connection, void **state,
                        enum MHD_ConnectionNotificationCode code);

/* For a connection that has shown the token. False if there is no room for another reader. */
bool connections_admit(struct connections *connections, struct MHD_Connection *connection);

unsigned connections_count(struct connections *connections);
