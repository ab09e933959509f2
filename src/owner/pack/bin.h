/* Where files go in a segment of format 2 that several of one size class share. Only arithmetic. */
#pragma once

#include "drive/manifest/manifest.h"

#define CPIR_SHARING_CLASSES 3 /* files of up to 4 MiB share segments */

/* Starts as zeros. */
struct cpir_bin {
    uint32_t *used; /* bytes of each page; for free() */
    size_t page_count, capacity;
};

struct cpir_bin_shape {
    size_t page_size;
    uint32_t most_pages;
    size_t largest_file; /* in stored bytes; 0 if the drive has no classes */
};

struct cpir_bin_shape cpir_bin_shape_of(const struct cpir_manifest *manifest);

/* The bin for a file of `size` stored bytes, from 1 to `largest_file`. */
static inline unsigned cpir_bin_for(struct cpir_bin_shape shape, uint64_t size)
{
    return cpir_class_of(shape.page_size, cpir_divide_up(size, shape.page_size));
}

bool cpir_bin_has_room(const struct cpir_bin *bin, struct cpir_bin_shape shape, uint64_t size);

/* Returns where the file starts, in bytes from the start of the bin's first page. */
uint64_t cpir_bin_take(struct cpir_bin *bin, struct cpir_bin_shape shape, uint64_t size);
