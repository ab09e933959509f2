#include "store/s3_sign.h"

#include <openssl/evp.h>
#include <stdlib.h>

#include "base/url.h"

#define ALGORITHM "AWS4-HMAC-SHA256"

struct header {
    const char *name;
    const char *value; /* NULL if it is not sent */
};

static void append(char **text, const char *first, const char *second)
{
    CPIR_FREED char *start = *text;
    *text = cpir_format("%s%s%s", start == NULL ? "" : start, first, second);
}

/* The key is narrowed by each part of the scope in turn, and then signs. */
static struct cpir_256 signature_of(const char *secret, const char *scope, const char *text)
{
    CPIR_FREED char *seed = cpir_format("AWS4%s", secret);
    CPIR_FREED char *parts = cpir_copy_string(scope);
    char *rest = parts;
    struct cpir_256 key =
        cpir_hmac(cpir_bytes_of_text(seed), cpir_bytes_of_text(strsep(&rest, "/")));
    explicit_bzero(seed, strlen(seed));
    struct cpir_bytes key_bytes = {key.bytes, sizeof key.bytes};
    while (rest != NULL)
        key = cpir_hmac(key_bytes, cpir_bytes_of_text(strsep(&rest, "/")));
    return cpir_hmac(key_bytes, cpir_bytes_of_text(text));
}

static char *authorization(const struct cpir_s3_message *message, const char *target,
                           const char *stamp, const struct header headers[], size_t count,
                           const struct cpir_s3_profile *profile)
{
    CPIR_FREED char *lines = NULL;
    CPIR_FREED char *names = NULL;
    for (size_t i = 0; i < count; i++) {
        if (headers[i].value == NULL)
            continue;
        append(&names, names == NULL ? "" : ";", headers[i].name);
        append(&lines, headers[i].name, ":");
        append(&lines, headers[i].value, "\n");
    }
    int path_length = (int)strcspn(target, "?");
    const char *query = target + path_length + (target[path_length] == '?');
    CPIR_FREED char *canonical =
        cpir_format("%s\n%.*s\n%s\n%s\n%s\n%s", message->method, path_length, target, query, lines,
                    names, cpir_256_hex(&message->body_hash).text);

    struct cpir_256 hash = cpir_hash(cpir_bytes_of_text(canonical));
    CPIR_FREED char *scope = cpir_format("%.8s/%s/s3/aws4_request", stamp, message->region);
    CPIR_FREED char *text =
        cpir_format(ALGORITHM "\n%s\n%s\n%s", stamp, scope, cpir_256_hex(&hash).text);
    struct cpir_256 signature = signature_of(profile->values[CPIR_S3_SECRET_KEY], scope, text);
    return cpir_format("Authorization: " ALGORITHM " Credential=%s/%s, SignedHeaders=%s, "
                       "Signature=%s",
                       profile->values[CPIR_S3_ACCESS_KEY], scope, names,
                       cpir_256_hex(&signature).text);
}

struct cpir_content_md5 cpir_content_md5(struct cpir_bytes body)
{
    struct cpir_content_md5 out = {""};
    uint8_t digest[EVP_MAX_MD_SIZE];
    size_t size = 0;
    /* It protects nothing here, so it may be used on a system in FIPS mode too. */
    if (EVP_Q_digest(NULL, "MD5", "-fips", body.data, body.size, digest, &size) == 1)
        EVP_EncodeBlock((uint8_t *)out.text, digest, (int)size);
    return out;
}

struct cpir_s3_headers cpir_s3_sign(const struct cpir_s3_message *message,
                                    const struct cpir_s3_profile *profile)
{
    struct cpir_s3_headers out = {0};
    bool signs = profile->values[CPIR_S3_ACCESS_KEY] != NULL;
    struct tm utc;
    char stamp[sizeof "20000101T000000Z"];
    strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ", gmtime_r(&message->time, &utc));
    const char *authority = message->url + cpir_url_scheme_length(message->url) + strlen("://");
    const char *target = authority + strcspn(authority, "/");
    CPIR_FREED char *host = cpir_format("%.*s", (int)(target - authority), authority);
    struct cpir_hex body_hash = cpir_256_hex(&message->body_hash);

    const struct header sorted[] = {
        {"cache-control", message->cache_control},
        {"content-md5", message->content_md5},
        {"content-type", message->content_type},
        {"host", host},
        {"x-amz-content-sha256", signs ? body_hash.text : NULL},
        {"x-amz-date", signs ? stamp : NULL},
        {"x-amz-security-token", profile->values[CPIR_S3_SESSION_TOKEN]},
    };
    size_t count = 0;
    if (signs)
        out.lines[count++] =
            authorization(message, target, stamp, sorted, CPIR_COUNT(sorted), profile);
    for (size_t i = 0; i < CPIR_COUNT(sorted); i++)
        if (sorted[i].value != NULL && strcmp(sorted[i].name, "content-type") != 0)
            out.lines[count++] = cpir_format("%s: %s", sorted[i].name, sorted[i].value);
    return out;
}

void cpir_s3_headers_free(struct cpir_s3_headers *headers)
{
    for (size_t i = 0; i < CPIR_COUNT(headers->lines); i++)
        free(headers->lines[i]);
}
