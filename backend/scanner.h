/* Schedules scans. One pass over the share answers all queries that are waiting for it, and a
 * pass is split among the threads. */
#pragma once

#include "loaded_generation.h"
#include "pir/scan.h"

struct scanner;

CPIR_MUST_CHECK struct scanner *scanner_start(unsigned threads, struct cpir_error *error);

/* No thread may be in `scanner_answer`. */
void scanner_stop(struct scanner *scanner);

/* Returns when the question's answer is written. Any thread may call it. */
void scanner_answer(struct scanner *scanner, const struct loaded_generation *loaded,
                    const struct cpir_question *question);

uint64_t scanner_passes(struct scanner *scanner);
