/* A connection to NATS that carries our messages, and moves to another server by itself.
 * Messages from one sender arrive in order, but any may be lost. Any thread may send. */
#pragma once

#include "cluster/message.h"
#include "cluster/servers.h"

struct delivery {
    const char *subject;
    const char *reply_to; /* NULL if there is none */
    bool undeliverable;   /* nobody listens where we sent; there is no `message` */
    struct message message;
};

typedef void transport_receiver(void *context, const struct delivery *delivery);

struct transport;

/* Sends nothing yet. As for `servers_prepare`, no other thread may be using the environment. */
CPIR_MUST_CHECK struct transport *transport_open(const struct nats_settings *settings,
                                                 const char *name, struct cpir_error *error);

/* Before the start, and for at most two subjects. A thread of the library will call `receive`. */
void transport_subscribe(struct transport *transport, struct subject subject,
                         transport_receiver *receive, void *context);

/* Tries the servers in their order, for as long as it takes, and logs what is wrong with each.
 * Only if all refuse the first attempt does it give up, and send the process SIGTERM. */
CPIR_MUST_CHECK bool transport_start(struct transport *transport, struct cpir_error *error);
bool transport_has_given_up(const struct transport *transport);

/* When it returns, no receiver runs any more. */
void transport_unsubscribe(struct transport *transport);
void transport_close(struct transport *transport);

/* Blocks while the server does not read, for a second or two at most. `reply_to` may be NULL. */
bool transport_send(struct transport *transport, const char *subject, const char *reply_to,
                    const struct message *message);

/* The largest payload that the server lets us send. */
size_t transport_piece_size(const struct transport *transport);

/* Whether a server has granted every subscription, and still answers. Never blocks. */
bool transport_is_connected(const struct transport *transport);
