#include "gateway/path.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include "base/url.h"
#include "store/location.h"

#define SCHEME "http://"
#define PUNCTUATION "!\"#$%&'()*+,/:;<=>?@[\\]^`{|}"

/* Uses up `names`. `path` has room for them. */
static bool join_names(char *names, char *path, struct cpir_error *error)
{
    char *end = path;
    for (char *name; (name = strsep(&names, "/")) != NULL;) {
        if (strcmp(name, "..") == 0) {
            if (end == path)
                return CPIR_FAIL(error, "the path leads out of the drive");
            char *slash = memrchr(path, '/', (size_t)(end - path));
            end = slash != NULL ? slash : path;
            *end = '\0';
        } else if (name[0] != '\0' && strcmp(name, ".") != 0) {
            end = stpcpy(end > path ? stpcpy(end, "/") : end, name);
        }
    }
    return true;
}

bool cpir_target_parse(const char *sent, struct cpir_target *target, struct cpir_error *error)
{
    *target = (struct cpir_target){0};
    if (strncasecmp(sent, SCHEME, strlen(SCHEME)) == 0) {
        sent += strlen(SCHEME);
        target->host = cpir_format("%.*s", (int)strcspn(sent, "/?"), sent);
        sent += strlen(target->host);
    }
    size_t length = strcspn(sent, "?");
    if ((sent[0] != '/' && target->host == NULL) || length > CPIR_LONGEST_URL_PATH)
        return CPIR_FAIL(error, "a path starts with / and has at most %d bytes",
                         CPIR_LONGEST_URL_PATH);
    target->path = cpir_alloc(length + 1, 1);
    target->has_slash = length == 0 || sent[length - 1] == '/';
    target->query = cpir_percent_encode(sent + length, PUNCTUATION);
    CPIR_FREED char *names = cpir_format("%.*s", (int)length, sent);
    return cpir_percent_decode(names)
               ? join_names(names, target->path, error)
               : CPIR_FAIL(error, "the path has a stray '%%', or an escaped NUL");
}

void cpir_target_free(struct cpir_target *target)
{
    free(target->host);
    free(target->path);
    free(target->query);
}

char *cpir_web_path_encode(const char *text, bool is_directory)
{
    CPIR_FREED char *encoded = cpir_percent_encode(text, "/");
    return cpir_format("/%s%s", encoded, is_directory && text[0] != '\0' ? "/" : "");
}

char *cpir_web_path_join(const char *directory, const char *name)
{
    return cpir_format("%s%s%s", directory, directory[0] != '\0' ? "/" : "", name);
}

enum cpir_host_kind cpir_host_kind_of(const char *host)
{
    bool is_ipv6 = host[0] == '[';
    size_t length = strcspn(host + is_ipv6, is_ipv6 ? "]" : ":");
    CPIR_FREED char *name = cpir_format("%.*s", (int)length, host + is_ipv6);
    const char *port = host + is_ipv6 + length;
    if (is_ipv6 && *port++ != ']')
        return CPIR_OTHER_HOST;
    if (*port != '\0' && (*port != ':' || port[1 + strspn(port + 1, "0123456789")] != '\0'))
        return CPIR_OTHER_HOST;
    if (inet_pton(is_ipv6 ? AF_INET6 : AF_INET, name, &(struct in6_addr){0}) == 1)
        return cpir_host_is_loopback(name) ? CPIR_LOOPBACK_HOST : CPIR_OTHER_ADDRESS;
    return !is_ipv6 && strcasecmp(name, "localhost") == 0 ? CPIR_LOOPBACK_HOST : CPIR_OTHER_HOST;
}
