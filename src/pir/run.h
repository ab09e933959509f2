/* What a scan hands to a scheme: some pages of one lane, and a range of columns in their rows. */
#pragma once

#include "pir/scan.h"
#include "pir/slots.h"

#define CPIR_MAX_RUN 256

struct cpir_run {
    const struct cpir_question *question;
    const struct cpir_slots *slots;
    uint32_t lane;
    unsigned count;
    const uint32_t *pages;
    const uint8_t *const *shares; /* of those pages */

    size_t column;      /* the first byte of each row and slot that this run covers */
    size_t size;        /* and how many */
    size_t stored_rows; /* later rows are fill in these columns, or imaginary */
};

/* A row of the run's j-th page. */
static inline const uint8_t *cpir_run_row(const struct cpir_run *run, unsigned j, size_t row)
{
    return run->shares[j] + row * run->slots->size + run->column;
}

/* A slot of the run's lane, which must be one that is sent. */
static inline uint8_t *cpir_run_slot(const struct cpir_run *run, size_t slot)
{
    return run->question->answer + cpir_slot_offset(run->slots, run->lane, slot) + run->column;
}
