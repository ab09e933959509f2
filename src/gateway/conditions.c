#include "gateway/conditions.h"

#include <curl/curl.h>
#include <microhttpd.h>
#include <stdio.h>

#include "base/encoding.h"

#define LAST_SECOND 253402300799 /* of the year 9999 */

static time_t in_range(time_t time)
{
    return time < 0 ? 0 : time > LAST_SECOND ? LAST_SECOND : time;
}

struct cpir_validators cpir_validators_of(const struct cpir_256 *public_key,
                                          const struct cpir_node *file)
{
    uint8_t facts[2 * sizeof(uint64_t)];
    cpir_put_number(facts, sizeof(uint64_t), file->file.content);
    cpir_put_number(facts + sizeof(uint64_t), sizeof(uint64_t), file->size);
    /* With the key, because another drive may be served at this address tomorrow. */
    struct cpir_256 hash =
        cpir_hmac((struct cpir_bytes){public_key->bytes, sizeof public_key->bytes},
                  (struct cpir_bytes){facts, sizeof facts});
    struct cpir_validators validators = {.modified = in_range(file->mtime.tv_sec)};
    snprintf(validators.tag.text, sizeof validators.tag.text, "\"%.32s\"",
             cpir_256_hex(&hash).text);
    return validators;
}

struct cpir_label cpir_http_date(time_t time)
{
    struct cpir_label date;
    struct tm parts;
    time = in_range(time);
    strftime(date.text, sizeof date.text, "%a, %d %b %Y %T GMT", gmtime_r(&time, &parts));
    return date;
}

static bool lists_tag(const char *list, const char *tag, bool weak_too)
{
    if (strcmp(list, "*") == 0)
        return true;
    for (const char *at = list; (at = strstr(at, tag)) != NULL; at++)
        if (weak_too || at == list || at[-1] != '/')
            return true;
    return false;
}

/* -1 if it is missing or no date, and the header then counts for nothing. */
static time_t date_in(const char *header)
{
    return header != NULL ? curl_getdate(header, NULL) : -1;
}

unsigned cpir_conditions_check(const struct cpir_conditions *conditions,
                               const struct cpir_validators *validators)
{
    const char *tag = validators->tag.text;
    time_t unmodified = date_in(conditions->if_unmodified_since);
    if (conditions->if_match != NULL ? !lists_tag(conditions->if_match, tag, false)
                                     : unmodified >= 0 && validators->modified > unmodified)
        return MHD_HTTP_PRECONDITION_FAILED;
    if (conditions->if_none_match != NULL
            ? lists_tag(conditions->if_none_match, tag, true)
            : validators->modified <= date_in(conditions->if_modified_since))
        return MHD_HTTP_NOT_MODIFIED;
    return MHD_HTTP_OK;
}

bool cpir_range_is_current(const char *if_range, const struct cpir_validators *validators)
{
    return if_range == NULL ||
           (strchr(if_range, '"') != NULL ? strcmp(if_range, validators->tag.text) == 0
                                          : date_in(if_range) == validators->modified);
}
