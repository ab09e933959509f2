/* One request as libcurl carries it out. Only http.c uses this. */
#pragma once

#include <curl/curl.h>

#include "base/http.h"

struct cpir_transfer {
    struct cpir_request *request;
    CURL *easy; /* NULL if it could not start, and once it has ended */
    struct curl_slist *headers;
    bool proxied;
    size_t sent;
    size_t header_bytes; /* of the reply */
    size_t room;         /* in the reply so far */
    size_t stride;       /* the bytes that count as progress */
    size_t moved;        /* since `progressed` */
    double started;
    double progressed;
    char detail[CURL_ERROR_SIZE];
};

void cpir_transfer_start(struct cpir_transfer *transfer, struct cpir_request *request,
                         const struct cpir_http_settings *settings);

/* Fills in the request's results. `easy` must have left its multi handle. */
void cpir_transfer_end(struct cpir_transfer *transfer, CURLcode code);
