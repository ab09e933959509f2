#include "store/s3_client.h"

#include <stdlib.h>

#include "drive/format.h"
#include "store/location.h"
#include "store/s3_sign.h"
#include "store/s3_xml.h"

#define MOST_CORRECTIONS 2 /* of the region or the credentials, in one call */
#define TELLING_LENGTH 12  /* of the start of a secret */

/* Of a call's body, computed once for all attempts. */
struct digests {
    struct cpir_256 sha256;
    struct cpir_content_md5 md5; /* which a bucket with Object Lock demands */
};

struct attempt {
    struct cpir_region region;
    struct cpir_256 credentials; /* a hash, to see whether they change */
    bool is_signed;
    struct cpir_request request;
    struct cpir_s3_refusal refusal;
};

bool cpir_s3_client_open(struct cpir_s3_client *client, const char *location,
                         const atomic_bool *stop, struct cpir_error *error)
{
    *client = (struct cpir_s3_client){.mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!cpir_bucket_parse(location, &client->bucket, &client->profile, error))
        return false;
    client->region = client->bucket.region;
    cpir_remote_start(&client->remote, client->bucket.ca_file, stop);
    return true;
}

void cpir_s3_client_close(struct cpir_s3_client *client)
{
    cpir_remote_end(&client->remote);
    cpir_bucket_free(&client->bucket);
    cpir_s3_profile_free(&client->profile);
    pthread_mutex_destroy(&client->mutex);
}

/* Takes up rotated keys, and returns a hash of those in force. While a file is being rewritten,
 * the last keys stay. Needs the mutex. */
static struct cpir_256 refresh_credentials(struct cpir_s3_client *client)
{
    CPIR_S3_PROFILE fresh = {0};
    struct cpir_error ignored;
    if (cpir_s3_profile_load(&client->bucket.source, &fresh, &ignored) &&
        fresh.values[CPIR_S3_ACCESS_KEY] != NULL) {
        struct cpir_s3_profile old = client->profile;
        client->profile = fresh;
        fresh = old;
    }
    struct cpir_256 hash = {0};
    for (size_t i = 0; i <= CPIR_S3_SESSION_TOKEN; i++)
        if (client->profile.values[i] != NULL)
            hash = cpir_hmac((struct cpir_bytes){hash.bytes, sizeof hash.bytes},
                             cpir_bytes_of_text(client->profile.values[i]));
    return hash;
}

/* Some servers quote the request in their message. */
static void drop_secrets(const struct cpir_s3_profile *profile, char *message)
{
    for (size_t i = CPIR_S3_SECRET_KEY; i <= CPIR_S3_SESSION_TOKEN; i++) {
        const char *secret = profile->values[i];
        if (secret == NULL)
            continue;
        char *found = memmem(message, strlen(message), secret, strnlen(secret, TELLING_LENGTH));
        if (found != NULL)
            *found = '\0';
    }
}

static char *path_of(const struct cpir_bucket *bucket, const struct cpir_s3_call *call)
{
    if (call->name == NULL)
        return cpir_format("%s?%s", bucket->virtual_host ? "/" : "", call->query);
    CPIR_FREED char *key = cpir_format("/%s%s", bucket->prefix, call->name);
    return cpir_percent_encode(key, "/");
}

static void send_once(struct cpir_s3_client *client, const struct cpir_s3_call *call,
                      const struct digests *digests, struct attempt *attempt,
                      struct cpir_buffer *reply)
{
    CPIR_FREED char *path = path_of(&client->bucket, call);
    CPIR_S3_PROFILE used = {0};
    pthread_mutex_lock(&client->mutex);
    attempt->region = client->region;
    attempt->credentials = refresh_credentials(client);
    for (size_t i = 0; i <= CPIR_S3_SESSION_TOKEN; i++)
        if (client->profile.values[i] != NULL)
            used.values[i] = cpir_copy_string(client->profile.values[i]);
    pthread_mutex_unlock(&client->mutex);

    CPIR_SCOPED(cpir_url_free)
    struct cpir_url server = cpir_bucket_url(&client->bucket, &attempt->region);
    CPIR_FREED char *url = cpir_format("%s%s", server.text, path);
    struct cpir_s3_message message = {
        .method = call->method,
        .url = url,
        .content_type = call->body.data != NULL ? CPIR_HTTP_BODY_TYPE : NULL,
        .content_md5 = digests->md5.text[0] != '\0' ? digests->md5.text : NULL,
        /* The head is the one object that changes, so the one that a cache can get wrong. */
        .cache_control =
            call->name != NULL && strcmp(call->name, CPIR_HEAD_NAME) == 0 ? "no-cache" : NULL,
        .body_hash = digests->sha256,
        .region = attempt->region.text,
        .time = time(NULL),
    };
    struct cpir_s3_headers headers = cpir_s3_sign(&message, &used);
    attempt->is_signed = used.values[CPIR_S3_ACCESS_KEY] != NULL;
    attempt->request = (struct cpir_request){.server = &server,
                                             .method = call->method,
                                             .path = path,
                                             .headers = (const char *const *)headers.lines,
                                             .wanted_header = "x-amz-bucket-region",
                                             .body = call->body};
    cpir_remote_send(&client->remote, &attempt->request, call->limit, reply);
    cpir_s3_headers_free(&headers);
    attempt->request.server = NULL;
    attempt->request.headers = NULL;
    attempt->refusal = cpir_s3_refusal_parse(attempt->request.refusal);
    drop_secrets(&used, attempt->refusal.message);
}

static bool has_code(const struct attempt *attempt, const char *code)
{
    return strcmp(attempt->refusal.code, code) == 0;
}

/* Whether the reply is one of those that say where the bucket really is. */
static bool names_region(const struct attempt *attempt, struct cpir_region *region)
{
    long status = attempt->request.status;
    return (status == 301 || status == 307 || status == 400) &&
           (cpir_region_parse(attempt->request.header, region) ||
            cpir_region_parse(attempt->refusal.region, region));
}

/* Whether the next attempt would differ: in its region, or in keys that were rotated meanwhile. */
static bool correct(struct cpir_s3_client *client, const struct attempt *attempt)
{
    struct cpir_region region;
    bool moved = names_region(attempt, &region) && strcmp(region.text, attempt->region.text) != 0;
    pthread_mutex_lock(&client->mutex);
    if (moved)
        client->region = region;
    struct cpir_256 credentials = refresh_credentials(client);
    pthread_mutex_unlock(&client->mutex);
    return moved || !cpir_256_equal(&credentials, &attempt->credentials);
}

static void advise(const struct cpir_s3_client *client, const struct cpir_s3_call *call,
                   const struct attempt *attempt, struct cpir_error *error)
{
    const struct cpir_s3_source *source = &client->bucket.source;
    long status = attempt->request.status;
    struct cpir_region region;
    if (!attempt->is_signed && (status == 400 || status == 401 || status == 403))
        cpir_error_add_line(error,
                            "No credentials were found in %sthe profile '%s' of %s, so the request "
                            "was not signed.",
                            source->own ? "" : "AWS_ACCESS_KEY_ID or ", source->profile,
                            source->credentials_file);
    else if (status / 100 == 3 && names_region(attempt, &region))
        cpir_error_add_line(error, "The bucket is in the region %s; give that region's endpoint.",
                            region.text);
    else if (has_code(attempt, "NoSuchBucket"))
        cpir_error_add_line(error, "Create the bucket first, or check its name and the endpoint.");
    else if (has_code(attempt, "RequestTimeTooSkewed"))
        cpir_error_add_line(error, "Set this machine's clock.");
    else if (has_code(attempt, "SignatureDoesNotMatch"))
        cpir_error_add_line(error, "Check the secret key.");
    if (has_code(attempt, "AccessDenied") && call->name != NULL && strcmp(call->method, "GET") == 0)
        cpir_error_add_line(error, "Reading needs s3:GetObject. Without s3:ListBucket as well, an "
                                   "object that is merely missing gets this answer too.");
}

static void describe(const struct attempt *attempt, struct cpir_error *error)
{
    const struct cpir_request *request = &attempt->request;
    const struct cpir_s3_refusal *refusal = &attempt->refusal;
    if (request->ok)
        cpir_error_set(error, "the reply is cut short, or the endpoint is not an S3 server");
    else if (!cpir_store_refused(request))
        cpir_error_set(error, "%s", request->problem);
    else if (refusal->code[0] == '\0')
        cpir_error_set(error, "HTTP %ld, without an S3 error code", request->status);
    else
        cpir_error_set(error, "HTTP %ld %s%s%s", request->status, refusal->code,
                       refusal->message[0] == '\0' ? "" : ": ", refusal->message);
}

static bool may_pass(const struct attempt *attempt)
{
    return cpir_failure_may_pass(&attempt->request) || has_code(attempt, "SlowDown") ||
           has_code(attempt, "RequestTimeout") || has_code(attempt, "OperationAborted");
}

static bool lacks_room(const struct attempt *attempt)
{
    return attempt->request.status == 507 || strstr(attempt->refusal.code, "QuotaExceeded") != NULL;
}

enum cpir_found cpir_s3_call(struct cpir_s3_client *client, const struct cpir_s3_call *call,
                             struct cpir_buffer *reply, struct cpir_error *error)
{
    struct digests digests = {.sha256 = cpir_hash(call->body)};
    if (call->body.data != NULL)
        digests.md5 = cpir_content_md5(call->body);
    struct cpir_backoff backoff = {0};
    struct attempt attempt;
    for (unsigned corrections = 0;;) {
        send_once(client, call, &digests, &attempt, reply);
        /* A listing often comes without a length, so only its syntax shows that it is whole. */
        if (attempt.request.ok &&
            (call->name != NULL || cpir_s3_xml_is_whole(cpir_bytes_of(*reply))))
            return CPIR_FOUND;
        describe(&attempt, error);
        if (attempt.request.too_long)
            return CPIR_TOO_LONG;
        if (attempt.request.status == 404 && has_code(&attempt, "NoSuchKey"))
            return CPIR_MISSING;
        if (may_pass(&attempt)
                ? !cpir_remote_back_off(&client->remote, &backoff, &attempt.request, error)
                : corrections++ == MOST_CORRECTIONS || !correct(client, &attempt))
            break;
    }
    if (call->is_full != NULL && lacks_room(&attempt))
        *call->is_full = true;
    advise(client, call, &attempt, error);
    return CPIR_FAILED;
}
