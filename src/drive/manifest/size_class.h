/* Size classes: all that a cold read of a whole file shows of its size. Class c ends at
 * 256 KiB x 4^c of stored bytes, rounded up to pages. Where pages are large, some are empty. */
#pragma once

#include "base/arith.h"

#define CPIR_SMALLEST_CLASS (256 * CPIR_KIB)
#define CPIR_SIZE_CLASSES 20 /* the last ends at 2^26 pages of 1 GiB */

/* The pages of the largest file of a class. */
static inline uint64_t cpir_class_top(uint64_t page_size, unsigned size_class)
{
    return cpir_divide_up(CPIR_SMALLEST_CLASS << 2 * size_class, page_size);
}

/* `pages` is at most CPIR_MAX_PAGES. */
static inline unsigned cpir_class_of(uint64_t page_size, uint64_t pages)
{
    unsigned size_class = 0;
    while (cpir_class_top(page_size, size_class) < pages)
        size_class++;
    return size_class;
}
