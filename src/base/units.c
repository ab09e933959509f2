#include "base/units.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct unit {
    const char *name;
    double factor;
};

static const struct unit size_units[] = {
    {"", 1},        {"b", 1},        {"k", 0x1p10},   {"kib", 0x1p10}, {"kb", 1e3},
    {"m", 0x1p20},  {"mib", 0x1p20}, {"mb", 1e6},     {"g", 0x1p30},   {"gib", 0x1p30},
    {"gb", 1e9},    {"t", 0x1p40},   {"tib", 0x1p40}, {"tb", 1e12},    {"ki", 0x1p10},
    {"mi", 0x1p20}, {"gi", 0x1p30},  {"ti", 0x1p40},  {"bytes", 1},    {NULL, 0},
};

static const struct unit time_units[] = {
    {"", 1},        {"ms", 1e-3},    {"s", 1},        {"sec", 1},     {"secs", 1},
    {"second", 1},  {"seconds", 1},  {"m", 60},       {"min", 60},    {"mins", 60},
    {"minute", 60}, {"minutes", 60}, {"h", 3600},     {"hour", 3600}, {"hours", 3600},
    {"d", 86400},   {"day", 86400},  {"days", 86400}, {NULL, 0},
};

bool cpir_parse_count(const char *text, uint64_t least, uint64_t most, uint64_t *count,
                      struct cpir_error *error)
{
    bool digits = text[0] != '\0' && text[strspn(text, "0123456789")] == '\0';
    errno = 0;
    uint64_t value = strtoull(text, NULL, 10);
    if (!digits || errno != 0 || value < least || value > most)
        return CPIR_FAIL(error, "'%s' is not a whole number from %" PRIu64 " to %" PRIu64, text,
                         least, most);
    *count = value;
    return true;
}

static bool parse_quantity(const char *text, const struct unit *units, double *value)
{
    /* strtod alone would also take signs, exponents, "0x" and "inf". */
    size_t length = strspn(text, "0123456789.");
    char *end = NULL;
    double number = strtod(text, &end);
    if (length == 0 || end != text + length)
        return false;
    end += strspn(end, " ");
    for (; units->name != NULL; units++) {
        if (strcasecmp(end, units->name) == 0) {
            *value = number * units->factor;
            return true;
        }
    }
    return false;
}

bool cpir_parse_size(const char *text, uint64_t *bytes, struct cpir_error *error)
{
    double value = 0;
    if (!parse_quantity(text, size_units, &value) || value > 0x1p60)
        return CPIR_FAIL(error, "'%s' is not a size such as 4096, 64K, 256M or 1.5G", text);
    *bytes = (uint64_t)value;
    return true;
}

bool cpir_parse_duration(const char *text, double *seconds, struct cpir_error *error)
{
    if (!parse_quantity(text, time_units, seconds) || *seconds > 1e8)
        return CPIR_FAIL(error, "'%s' is not a duration such as 30, 500ms, 5m or 1h", text);
    return true;
}

bool cpir_parse_interval(const char *text, double least, double *seconds, struct cpir_error *error)
{
    return cpir_parse_duration(text, seconds, error) &&
           (*seconds >= least || CPIR_FAIL(error, "'%s' is less than %gs", text, least));
}

bool cpir_parse_switch(const char *text, bool *on, struct cpir_error *error)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < CPIR_COUNT(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *on = i % 2 == 1;
            return true;
        }
    }
    return CPIR_FAIL(error, "'%s' is neither yes nor no", text);
}

struct cpir_label cpir_size_text(uint64_t bytes)
{
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    double value = (double)bytes;
    size_t unit = 0;
    for (; value >= 1024; unit++)
        value /= 1024;
    struct cpir_label label;
    snprintf(label.text, sizeof label.text, "%.*f %s", unit > 0, value, names[unit]);
    return label;
}

struct cpir_label cpir_count_text(uint64_t count, const char *one, const char *many)
{
    struct cpir_label label;
    snprintf(label.text, sizeof label.text, "%" PRIu64 " %s", count, count == 1 ? one : many);
    return label;
}
