#include "base/url.h"

#include <ctype.h>
#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

/* NULL if the URL has no such part. */
static char *get_part(CURLU *parsed, CURLUPart part, unsigned flags)
{
    char *value = NULL;
    bool has_it = curl_url_get(parsed, part, &value, flags | CURLU_NO_DEFAULT_PORT) == CURLUE_OK;
    char *copy = has_it ? cpir_copy_string(value) : NULL;
    curl_free(value); /* libcurl 7.88 leaves one even where it fails to make punycode */
    return copy;
}

/* The name that libcurl would look up. Where it cannot turn one into ASCII, it looks up none. */
static char *get_host(CURLU *parsed)
{
    char *host = get_part(parsed, CURLUPART_HOST, CURLU_PUNYCODE);
    host = host != NULL ? host : get_part(parsed, CURLUPART_HOST, 0);
    for (char *at = host; at != NULL && *at != '\0'; at++)
        *at = (char)tolower((unsigned char)*at);
    return host;
}

char *cpir_url_host_of(const char *text)
{
    CURLU *parsed = curl_url();
    CURLUcode code =
        curl_url_set(parsed, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME | CURLU_GUESS_SCHEME);
    char *host = code == CURLUE_OK ? get_host(parsed) : NULL;
    curl_url_cleanup(parsed);
    return host;
}

static bool take_parts(CURLU *parsed, struct cpir_url *url, struct cpir_error *error)
{
    static const CURLUPart forbidden[] = {CURLUPART_USER, CURLUPART_QUERY, CURLUPART_FRAGMENT};
    for (size_t i = 0; i < CPIR_COUNT(forbidden); i++) {
        CPIR_FREED char *value = get_part(parsed, forbidden[i], 0);
        if (value != NULL)
            return CPIR_FAIL(error, "a URL here may not have a user name, a '?' or a '#'");
    }

    CPIR_FREED char *scheme = get_part(parsed, CURLUPART_SCHEME, 0);
    CPIR_FREED char *port = get_part(parsed, CURLUPART_PORT, 0);
    CPIR_FREED char *path = get_part(parsed, CURLUPART_PATH, 0);
    url->host = get_host(parsed);
    if (scheme == NULL || path == NULL || url->host == NULL)
        return CPIR_FAIL(error, "the URL is incomplete");
    for (size_t end = strlen(path); end > 0 && path[end - 1] == '/'; end--)
        path[end - 1] = '\0';

    url->text = cpir_format("%s://%s%s%s%s", scheme, url->host, port == NULL ? "" : ":",
                            port == NULL ? "" : port, path);
    url->secure = strcmp(scheme, "https") == 0;
    url->loopback = cpir_host_is_loopback(url->host);
    return true;
}

/* libcurl undoes escapes in a host each time it parses one, so it could contact another host than
 * the one we checked. An IPv6 zone would be lost on the way. */
static bool check_plain_host(const char *text, struct cpir_error *error)
{
    const char *host = strchr(text, '/');
    host += strspn(host, "/");
    return host[strcspn(host, "%/")] != '%' ||
           CPIR_FAIL(error, "a URL's host may not have a '%%', as an escape or an IPv6 zone");
}

bool cpir_url_parse(const char *text, struct cpir_url *url, struct cpir_error *error)
{
    *url = (struct cpir_url){0};
    if (strncasecmp(text, "http://", 7) != 0 && strncasecmp(text, "https://", 8) != 0)
        return CPIR_FAIL(error, "'%s' does not start with https:// or http://", text);

    CURLU *parsed = curl_url();
    CURLUcode code = curl_url_set(parsed, CURLUPART_URL, text, 0);
    /* Later versions of libcurl refuse some escapes themselves, without naming the cause. */
    bool ok =
        (code != CURLUE_OK || take_parts(parsed, url, error)) && check_plain_host(text, error);
    if (ok && code != CURLUE_OK)
        ok = CPIR_FAIL(error, "'%s' is not a URL: %s", text, curl_url_strerror(code));
    curl_url_cleanup(parsed);
    if (!ok)
        cpir_url_free(url);
    return ok;
}

void cpir_url_free(struct cpir_url *url)
{
    free(url->text);
    free(url->host);
    *url = (struct cpir_url){0};
}

size_t cpir_url_scheme_length(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]))
        length++;
    return strncmp(text + length, "://", 3) == 0 ? length : 0;
}
