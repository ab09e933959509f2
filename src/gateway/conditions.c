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
    time_t modified = in_range(file->mtime.tv_sec), now = time(NULL);
    struct cpir_validators validators = {.modified = modified < now ? modified : now};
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
    while (*(list += strspn(list, ", \t")) != '\0') {
        if (*list == '*' && strchr(", \t", list[1]) != NULL)
            return true;
        bool is_weak = strncmp(list, "W/", 2) == 0;
        list += is_weak ? 2 : 0;
        if ((weak_too || !is_weak) && strncmp(list, tag, strlen(tag)) == 0)
            return true;
        if (*list == '"') /* a tag may hold commas */
            list += 1 + strcspn(list + 1, "\"");
        list += strcspn(list, ",");
    }
    return false;
}

/* -1 if it is missing or no date, and the header then counts for nothing. */
static time_t date_in(const char *header)
{
    return header != NULL ? curl_getdate(header, NULL) : -1;
}

struct cpir_condition_result cpir_conditions_check(const struct cpir_conditions *conditions,
                                                   const struct cpir_validators *validators)
{
    const char *tag = validators->tag.text;
    time_t unmodified = date_in(conditions->if_unmodified_since);
    if (conditions->if_match != NULL ? !lists_tag(conditions->if_match, tag, false)
                                     : unmodified >= 0 && validators->modified > unmodified)
        return (struct cpir_condition_result){.status = MHD_HTTP_PRECONDITION_FAILED};
    bool is_known =
        conditions->if_none_match != NULL && lists_tag(conditions->if_none_match, tag, true);
    return (struct cpir_condition_result){
        .status = is_known ? MHD_HTTP_NOT_MODIFIED : MHD_HTTP_OK,
        .allows_range = conditions->if_range != NULL
                            ? strcmp(conditions->if_range, tag) == 0
                            : conditions->if_match != NULL ||
                                  unmodified<0, .shows_date = validators->modified> date_in(
                                      conditions->if_modified_since)};
}
