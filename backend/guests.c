#include "guests.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/thread.h"
#include "ceilings.h"

struct guest {
    enum {
        STRANGER,
        READER,
        GONE
    } standing;
    int socket; /* libmicrohttpd closes it only after telling us */
    TAILQ_ENTRY(guest) link;
};

void guests_init(struct guests *guests, unsigned most_readers)
{
    *guests = (struct guests){.most_readers = most_readers, .mutex = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&guests->strangers);
}

static void strike_off(struct guests *guests, struct guest *guest)
{
    if (guest->standing == STRANGER) {
        TAILQ_REMOVE(&guests->strangers, guest, link);
        guests->stranger_count--;
    }
    guests->readers -= guest->standing == READER;
    guest->standing = GONE;
}

static struct guest *let_in(struct guests *guests, int socket)
{
    if (guests->readers + guests->stranger_count >= guests->most_readers + SPARE_CONNECTIONS) {
        struct guest *oldest = TAILQ_FIRST(&guests->strangers);
        shutdown(oldest->socket, SHUT_RDWR);
        strike_off(guests, oldest);
    }
    struct guest *guest = cpir_alloc(1, sizeof *guest);
    *guest = (struct guest){.standing = STRANGER, .socket = socket};
    TAILQ_INSERT_TAIL(&guests->strangers, guest, link);
    guests->stranger_count++;
    return guest;
}

void guests_notify(void *context, struct MHD_Connection *connection, void **state,
                   enum MHD_ConnectionNotificationCode code)
{
    struct guests *guests = context;
    CPIR_LOCK(&guests->mutex);
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *state = let_in(
            guests,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd);
    } else {
        strike_off(guests, *state);
        free(*state);
    }
}

bool guests_welcome(struct guests *guests, struct MHD_Connection *connection)
{
    struct guest *guest =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    CPIR_LOCK(&guests->mutex);
    if (guest->standing == STRANGER && guests->readers < guests->most_readers) {
        strike_off(guests, guest);
        guest->standing = READER;
        guests->readers++;
    }
    return guest->standing == READER;
}

unsigned guests_count(struct guests *guests)
{
    CPIR_LOCK(&guests->mutex);
    return guests->readers + guests->stranger_count;
}
