/* The data and queries that the scan benchmark works on: a 1 GiB drive on a (5,3) code. */
#pragma once

#include "pir/scan.h"

#define RIG_N 5
#define RIG_K 3
#define RIG_SHARE_SIZE 16384
#define RIG_PAGE_SIZE ((size_t)RIG_K * RIG_SHARE_SIZE)
#define RIG_PAGES 21846

/* Records of random bytes, in buffers of 6 MiB as a backend holds its segments. */
struct table {
    size_t record_size;
    const uint8_t *records[RIG_PAGES];
    struct cpir_buffer buffers[RIG_PAGES];
    size_t buffer_count;
};

struct table *table_make(size_t record_size);
void table_free(struct table *table);

/* A drawn retrieval, the question that one backend gets from it, and room for pages. */
struct retrieval {
    struct cpir_plan plan;
    uint32_t *wanted;
    struct cpir_question question;
    struct cpir_buffer answer;
    struct cpir_buffer pages;
};

struct retrieval retrieval_make(const struct cpir_scheme *scheme, unsigned collude, uint32_t width);
void retrieval_free(struct retrieval *retrieval);

/* Draws the plan's queries again, from the system's generator. */
void retrieval_draw(struct retrieval *retrieval);

/* Every backend is given the same answer; the time taken does not depend on the bytes. */
void retrieval_decode(const struct retrieval *retrieval);

/* The bytes of the share that a rotation query selects. */
uint64_t rotation_bytes_touched(const struct cpir_question *question);
