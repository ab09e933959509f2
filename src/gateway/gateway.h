/* A reader's own HTTP and WebDAV server for one drive. It reads as a mount does, through the
 * client's readers, and each request sees the generation that is newest when it arrives. */
#pragma once

#include "client/reading/client.h"

#define CPIR_GATEWAY_ADDRESS "127.0.0.1:8480"

struct cpir_gateway_settings {
    const char *listen; /* ADDRESS:PORT */
    bool allow_other;   /* users, and addresses beyond loopback */
    bool allow_scripts; /* also in browsers that cannot keep a page from leaving */
};

struct cpir_gateway;

/* `client` must outlive the gateway. Requests are served on threads of their own. */
CPIR_MUST_CHECK struct cpir_gateway *
cpir_gateway_start(struct cpir_client *client, const struct cpir_gateway_settings *settings,
                   struct cpir_error *error);

/* "http://127.0.0.1:8480/". */
const char *cpir_gateway_url(const struct cpir_gateway *gateway);

/* Cuts the connections, and closes every file. Takes NULL too. */
void cpir_gateway_stop(struct cpir_gateway *gateway);
