/* Computes some shares of a codeword from any K others. This is encoding when the known shares
 * are 0..K-1, and decoding when the wanted ones are. */
#pragma once

#include "code/code.h"

struct cpir_recoder {
    unsigned known_count;
    unsigned wanted_count;
    uint8_t *tables; /* ISA-L's multiplication tables */
};

/* `known` holds K distinct share numbers. Fails only if the generator is not MDS. */
CPIR_MUST_CHECK bool cpir_recoder_init(struct cpir_recoder *recoder, const struct cpir_code *code,
                                       const uint8_t known[], const uint8_t wanted[],
                                       unsigned wanted_count, struct cpir_error *error);

/* Any linear map: `matrix` has a row of `known_count` coefficients for each wanted slice. */
struct cpir_recoder cpir_recoder_of_matrix(uint8_t *matrix, unsigned known_count,
                                           unsigned wanted_count);

void cpir_recoder_free(struct cpir_recoder *recoder);

/* Slices are `size` bytes long, in the order given at init. The time taken does not depend on
 * which shares they are. Safe to call from several threads. */
void cpir_recode(const struct cpir_recoder *recoder, const uint8_t *const known[],
                 uint8_t *const wanted[], size_t size);

/* 0, 1, 2, ...: the first K are the parts of a page, and the rest its parities. */
extern const uint8_t cpir_share_numbers[CPIR_MAX_SHARES];
