/* The Range header (RFC 9110, section 14). */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CPIR_MOST_RANGES 64

struct cpir_range {
    uint64_t start;
    uint64_t size;
};

struct cpir_ranges {
    struct cpir_range all[CPIR_MOST_RANGES]; /* as asked for; none is empty or passes the end */
    size_t count;                            /* 0 if none lies in the file */
};

/* False if the header is to be ignored: it is malformed, has too many ranges, or asks for more
 * bytes than the file has. */
bool cpir_ranges_parse(const char *header, uint64_t file_size, struct cpir_ranges *ranges);
