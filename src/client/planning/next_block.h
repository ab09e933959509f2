/* Which block begins next: all that backends learn of what programs read.
 *
 * A visit begins with a narrow block. When a block has ended and a page is missing, the next is a
 * batch if that page is on a list; steps, if one file is being read through; wide, if programs have
 * used much of what came; and otherwise narrow again. */
#pragma once

#include "client/planning/blocks.h"

/* Whether a block is to begin now. If so it is described in `block`, for `cpir_block_begin`. */
bool cpir_next_block(struct cpir_planner *planner, double now, struct cpir_block *block);

/* The same for a block that keeps ahead of a long read, which nobody waits for yet. */
bool cpir_next_block_ahead(struct cpir_planner *planner, double now, struct cpir_block *block);

/* `file` may be NULL. */
struct cpir_block cpir_narrow_block(const struct cpir_planner *planner, struct cpir_file *file);

/* All the steps that are left of a read through a file, after `sent` lanes. */
struct cpir_block cpir_remaining_steps(const struct cpir_planner *planner, struct cpir_file *file,
                                       uint64_t sent);

/* Takes over `pages.of`. */
struct cpir_block cpir_batch_block(const struct cpir_planner *planner,
                                   struct cpir_page_numbers pages, uint64_t least);
