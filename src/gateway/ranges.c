#include "gateway/ranges.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"

/* One that is too large becomes the largest. */
static bool take_number(const char **at, uint64_t *number)
{
    if (!isdigit((unsigned char)**at))
        return false;
    char *end = NULL;
    *number = strtoull(*at, &end, 10);
    *at = end;
    return true;
}

static bool take_range(const char **at, uint64_t file_size, struct cpir_range *range)
{
    uint64_t first = 0, last = UINT64_MAX;
    bool has_first = take_number(at, &first);
    if (**at != '-')
        return false;
    ++*at;
    bool has_last = take_number(at, &last);
    if (!has_first)
        *range =
            (struct cpir_range){file_size - cpir_min(last, file_size), cpir_min(last, file_size)};
    else if (first < file_size && first <= last)
        *range = (struct cpir_range){first, cpir_min(last, file_size - 1) - first + 1};
    *at += strspn(*at, " \t");
    return (has_first || has_last) && first <= last && (**at == ',' || **at == '\0');
}

bool cpir_ranges_parse(const char *header, uint64_t file_size, struct cpir_ranges *ranges)
{
    static const char unit[] = "bytes=";
    if (strncasecmp(header, unit, strlen(unit)) != 0)
        return false;
    ranges->count = 0;
    size_t asked = 0;
    uint64_t left = file_size;
    for (const char *at = header + strlen(unit); *(at += strspn(at, " \t,")) != '\0';) {
        struct cpir_range range = {0};
        if (++asked > CPIR_MOST_RANGES || !take_range(&at, file_size, &range) || range.size > left)
            return false;
        left -= range.size;
        if (range.size > 0)
            ranges->all[ranges->count++] = range;
    }
    return asked > 0;
}
