/* Memory for the cache's pages. Most comes from one mapping in huge pages, since the kernel takes
 * about as long to supply small ones as we do to fill them. The caller provides the locking. */
#pragma once

#include "base/error.h"
#include "client/planning/page_table.h"

struct cpir_page_memory {
    struct cpir_arena *arena; /* NULL if there is none */
};

/* Prepares for `count` pages of a size. Those of another size stay valid. */
void cpir_page_memory_expect(struct cpir_page_memory *memory, uint64_t page_size, uint64_t count);

/* Sets `page->bytes`. */
CPIR_MUST_CHECK bool cpir_page_memory_give(struct cpir_page_memory *memory, struct cpir_page *page,
                                           uint64_t page_size, struct cpir_error *error);

/* Frees the pages that `table` has dropped. */
void cpir_page_memory_collect(struct cpir_page_table *table);

/* Takes a pin off a page, and frees it if that has dropped it. */
void cpir_page_memory_unpin(struct cpir_page_table *table, struct cpir_page *page);

void cpir_page_memory_free(struct cpir_page_memory *memory);
