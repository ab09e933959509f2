#include "base/http_transfer.h"

#include <float.h>
#include <math.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/http_proxy.h"
#include "base/system_authorities.h"

#define RECEIVE_BUFFER (512L * 1024) /* the default of 16 KiB nearly halves loopback speed */
#define MOST_HEADER_BYTES (64 * CPIR_KIB)
#define MOST_UNSENT (128 * 1024)              /* in our own socket; Linux would take 4 MiB */
#define MOST_BACKLOG (6.0 * (double)CPIR_MIB) /* what Linux lets a relay's socket hold */

static atomic_uint uploads; /* that have a backlog, in all pools */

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

static void count_up(struct cpir_transfer *transfer, size_t size)
{
    transfer->request->wire_up += size;
    if (transfer->settings->traffic != NULL)
        transfer->settings->traffic->up += size;
}

static void count_down(struct cpir_transfer *transfer, size_t size)
{
    transfer->request->wire_down += size;
    if (transfer->settings->traffic != NULL)
        transfer->settings->traffic->down += size;
}

static void set_backlog(struct cpir_transfer *transfer, double backlog)
{
    if (transfer->backlog <= 0 && backlog > 0)
        uploads++;
    else if (transfer->backlog > 0 && backlog <= 0)
        uploads--;
    transfer->backlog = fmin(fmax(backlog, 0), MOST_BACKLOG);
}

void cpir_transfer_tick(struct cpir_transfer *transfer)
{
    double now = cpir_now();
    double passed = now - transfer->ticked;
    transfer->ticked = now;
    if (transfer->request->paused) {
        transfer->request->paused_seconds += passed;
        transfer->progressed = fmin(transfer->progressed + passed, now);
    } else if (transfer->backlog > 0) {
        set_backlog(transfer,
                    transfer->backlog - passed * transfer->settings->slowest_uplink / uploads);
        transfer->progressed = now;
    }
}

static void count_reply(struct cpir_transfer *transfer, size_t size)
{
    transfer->request->received += size;
    count_down(transfer, size);
    count_progress(transfer, size);
}

static size_t offer(struct cpir_transfer *transfer, const uint8_t *data, size_t size)
{
    const struct cpir_http_sink *sink = &transfer->request->sink;
    size_t taken = size > 0 ? sink->take(sink->context, (struct cpir_bytes){data, size}) : 0;
    count_reply(transfer, taken);
    return taken;
}

/* libcurl copies all that it has read whenever a transfer pauses. With our own copy of one piece,
 * the sink can be asked again without that. */
static size_t pass_to_sink(struct cpir_transfer *transfer, const uint8_t *data, size_t size)
{
    size_t taken = cpir_min(transfer->repeated, size);
    transfer->repeated -= taken;
    taken += offer(transfer, data + taken, size - taken);
    if (taken == size)
        return size;
    free(transfer->held.data);
    transfer->held = (struct cpir_buffer){memcpy(cpir_alloc(size, 1), data, size), size};
    transfer->held_taken = taken;
    cpir_transfer_tick(transfer);
    transfer->request->paused = true;
    return CURL_WRITEFUNC_PAUSE;
}

bool cpir_transfer_resume(struct cpir_transfer *transfer, CURLcode *code)
{
    size_t taken = offer(transfer, transfer->held.data + transfer->held_taken,
                         transfer->held.size - transfer->held_taken);
    transfer->held_taken += taken;
    if (transfer->held_taken == transfer->held.size) {
        cpir_transfer_tick(transfer);
        transfer->request->paused = false;
        transfer->repeated = transfer->held.size;
        *code = curl_easy_pause(transfer->easy, CURLPAUSE_CONT);
    }
    return taken > 0;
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
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &request->status);

    if (!is_success(request->status)) {
        count_down(transfer, size);
        count_progress(transfer, size);
        size_t used = strlen(request->refusal);
        size_t taken = cpir_min(strnlen(data, size), sizeof request->refusal - used - 1);
        memcpy(request->refusal + used, data, taken);
        return taken;
    }
    request->too_long = size > request->reply.size - (request->received - transfer->repeated);
    if (size == 0 || request->too_long)
        return 0;
    if (request->sink.take != NULL)
        return pass_to_sink(transfer, (const uint8_t *)data, size);
    if (!make_room(transfer, request->received + size))
        return 0;
    memcpy(request->reply.data + request->received, data, size);
    count_reply(transfer, size);
    return size;
}

/* libcurl keeps every header line, and would take them without end. */
static size_t on_header(const char *line, size_t unit, size_t count, void *context)
{
    (void)line;
    struct cpir_transfer *transfer = context;
    transfer->header_bytes += unit * count;
    count_down(transfer, unit * count);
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
    count_up(transfer, size);
    count_progress(transfer, size);
    if (transfer->settings->slowest_uplink > 0) {
        cpir_transfer_tick(transfer);
        set_backlog(transfer, transfer->backlog + (double)size);
    }
    return size;
}

/* CURLINFO_REQUEST_SIZE includes the body in some versions, so headers are counted here. */
static int on_trace(CURL *easy, curl_infotype type, const char *data, size_t size, void *context)
{
    (void)easy;
    (void)data;
    if (type == CURLINFO_HEADER_OUT)
        count_up(context, size);
    return 0;
}

/* What the socket has taken counts as progress, so it must take little more than it can send. */
static int on_socket(void *context, curl_socket_t socket, curlsocktype purpose)
{
    (void)context;
    (void)purpose;
    setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){MOST_UNSENT}, sizeof(int));
    return CURL_SOCKOPT_OK;
}

static void set_authorities(const struct cpir_transfer *transfer)
{
    CURL *easy = transfer->easy;
    if (transfer->settings->ca_file != NULL) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, transfer->settings->ca_file);
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    } else if (transfer->settings->authorities != NULL) {
        CPIR_FREED char *pem = cpir_copy_string(transfer->settings->authorities);
        struct curl_blob blob = {pem, strlen(pem), CURL_BLOB_COPY};
        curl_easy_setopt(easy, CURLOPT_CAINFO_BLOB, &blob);
        curl_easy_setopt(easy, CURLOPT_CAINFO, NULL);
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    } else if (transfer->request->pin == NULL) {
        cpir_share_system_authorities(easy);
    }
}

static void set_connection(CURL *easy, const struct cpir_request *request)
{
    curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    curl_easy_setopt(easy, CURLOPT_SSL_SESSIONID_CACHE, 0L);
    /* libcurl checks a pin whether or not it checks the certificate. */
    if (request->pin != NULL &&
        curl_easy_setopt(easy, CURLOPT_PINNEDPUBLICKEY, request->pin) == CURLE_OK) {
        curl_easy_setopt(easy, CURLOPT_SSL_VERIFYPEER, 0L);
        curl_easy_setopt(easy, CURLOPT_SSL_VERIFYHOST, 0L);
    }
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    /* Otherwise, ending a request waits for its name lookup however long that hangs. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
    /* From 8.16, libcurl remembers failed lookups too. Only a new connection needs a lookup. */
    curl_easy_setopt(easy, CURLOPT_DNS_CACHE_TIMEOUT, 0L);
    curl_easy_setopt(easy, CURLOPT_SOCKOPTFUNCTION, on_socket);
    curl_easy_setopt(easy, CURLOPT_CERTINFO, (long)(request->pin == NULL));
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

/* NULL if the request ends before it has begun. */
static CURL *new_handle(struct cpir_request *request, const struct cpir_http_settings *settings)
{
    struct cpir_error error;
    CURL *easy = curl_easy_init();
    if (easy != NULL && cpir_http_set_proxy(easy, request->server, settings->proxy, &error))
        return easy;
    snprintf(request->problem, sizeof request->problem, "%.*s", (int)sizeof request->problem - 1,
             easy != NULL ? error.text : "libcurl cannot start a request");
    request->lasting = easy != NULL;
    request->seconds = DBL_MIN;
    curl_easy_cleanup(easy);
    return NULL;
}

void cpir_transfer_start(struct cpir_transfer *transfer, struct cpir_request *request,
                         const struct cpir_http_settings *settings)
{
    request->ok = request->too_long = request->lasting = request->stalled = request->paused = false;
    request->seconds = request->paused_seconds = 0;
    request->status = 0;
    request->received = 0;
    request->wire_up = request->wire_down = 0;
    request->header[0] = request->key.text[0] = '\0';
    memset(request->refusal, 0, sizeof request->refusal);
    CURL *easy = new_handle(request, settings);
    *transfer = (struct cpir_transfer){
        .request = request,
        .settings = settings,
        .easy = easy,
        .room = request->reply.data != NULL ? request->reply.size : 0,
        .stride = (size_t)(settings->patience * (double)CPIR_KIB),
        .started = cpir_now(),
        .progressed = cpir_now(),
        .ticked = cpir_now(),
    };
    if (easy == NULL)
        return;

    set_connection(easy, request);
    set_authorities(transfer);
    set_message(transfer);
    curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, RECEIVE_BUFFER);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_reply);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_DEBUGFUNCTION, on_trace);
    curl_easy_setopt(easy, CURLOPT_DEBUGDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_VERBOSE, 1L);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->detail);
    curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
}

bool cpir_transfer_lost_connection(const struct cpir_transfer *transfer, CURLcode code)
{
    const struct cpir_request *request = transfer->request;
    long new_connections = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_NUM_CONNECTS, &new_connections);
    bool reused = new_connections == 0 && request->wire_up > 0;
    if (request->stalled || code == CURLE_SEND_ERROR || code == CURLE_RECV_ERROR)
        return reused || transfer->header_bytes > 0 || transfer->sent > MOST_UNSENT;
    /* libcurl wants to rewind only after finding a kept connection dead. */
    return code == CURLE_SEND_FAIL_REWIND ||
           (code == CURLE_OPERATION_TIMEDOUT && reused && transfer->header_bytes == 0);
}

/* Whether a proxy wants other credentials than it got. */
static bool proxy_wants_login(CURL *easy, long status)
{
    long tunnel = 0;
    long socks = CURLPX_OK;
    curl_easy_getinfo(easy, CURLINFO_HTTP_CONNECTCODE, &tunnel);
    curl_easy_getinfo(easy, CURLINFO_PROXY_ERROR, &socks);
    return status == 407 || tunnel == 407 || socks == CURLPX_USER_REJECTED ||
           socks == CURLPX_NO_AUTH;
}

static bool proxy_forbids(CURL *easy)
{
    long tunnel = 0;
    long socks = CURLPX_OK;
    curl_easy_getinfo(easy, CURLINFO_HTTP_CONNECTCODE, &tunnel);
    curl_easy_getinfo(easy, CURLINFO_PROXY_ERROR, &socks);
    return (tunnel / 100 == 4 && tunnel != 408 && tunnel != 429) ||
           socks == CURLPX_REPLY_NOT_ALLOWED;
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
    else if (proxy_wants_login(transfer->easy, request->status))
        snprintf(out, room, "the proxy wants a valid user and password in its URL%s",
                 code == CURLE_PROXY ? "" : " (HTTP 407)");
    else if (request->status != 0 && !is_success(request->status))
        snprintf(out, room, "HTTP %ld: %.*s", request->status,
                 (int)cpir_min(strcspn(request->refusal, "\r\n"), 200), request->refusal);
    else if (request->too_long)
        snprintf(out, room, "the reply is longer than the %zu bytes expected", request->reply.size);
    else if (code == CURLE_COULDNT_CONNECT && os_error != 0)
        snprintf(out, room, "%s%s", transfer->settings->proxy != NULL ? "the proxy: " : "",
                 strerror_r((int)os_error, meaning, sizeof meaning));
    else if (code == CURLE_SEND_FAIL_REWIND)
        snprintf(out, room, "the connection was closed before the reply");
    else if (code == CURLE_SSL_PINNEDPUBKEYNOTMATCH)
        snprintf(out, room, "its key is not the one pinned in the drive file");
    else
        snprintf(out, room, "%s",
                 transfer->detail[0] != '\0' ? transfer->detail : curl_easy_strerror(code));
}

/* libcurl has the certificates only if this transfer made the handshake. */
static void note_key(CURL *easy, struct cpir_request *request)
{
    static const char field[] = "Cert:";
    struct curl_certinfo *chain = NULL;
    curl_easy_getinfo(easy, CURLINFO_CERTINFO, &chain);
    if (chain == NULL || chain->num_of_certs == 0)
        return;
    for (const struct curl_slist *line = chain->certinfo[0]; line != NULL; line = line->next)
        if (strncmp(line->data, field, strlen(field)) == 0)
            request->key = cpir_key_pin_of_pem(line->data + strlen(field));
}

void cpir_transfer_end(struct cpir_transfer *transfer, CURLcode code)
{
    struct cpir_request *request = transfer->request;
    curl_off_t retry_after = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_RETRY_AFTER, &retry_after);
    request->retry_after = (double)retry_after;
    curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &request->status);
    request->paused = false;
    request->seconds = cpir_now() - transfer->started;
    request->ok = code == CURLE_OK && is_success(request->status);
    request->moving = request->ok ? request->seconds : transfer->progressed - transfer->started;
    request->lasting = request->too_long || code == CURLE_PEER_FAILED_VERIFICATION ||
                       code == CURLE_SSL_PINNEDPUBKEYNOTMATCH || code == CURLE_SSL_CACERT_BADFILE ||
                       proxy_wants_login(transfer->easy, request->status) ||
                       proxy_forbids(transfer->easy);
    if (!request->ok)
        describe(transfer, code);
    if (request->server->secure && request->status != 0)
        note_key(transfer->easy, request);
    struct curl_header *header = NULL;
    if (request->wanted_header != NULL &&
        curl_easy_header(transfer->easy, request->wanted_header, 0, CURLH_HEADER, -1, &header) ==
            CURLHE_OK)
        snprintf(request->header, sizeof request->header, "%s", header->value);

    curl_easy_cleanup(transfer->easy);
    curl_slist_free_all(transfer->headers);
    transfer->easy = NULL;
    free(transfer->held.data);
    set_backlog(transfer, 0);
}
