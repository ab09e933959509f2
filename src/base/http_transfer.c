#include "base/http_transfer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "base/clock.h"

#define RECEIVE_BUFFER (512L * 1024) /* the default of 16 KiB nearly halves loopback speed */
#define MOST_HEADER_BYTES (64 * CPIR_KIB)

static bool is_success(long status)
{
    return status / 100 == 2;
}

static void count_progress(struct cpir_transfer *transfer, size_t size)
{
    transfer->moved += size;
    if (transfer->moved >= transfer->stride) {
        transfer->moved = 0;
        transfer->progressed = cpir_now();
    }
}

static bool make_room(struct cpir_transfer *transfer, size_t needed)
{
    struct cpir_buffer *reply = &transfer->request->reply;
    if (needed <= transfer->room)
        return true;
    curl_off_t announced = -1;
    curl_easy_getinfo(transfer->easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    size_t room = announced >= (curl_off_t)needed ? (size_t)announced : 2 * needed;
    room = cpir_min(room, reply->size);
    /* Not realloc: a backend scans what it fetches, so it wants alignment and huge pages. */
    struct cpir_buffer larger;
    struct cpir_error ignored;
    if (!cpir_buffer_alloc(&larger, room, &ignored))
        return false;
    if (reply->data != NULL)
        memcpy(larger.data, reply->data, transfer->request->received);
    free(reply->data);
    reply->data = larger.data;
    transfer->room = room;
    return true;
}

static size_t on_reply(char *data, size_t unit, size_t count, void *context)
{
    struct cpir_transfer *transfer = context;
    struct cpir_request *request = transfer->request;
    size_t size = unit * count;
    count_progress(transfer, size);
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &request->status);

    if (!is_success(request->status)) {
        size_t used = strlen(request->refusal);
        size_t taken = cpir_min(strnlen(data, size), sizeof request->refusal - used - 1);
        memcpy(request->refusal + used, data, taken);
        return taken;
    }
    request->too_long = size > request->reply.size - request->received;
    if (size == 0 || request->too_long || !make_room(transfer, request->received + size))
        return 0;
    memcpy(request->reply.data + request->received, data, size);
    request->received += size;
    return size;
}

/* libcurl keeps every header line, and would take them without end. */
static size_t on_header(const char *line, size_t unit, size_t count, void *context)
{
    (void)line;
    struct cpir_transfer *transfer = context;
    transfer->header_bytes += unit * count;
    return transfer->header_bytes <= MOST_HEADER_BYTES ? unit * count : 0;
}

/* With no seek function beside this one, libcurl cannot quietly resend a body. */
static size_t on_body(char *out, size_t unit, size_t count, void *context)
{
    struct cpir_transfer *transfer = context;
    struct cpir_bytes body = transfer->request->body;
    size_t size = cpir_min(unit * count, body.size - transfer->sent);
    memcpy(out, body.data + transfer->sent, size);
    transfer->sent += size;
    count_progress(transfer, size);
    return size;
}

static void set_connection(CURL *easy, const struct cpir_request *request,
                           const struct cpir_http_settings *settings)
{
    curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    curl_easy_setopt(easy, CURLOPT_SSL_SESSIONID_CACHE, 0L);
    curl_easy_setopt(easy, CURLOPT_PINNEDPUBLICKEY, request->pin);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    /* Otherwise, ending a request waits for its name lookup however long that hangs. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
    if (settings->proxy != NULL) {
        curl_easy_setopt(easy, CURLOPT_PROXY, settings->proxy);
        curl_easy_setopt(easy, CURLOPT_NOPROXY, "");
    } else if (request->server->loopback && !request->server->secure) {
        /* A proxy from the environment would carry plain queries off this machine. */
        curl_easy_setopt(easy, CURLOPT_PROXY, "");
    }
    if (settings->ca_file != NULL) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, settings->ca_file);
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
}

static void add_header(struct cpir_transfer *transfer, const char *line)
{
    struct curl_slist *longer = curl_slist_append(transfer->headers, line);
    if (longer != NULL)
        transfer->headers = longer;
}

static void set_message(struct cpir_transfer *transfer)
{
    const struct cpir_request *request = transfer->request;
    CURL *easy = transfer->easy;
    CPIR_FREED char *url = cpir_format("%s%s", request->server->text, request->path);
    curl_easy_setopt(easy, CURLOPT_URL, url);
    curl_easy_setopt(easy, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, request->method);
    add_header(transfer, "Accept:");
    if (request->token != NULL) {
        CPIR_FREED char *authorization = cpir_format("Authorization: Bearer %s", request->token);
        add_header(transfer, authorization);
    }
    for (size_t i = 0; request->headers != NULL && request->headers[i] != NULL; i++)
        add_header(transfer, request->headers[i]);
    if (request->body.data != NULL) {
        add_header(transfer, "Content-Type: " CPIR_HTTP_BODY_TYPE);
        add_header(transfer, "Expect:");
        curl_easy_setopt(easy, CURLOPT_POST, 1L);
        curl_easy_setopt(easy, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)request->body.size);
        curl_easy_setopt(easy, CURLOPT_READFUNCTION, on_body);
        curl_easy_setopt(easy, CURLOPT_READDATA, transfer);
    }
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, transfer->headers);
}

void cpir_transfer_start(struct cpir_transfer *transfer, struct cpir_request *request,
                         const struct cpir_http_settings *settings)
{
    request->ok = request->too_long = request->lasting = false;
    request->status = 0;
    request->received = 0;
    request->wire_up = request->wire_down = 0;
    request->header[0] = '\0';
    memset(request->refusal, 0, sizeof request->refusal);
    snprintf(request->problem, sizeof request->problem, "libcurl cannot start a request");
    CURL *easy = curl_easy_init();
    *transfer = (struct cpir_transfer){
        .request = request,
        .easy = easy,
        .proxied = settings->proxy != NULL,
        .room = request->reply.data != NULL ? request->reply.size : 0,
        .stride = (size_t)(settings->patience * (double)CPIR_KIB),
        .started = cpir_now(),
        .progressed = cpir_now(),
    };
    if (easy == NULL)
        return;

    set_connection(easy, request, settings);
    set_message(transfer);
    curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, RECEIVE_BUFFER);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_reply);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->detail);
    curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
}

static void describe(struct cpir_transfer *transfer, CURLcode code)
{
    struct cpir_request *request = transfer->request;
    char *out = request->problem;
    size_t room = sizeof request->problem;
    long os_error = 0;
    char meaning[128];
    curl_easy_getinfo(transfer->easy, CURLINFO_OS_ERRNO, &os_error);

    if (transfer->header_bytes > MOST_HEADER_BYTES)
        snprintf(out, room, "the reply's headers are too long");
    else if (request->status != 0 && !is_success(request->status))
        snprintf(out, room, "HTTP %ld: %.*s", request->status,
                 (int)cpir_min(strcspn(request->refusal, "\r\n"), 200), request->refusal);
    else if (request->too_long)
        snprintf(out, room, "the reply is longer than the %zu bytes expected", request->reply.size);
    else if (code == CURLE_COULDNT_CONNECT && os_error != 0)
        snprintf(out, room, "%s%s", transfer->proxied ? "the proxy: " : "",
                 strerror_r((int)os_error, meaning, sizeof meaning));
    else if (code == CURLE_SEND_FAIL_REWIND)
        snprintf(out, room, "the connection was closed before the reply");
    else if (code == CURLE_SSL_PINNEDPUBKEYNOTMATCH)
        snprintf(out, room, "its key is not the one pinned in the drive file");
    else
        snprintf(out, room, "%s",
                 transfer->detail[0] != '\0' ? transfer->detail : curl_easy_strerror(code));
}

void cpir_transfer_end(struct cpir_transfer *transfer, CURLcode code)
{
    struct cpir_request *request = transfer->request;
    long headers_up = 0;
    long headers_down = 0;
    curl_off_t retry_after = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_RETRY_AFTER, &retry_after);
    request->retry_after = (double)retry_after;
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &request->status);
    curl_easy_getinfo(transfer->easy, CURLINFO_REQUEST_SIZE, &headers_up);
    curl_easy_getinfo(transfer->easy, CURLINFO_HEADER_SIZE, &headers_down);
    request->wire_up = (uint64_t)headers_up + transfer->sent;
    request->wire_down = (uint64_t)headers_down + request->received;
    request->seconds = cpir_now() - transfer->started;
    request->ok = code == CURLE_OK && is_success(request->status);
    request->moving = request->ok ? request->seconds : transfer->progressed - transfer->started;
    request->lasting = request->too_long || code == CURLE_PEER_FAILED_VERIFICATION ||
                       code == CURLE_SSL_PINNEDPUBKEYNOTMATCH || code == CURLE_SSL_CACERT_BADFILE;
    if (!request->ok)
        describe(transfer, code);
    struct curl_header *header = NULL;
    if (request->wanted_header != NULL &&
        curl_easy_header(transfer->easy, request->wanted_header, 0, CURLH_HEADER, -1, &header) ==
            CURLHE_OK)
        snprintf(request->header, sizeof request->header, "%s", header->value);

    curl_easy_cleanup(transfer->easy);
    curl_slist_free_all(transfer->headers);
    transfer->easy = NULL;
}
