#include "owner/source/pax.h"

#include <ctype.h>

#include "base/arith.h"

#define BLOCK_SIZE 512
#define SIZE_FIELD 124
#define SIZE_FIELD_LENGTH 12
#define TYPE_FIELD 156
#define MOST_DIGITS 18 /* which cannot overflow */
#define NANOSECONDS 1000000000

static void cut(struct cpir_bytes *bytes, size_t size)
{
    size = cpir_min(size, bytes->size);
    *bytes = (struct cpir_bytes){bytes->data + size, bytes->size - size};
}

static uint64_t take_number(struct cpir_bytes *text, unsigned base)
{
    uint64_t number = 0;
    for (unsigned i = 0; i < MOST_DIGITS && text->size > 0 && isdigit(text->data[0]); i++) {
        number = number * base + (unsigned)(text->data[0] - '0');
        cut(text, 1);
    }
    return number;
}

bool cpir_pax_cut_prefix(struct cpir_bytes *key, const char *prefix)
{
    size_t length = strlen(prefix);
    bool has_prefix = key->size >= length && memcmp(key->data, prefix, length) == 0;
    if (has_prefix)
        cut(key, length);
    return has_prefix;
}

/* Global records, long names and a label may come first. */
struct cpir_bytes cpir_pax_records(struct cpir_bytes headers)
{
    while (headers.size > BLOCK_SIZE) {
        struct cpir_bytes field = {headers.data + SIZE_FIELD, SIZE_FIELD_LENGTH};
        while (cpir_pax_cut_prefix(&field, " "))
            continue;
        uint64_t size = take_number(&field, 8);
        uint8_t type = headers.data[TYPE_FIELD];
        cut(&headers, BLOCK_SIZE);
        if (type == 'x' || type == 'X')
            return (struct cpir_bytes){headers.data, cpir_min(size, headers.size)};
        if (type == '\0' || strchr("gAKLV", type) == NULL)
            break;
        cut(&headers, cpir_round_up(size, BLOCK_SIZE));
    }
    return (struct cpir_bytes){0};
}

/* "LENGTH KEY=VALUE\n", where the length counts all of that. */
bool cpir_pax_next(struct cpir_bytes *rest, struct cpir_pax_record *record)
{
    struct cpir_bytes text = *rest;
    uint64_t length = take_number(&text, 10);
    if (!cpir_pax_cut_prefix(&text, " ") || length > rest->size || length <= rest->size - text.size)
        return false;
    const uint8_t *end = rest->data + length - 1;
    const uint8_t *equals = memchr(text.data, '=', (size_t)(end - text.data));
    if (equals == NULL || *end != '\n')
        return false;
    *record = (struct cpir_pax_record){{text.data, (size_t)(equals - text.data)},
                                       {equals + 1, (size_t)(end - equals - 1)}};
    cut(rest, length);
    return true;
}

static struct timespec time_before_1970(struct cpir_bytes text)
{
    time_t seconds = (time_t)take_number(&text, 10);
    long fraction = 0;
    if (cpir_pax_cut_prefix(&text, "."))
        for (long unit = NANOSECONDS / 10; unit > 0 && text.size > 0 && isdigit(text.data[0]);
             unit /= 10) {
            fraction += unit * (text.data[0] - '0');
            cut(&text, 1);
        }
    return fraction == 0 ? (struct timespec){-seconds, 0}
                         : (struct timespec){-seconds - 1, NANOSECONDS - fraction};
}

void cpir_pax_early_time(struct cpir_bytes records, struct timespec *time)
{
    for (struct cpir_pax_record record; cpir_pax_next(&records, &record);)
        if (cpir_pax_cut_prefix(&record.key, "mtime") && record.key.size == 0 &&
            cpir_pax_cut_prefix(&record.value, "-"))
            *time = time_before_1970(record.value);
}
