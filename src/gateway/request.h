/* One request to the gateway, and the ways to answer it. */
#pragma once

#include <microhttpd.h>
#include <stdio.h>

#include "client/reading/client.h"
#include "gateway/path.h"

#define CPIR_GATEWAY_METHODS "GET, HEAD, OPTIONS, PROPFIND"
#define CPIR_HTML "text/html; charset=utf-8"

struct cpir_web_request {
    struct MHD_Connection *connection;
    const char *method;
    struct cpir_target target;
    const char *host;       /* the target's, or else the header's; "" without either */
    const char *user_agent; /* may be NULL */
    struct cpir_client *client;
    struct cpir_generation *generation;
    bool allow_scripts;
    atomic_bool *stop;
};

/* All lines of that name, joined by commas, for free(). NULL if there is none. A header that is no
 * list becomes malformed by being repeated, so no line counts while another is passed over. */
char *cpir_web_request_header(const struct cpir_web_request *request, const char *name);

bool cpir_web_request_has_header(const struct cpir_web_request *request, const char *name);

bool cpir_web_request_is_from_browser(const struct cpir_web_request *request);

/* Of "?name=value", decoded, for free(). "" without a value; NULL if missing or badly escaped. */
char *cpir_web_request_argument(const struct cpir_web_request *request, const char *name);

/* Takes `text`, which is from malloc. */
struct MHD_Response *cpir_response_of(char *text, size_t size);

/* The same for a copy of `text`. */
struct MHD_Response *cpir_response_of_text(const char *text);

/* Adds the headers that confine a browser, queues the response and lets go of it. `type` may be
 * NULL. So may `response`, for want of memory, and the connection then ends. */
enum MHD_Result cpir_web_request_reply(const struct cpir_web_request *request, unsigned status,
                                       const char *type, struct MHD_Response *response);

/* Replies with the error as plain text. */
enum MHD_Result cpir_web_request_refuse(const struct cpir_web_request *request, unsigned status,
                                        const struct cpir_error *error);

/* The same with a message of one line. */
enum MHD_Result cpir_web_request_fail(const struct cpir_web_request *request, unsigned status,
                                      const char *message);
