/* The answers to one plan, decoded and verified lane by lane as they arrive. Each backend has a
 * ring of a few lanes, and one that is further ahead of the slowest must wait.
 * A bad lane changes nothing about how the rest are taken in. One thread uses it at a time. */
#pragma once

#include "pir/decoder.h"
#include "pir/wire.h"

/* Where the lanes' pages go. What lies there is of no use unless all of them verify. */
struct cpir_destination {
    uint8_t *const *pages;
    bool (*verify)(void *context, uint32_t lane); /* may change the page in place */
    void *context;
};

struct cpir_answers;

/* `plan` has been drawn, and outlives the result. A ring has `ring_size` bytes, or one lane. */
CPIR_MUST_CHECK struct cpir_answers *cpir_answers_new(const struct cpir_plan *plan,
                                                      struct cpir_destination destination,
                                                      size_t ring_size, struct cpir_error *error);
void cpir_answers_free(struct cpir_answers *answers);

/* Of backend i's reply, with its header. */
size_t cpir_answers_size(const struct cpir_answers *answers, unsigned i);

/* Takes the next bytes of that reply, as many as there is room for, and returns their number.
 * The caller offers no more than the reply's size in all. */
size_t cpir_answers_take(struct cpir_answers *answers, unsigned i, struct cpir_bytes piece);

/* For when one will never be complete: from now on all bytes are taken, and dropped. */
void cpir_answers_abandon(struct cpir_answers *answers);

/* Whether backend i has sent a whole reply, with the right header. */
CPIR_MUST_CHECK bool cpir_answers_check(const struct cpir_answers *answers, unsigned i,
                                        struct cpir_error *error);

/* Whether every lane has arrived and verified. */
bool cpir_answers_verify(const struct cpir_answers *answers);

/* Frees the rings. The first lanes that did not verify stay, for `cpir_answers_locate`. */
void cpir_answers_end(struct cpir_answers *answers);

/* As `cpir_plan_locate`, from those lanes. `plan` is the same plan, wherever it has moved. */
uint32_t cpir_answers_locate(const struct cpir_answers *answers, const struct cpir_plan *plan,
                             const uint8_t *const pages[]);
