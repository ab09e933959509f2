/* One request as libcurl carries it out. Only http.c uses this. */
#pragma once

#include <curl/curl.h>

#include "base/http.h"

struct cpir_transfer {
    struct cpir_request *request;
    const struct cpir_http_settings *settings;
    CURL *easy; /* NULL if it could not start, and once it has ended */
    struct curl_slist *headers;
    size_t sent;
    size_t header_bytes; /* of the reply */
    size_t room;         /* in the reply so far */
    size_t stride;       /* the bytes that count as progress */
    size_t moved;        /* since `progressed` */
    double started;
    double progressed;
    double ticked;
    double backlog;          /* bytes of the body that may still be on their way */
    struct cpir_buffer held; /* a copy of the piece at which the sink paused */
    size_t held_taken;
    size_t repeated; /* bytes that the sink has, and that libcurl will deliver again */
    char detail[CURL_ERROR_SIZE];
};

void cpir_transfer_start(struct cpir_transfer *transfer, struct cpir_request *request,
                         const struct cpir_http_settings *settings);

/* Accounts for the time since the last call: paused, or spent by the body on its way. */
void cpir_transfer_tick(struct cpir_transfer *transfer);

/* Offers a paused transfer's sink what it left. Returns whether it took any, and sets `code` if the
 * transfer has failed. */
bool cpir_transfer_resume(struct cpir_transfer *transfer, CURLcode *code);

/* Whether ending with `code` shows that a connection which had worked is dead. */
bool cpir_transfer_lost_connection(const struct cpir_transfer *transfer, CURLcode code);

/* Fills in the request's results. `easy` must have left its multi handle. */
void cpir_transfer_end(struct cpir_transfer *transfer, CURLcode code);
