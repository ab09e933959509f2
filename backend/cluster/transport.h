/* A connection to NATS that carries our messages, and moves to another server by itself.
 * Messages from one sender arrive in order, but any may be lost. Any thread may send. */
#pragma once

#include "cluster/message.h"

#define SUBJECT_PARTS "cpirfs.parts."   /* + "all", or a twin's number */
#define SUBJECT_FRONTS "cpirfs.fronts." /* + a front's number, ".", and a call's */

struct subject {
    char text[64];
};

struct transport_settings {
    const char *urls;    /* separated by commas */
    const char *ca_file; /* these may be NULL */
    const char *cert_file;
    const char *key_file;
    const char *credentials_file;
};

struct delivery {
    const char *subject;
    const char *reply_to; /* NULL if there is none */
    bool undeliverable;   /* nobody listens where we sent; there is no `message` */
    struct message message;
};

typedef void transport_receiver(void *context, const struct delivery *delivery);

struct transport;

/* Fails if the settings are unsafe or a server refuses them, but not while none can be reached.
 * If a server ends the connection for good later, the process is sent SIGTERM. */
CPIR_MUST_CHECK struct transport *transport_open(const struct transport_settings *settings,
                                                 const char *name, struct cpir_error *error);

/* Has a thread of the library call `receive` for each message. At most two subjects. */
CPIR_MUST_CHECK bool transport_subscribe(struct transport *transport, const char *subject,
                                         transport_receiver *receive, void *context,
                                         struct cpir_error *error);

/* When it returns, no receiver runs any more. */
void transport_unsubscribe(struct transport *transport);
void transport_close(struct transport *transport);

/* Blocks while the server does not read, for a second or two at most. `reply_to` may be NULL. */
bool transport_send(struct transport *transport, const char *subject, const char *reply_to,
                    const struct message *message);

/* The largest payload that the server lets us send. */
size_t transport_piece_size(struct transport *transport);

bool transport_is_connected(struct transport *transport);
bool transport_has_ended(struct transport *transport);

/* Not 0, and from the system's randomness: the number of a front or twin. */
uint64_t transport_draw_number(void);
struct subject subject_of_twin(uint64_t twin);
