/* One request to the gateway, and the ways to answer it. */
#pragma once

#include <microhttpd.h>
#include <stdio.h>

#include "client/reading/client.h"
#include "gateway/path.h"

#define CPIR_GATEWAY_METHODS "GET, HEAD, OPTIONS, PROPFIND"
#define CPIR_HTML "text/html; charset=utf-8"

struct cpir_visit {
    struct MHD_Connection *connection;
    const char *method;
    struct cpir_client *client;
    struct cpir_generation *generation;
    struct cpir_web_path path;
    bool allow_scripts;
    atomic_bool *stop;
};

/* NULL if the request has none. */
const char *cpir_visit_header(const struct cpir_visit *visit, const char *name);

/* Of "?name=value", decoded, for free(). "" without a value; NULL if missing or badly escaped. */
char *cpir_visit_argument(const struct cpir_visit *visit, const char *name);

struct MHD_Response *cpir_response_empty(void);

/* Takes `text`, which is from malloc. */
struct MHD_Response *cpir_response_of(char *text, size_t size);

/* Adds the headers that confine a browser, queues the response and lets go of it. `type` may be
 * NULL. So may `response`, for want of memory, and the connection then ends. */
enum MHD_Result cpir_visit_reply(const struct cpir_visit *visit, unsigned status, const char *type,
                                 struct MHD_Response *response);

/* Replies with the error as plain text. */
enum MHD_Result cpir_visit_refuse(const struct cpir_visit *visit, unsigned status,
                                  const struct cpir_error *error);

/* The same with a message of one line. */
enum MHD_Result cpir_visit_fail(const struct cpir_visit *visit, unsigned status,
                                const char *message);
