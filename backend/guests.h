/* The open connections. Each is a stranger until it has shown the token. When there are too many,
 * the oldest stranger makes room, so that idle strangers cannot keep readers out.
 * Any thread may call these functions. */
#pragma once

#include <microhttpd.h>
#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

struct guests {
    unsigned most_readers;
    pthread_mutex_t mutex; /* for the rest */
    unsigned readers;
    unsigned stranger_count;
    TAILQ_HEAD(, guest) strangers; /* the oldest first */
};

void guests_init(struct guests *guests, unsigned most_readers);

/* For MHD_OPTION_NOTIFY_CONNECTION, with `guests` as its context. */
void guests_notify(void *context, struct MHD_Connection *connection, void **state,
                   enum MHD_ConnectionNotificationCode code);

/* For a connection that has shown the token. False if there is no room for another reader. */
bool guests_welcome(struct guests *guests, struct MHD_Connection *connection);

unsigned guests_count(struct guests *guests);
