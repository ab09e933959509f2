#include "store/location.h"

#include <ctype.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/text.h"

#define LONGEST_QUOTED_NAME 19 /* an access key has 20 characters */

char *cpir_percent_encode(const char *text, const char *kept)
{
    char *encoded = cpir_alloc(3 * strlen(text) + 1, 1);
    char *out = encoded;
    for (const unsigned char *at = (const unsigned char *)text; *at != '\0'; at++) {
        if ((isascii(*at) && isalnum(*at)) || strchr("-._~", *at) || strchr(kept, *at))
            *out++ = (char)*at;
        else
            out += snprintf(out, sizeof "%XX", "%%%02X", *at);
    }
    return encoded;
}

bool cpir_percent_decode(char *text)
{
    char *out = text;
    for (const char *at = text; *at != '\0'; out++) {
        if (*at != '%') {
            *out = *at++;
            continue;
        }
        char digits[3] = "";
        memcpy(digits, at + 1, strnlen(at + 1, 2));
        if (!cpir_hex_decode(digits, (uint8_t *)out, 1) || *out == '\0')
            return false;
        at += 3;
    }
    *out = '\0';
    return true;
}

char *cpir_expand_home(const char *path)
{
    if (strncmp(path, "~/", 2) != 0)
        return cpir_copy_string(path);
    const char *home = getenv("HOME");
    if (home != NULL && home[0] != '\0')
        return cpir_format("%s%s", home, path + 1);
    /* mount(8) and service managers may leave HOME unset. */
    struct passwd entry;
    struct passwd *user = NULL;
    char room[4096];
    getpwuid_r(getuid(), &entry, room, sizeof room, &user);
    return cpir_format("%s%s", user == NULL ? "" : user->pw_dir, path + 1);
}

static bool refuse_secret(struct cpir_error *error)
{
    cpir_error_set(error, "a store's location may not hold a key, password or token, because "
                          "locations show in logs and process lists");
    cpir_error_add_line(error, "For S3, use the AWS_* variables, ?profile=NAME or "
                               "?credentials=FILE.");
    return false;
}

static bool refuse_unknown(const char *name, const struct cpir_parameter known[], size_t count,
                           struct cpir_error *error)
{
    static const char *const secrets[] = {"secret", "key", "token", "pass", "sig", "x-amz-"};
    for (size_t i = 0; i < CPIR_COUNT(secrets); i++)
        if (strcasestr(name, secrets[i]) != NULL)
            return refuse_secret(error);

    cpir_error_set(error, "a store's location has the unknown parameter '%s'",
                   strlen(name) <= LONGEST_QUOTED_NAME ? name : "...");
    struct cpir_suggestion suggestion = {.typed = name};
    char names[128] = "";
    for (size_t i = 0; i < count; i++) {
        cpir_suggestion_offer(&suggestion, known[i].name);
        size_t used = strlen(names);
        snprintf(names + used, sizeof names - used, "%s%s", i == 0 ? "" : ", ", known[i].name);
    }
    cpir_suggestion_add(&suggestion, "", error);
    cpir_error_add_line(error, "This kind of store takes: %s.", names);
    return false;
}

static bool take_value(const struct cpir_parameter *parameter, char *value,
                       struct cpir_error *error)
{
    if (*parameter->value != NULL)
        return CPIR_FAIL(error, "is given twice");
    if (value[0] == '\0')
        return CPIR_FAIL(error, "is empty");
    if (strchr(value, '?') != NULL)
        return CPIR_FAIL(error, "holds a second '?'; join parameters with '&'");
    if (!cpir_percent_decode(value))
        return CPIR_FAIL(error, "has a stray '%%'; write it as %%25");
    *parameter->value = parameter->is_path ? cpir_expand_home(value) : cpir_copy_string(value);
    return !parameter->is_path || (*parameter->value)[0] == '/' ||
           CPIR_FAIL(error, "must be a path that starts with / or ~/");
}

static bool take_parameter(char *text, const struct cpir_parameter known[], size_t count,
                           struct cpir_error *error)
{
    const char *name = strsep(&text, "=");
    if (text == NULL)
        return CPIR_FAIL(error, "a store's location has a parameter that is not name=value");
    for (size_t i = 0; i < count; i++)
        if (strcmp(name, known[i].name) == 0)
            return take_value(&known[i], text, error) ||
                   CPIR_FAIL_IN(error, "'%s' in a store's location", name);
    return refuse_unknown(name, known, count, error);
}

/* Looks for "name:password@", where the password may hold a '/' and a port is no password. */
static bool has_user(const char *url)
{
    size_t scheme = cpir_url_scheme_length(url);
    const char *host = scheme == 0 ? url : url + scheme + strlen("://");
    const char *mark = host + strcspn(host, "@:/");
    if (*mark != ':' || host[0] == '[')
        return *mark == '@';
    return mark[1 + strspn(mark + 1, "0123456789")] != '/' ? strchr(mark, '@') != NULL
                                                           : mark[1] == '/';
}

bool cpir_location_split(char *location, const struct cpir_parameter known[], size_t count,
                         struct cpir_error *error)
{
    char *rest = location;
    if (has_user(strsep(&rest, "?")))
        return refuse_secret(error);
    for (char *text; (text = strsep(&rest, "&")) != NULL;)
        if (text[0] != '\0' && !take_parameter(text, known, count, error))
            return false;
    return true;
}

bool cpir_location_url(const char *text, struct cpir_url *url, struct cpir_error *error)
{
    *url = (struct cpir_url){0};
    return has_user(text) ? refuse_secret(error) : cpir_url_parse(text, url, error);
}

void cpir_location_refuse(const char *location, struct cpir_error *error)
{
    size_t scheme = cpir_url_scheme_length(location);
    if (scheme > 0)
        cpir_error_set(error, "stores of the kind %.*s:// are not known", (int)scheme, location);
    else
        cpir_error_set(error, "a store's location looks like a place on another machine, in a "
                              "form that cpirfs does not know");
    cpir_error_add_line(error, "A store is a directory, s3://bucket/prefix or an https:// URL.");
    cpir_error_add_line(error, "For SSH, SMB or rclone, mount it and give the directory. "
                               "For a local directory of this name, put ./ in front.");
}
