/* A bound on the room that unpinned pages take, which all processes of a cache share. It is the
 * length of a file, since appending needs no lock that a stopped process could keep. */
#pragma once

#include "base/arith.h"
#include "client/config.h"

#define CPIR_USAGE_UNIT (4 * CPIR_KIB) /* for each byte of that file */

/* What a file of `size` bytes counts as. */
static inline uint64_t cpir_room_of(uint64_t size)
{
    return cpir_max(cpir_divide_up(size, CPIR_USAGE_UNIT), 1) * CPIR_USAGE_UNIT;
}

/* Makes the next reader count afresh, by its own limit. */
void cpir_usage_forget(const struct cpir_config *config);

/* Opens the file, making it if need be; -1 with errno set. */
int cpir_usage_open(const struct cpir_config *config);

/* 0 if nothing has been counted, or the count is lost. */
uint64_t cpir_usage_get(int file);
bool cpir_usage_set(int file, uint64_t bytes);

/* After each page is written, so that a count which runs meanwhile cannot miss it. False with errno
 * set. */
CPIR_MUST_CHECK bool cpir_usage_add(int file, uint64_t bytes);
