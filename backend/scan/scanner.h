/* Schedules scans. One pass answers all questions that are waiting for the same pages, and a
 * pass is split among the threads. */
#pragma once

#include "base/budget.h"
#include "scan/meeting.h"
#include "share/loaded_generation.h"

struct scanner;

/* A pass borrows from `memory` only what is to spare. */
CPIR_MUST_CHECK struct scanner *scanner_start(unsigned threads, struct cpir_budget *memory,
                                              struct cpir_error *error);

/* No thread may be in `scanner_answer`. */
void scanner_stop(struct scanner *scanner);

/* Returns when the question's lanes are summed over the segments that `loaded` holds, or when some
 * of those cannot be read. It first waits at `meeting` for the rest of a batch. Any thread may call
 * it. */
CPIR_MUST_CHECK bool scanner_answer(struct scanner *scanner, struct meeting *meeting,
                                    struct loaded_generation *loaded,
                                    const struct cpir_question *question, struct cpir_error *error);

uint64_t scanner_passes(struct scanner *scanner);
