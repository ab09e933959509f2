/* Random pages and their shares as liberasurecode itself makes them. */
#pragma once

#include "code/code.h"

/* Every share is an allocation of its own, so that a sanitizer sees a read past its end. */
struct coded_pages {
    struct cpir_code code;
    uint32_t count;
    uint32_t share_size;
    size_t page_size;
    uint8_t **pages;
    uint8_t **shares[CPIR_MAX_SHARES]; /* by share number, then by page */
};

struct coded_pages coded_pages_make(unsigned n, unsigned k, uint32_t count, uint32_t share_size);
void coded_pages_free(struct coded_pages *coded);
#define CODED_PAGES CPIR_SCOPED(coded_pages_free) struct coded_pages

/* The code alone. */
struct cpir_code code_make(unsigned n, unsigned k);
