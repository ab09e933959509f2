/* Counts, sizes and durations as people type and read them. */
#pragma once

#include <stdint.h>

#include "base/error.h"

CPIR_MUST_CHECK bool cpir_parse_count(const char *text, uint64_t least, uint64_t most,
                                      uint64_t *count, struct cpir_error *error);

/* "4096", "64K", "1.5 GiB", "10MB". As in dd: K and KiB are 1024, KB is 1000. */
CPIR_MUST_CHECK bool cpir_parse_size(const char *text, uint64_t *bytes, struct cpir_error *error);

/* "30", "0.5s", "250ms", "5m", "1h", "2d". */
CPIR_MUST_CHECK bool cpir_parse_duration(const char *text, double *seconds,
                                         struct cpir_error *error);

/* A duration of at least `least` seconds. */
CPIR_MUST_CHECK bool cpir_parse_interval(const char *text, double least, double *seconds,
                                         struct cpir_error *error);

/* "yes", "no", "true", "false", "on", "off", "1", "0". */
CPIR_MUST_CHECK bool cpir_parse_switch(const char *text, bool *on, struct cpir_error *error);

/* Returned by value, so that `cpir_size_text(n).text` can be an argument of printf. */
struct cpir_label {
    char text[48];
};

/* "512 B", "1.5 MiB". */
struct cpir_label cpir_size_text(uint64_t bytes);

/* "1 file", "2 files". */
struct cpir_label cpir_count_text(uint64_t count, const char *one, const char *many);
