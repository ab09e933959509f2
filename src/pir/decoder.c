#include "pir/decoder.h"

#include <stdlib.h>
#include <string.h>

#include "code/kernel.h"
#include "code/recoder.h"
#include "pir/slots.h"

/* Recoders by the mask of backends that they start from. No scheme has more than N masks. */
struct recoders {
    struct cpir_code code;
    bool to_parts; /* or else to the shares of the other backends */
    unsigned count;
    uint32_t known[CPIR_MAX_SHARES];
    struct cpir_recoder from[CPIR_MAX_SHARES];
};

struct cpir_decoder {
    const struct cpir_plan *plan;
    struct cpir_rows rows;
    struct cpir_mixes mixes;
    struct recoders cancel;
    struct recoders solve;
    struct cpir_buffer found;   /* room for each backend's share of each wanted row */
    uint32_t *holders;          /* by row: the backends whose share has been found */
    struct cpir_buffer scratch; /* the K parts of a row that has fill */
    uint8_t fill;               /* the OR of the lane's fill */
};

void cpir_decoder_free(struct cpir_decoder *decoder)
{
    if (decoder == NULL)
        return;
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++) {
        cpir_recoder_free(&decoder->cancel.from[i]);
        cpir_recoder_free(&decoder->solve.from[i]);
    }
    cpir_mixes_free(&decoder->mixes);
    cpir_buffer_free(&decoder->found);
    cpir_buffer_free(&decoder->scratch);
    free(decoder->holders);
    free(decoder);
}

static const struct cpir_recoder *recoder_from(struct recoders *recoders,
                                               const struct cpir_plan *plan, uint32_t mask,
                                               struct cpir_error *error)
{
    for (unsigned i = 0; i < recoders->count; i++)
        if (recoders->known[i] == mask)
            return &recoders->from[i];

    uint8_t known[CPIR_MAX_SHARES], others[CPIR_MAX_SHARES];
    unsigned known_count = 0, other_count = 0;
    for (unsigned i = 0; i < plan->shape.live; i++) {
        if (mask >> i & 1)
            known[known_count++] = plan->shares[i];
        else
            others[other_count++] = plan->shares[i];
    }
    struct cpir_recoder *recoder = &recoders->from[recoders->count];
    recoders->known[recoders->count++] = mask;
    bool ok = cpir_recoder_init(recoder, &recoders->code, known,
                                recoders->to_parts ? cpir_share_numbers : others,
                                recoders->to_parts ? known_count : other_count, error);
    return ok ? recoder : NULL;
}

static uint8_t *found_share(const struct cpir_decoder *decoder, size_t row, unsigned i)
{
    return decoder->found.data + (i * decoder->rows.count + row) * decoder->rows.size;
}

/* The backends that met no wanted row sent shares of the unwanted codeword alone. From those
 * follow the others' shares of it, and XORing these away leaves shares of wanted rows. */
static bool cancel_mix(struct cpir_decoder *decoder, uint32_t index, struct cpir_error *error)
{
    struct cpir_mix mix;
    const uint8_t *slots[CPIR_MAX_SHARES], *unwanted[CPIR_MAX_SHARES], *mixed[CPIR_MAX_SHARES];
    uint8_t *found[CPIR_MAX_SHARES];
    uint32_t unmarked = cpir_mixes_read(&decoder->mixes, index, &mix, slots);
    unsigned unwanted_count = 0, found_count = 0;
    for (unsigned i = 0; i < decoder->plan->shape.live; i++) {
        if (unmarked >> i & 1) {
            unwanted[unwanted_count++] = slots[i];
            continue;
        }
        mixed[found_count] = slots[i];
        found[found_count++] = found_share(decoder, mix.row[i], i);
        decoder->holders[mix.row[i]] |= (uint32_t)1 << i;
    }

    size_t size = decoder->rows.size;
    if (unmarked == 0) {
        for (unsigned j = 0; j < found_count; j++)
            memcpy(found[j], mixed[j], size);
        return true;
    }
    const struct cpir_recoder *recoder =
        recoder_from(&decoder->cancel, decoder->plan, unmarked, error);
    if (recoder == NULL)
        return false;
    cpir_recode(recoder, unwanted, found, size);
    const struct cpir_kernel *kernel = cpir_best_kernel();
    for (unsigned j = 0; j < found_count; j++)
        kernel->add(found[j], &mixed[j], 1, size);
    return true;
}

/* Decodes a row into its place in each of the page's K parts. */
static bool solve_row(struct cpir_decoder *decoder, size_t row, uint8_t *page,
                      struct cpir_error *error)
{
    const struct cpir_shape *shape = &decoder->plan->shape;
    const struct cpir_recoder *recoder =
        recoder_from(&decoder->solve, decoder->plan, decoder->holders[row], error);
    if (recoder == NULL)
        return false;
    const uint8_t *known[CPIR_MAX_SHARES];
    for (unsigned i = 0, count = 0; i < shape->live; i++)
        if (decoder->holders[row] >> i & 1)
            known[count++] = found_share(decoder, row, i);

    size_t size = decoder->rows.size;
    size_t stored = cpir_row_stored_size(&decoder->rows, row);
    uint8_t *start = page + cpir_min(row * size, shape->share_size);
    uint8_t *parts[CPIR_MAX_SHARES];
    for (size_t j = 0; j < shape->k; j++)
        parts[j] = stored < size ? decoder->scratch.data + j * size : start + j * shape->share_size;
    cpir_recode(recoder, known, parts, size);

    for (size_t j = 0; stored < size && j < shape->k; j++) {
        memcpy(start + j * shape->share_size, parts[j], stored);
        for (size_t at = stored; at < size; at++)
            decoder->fill |= parts[j][at];
    }
    return true;
}

bool cpir_decode_lane(struct cpir_decoder *decoder, const struct cpir_lane_answers *answers,
                      uint8_t *page, struct cpir_error *error)
{
    cpir_mixes_select(&decoder->mixes, answers);
    memset(decoder->holders, 0, decoder->rows.count * sizeof *decoder->holders);
    decoder->fill = 0;
    for (uint32_t index = 0; index < decoder->mixes.per_lane; index++)
        if (!cancel_mix(decoder, index, error))
            return false;
    for (size_t row = 0; row < decoder->rows.count; row++)
        if (!solve_row(decoder, row, page, error))
            return false;
    return decoder->fill == 0 || CPIR_FAIL(error, "the answers do not agree with each other");
}

/* All sets are prepared, needed or not, so that the time taken says nothing of the draw. */
static bool prepare_sets(struct cpir_decoder *decoder, struct cpir_error *error)
{
    const struct cpir_plan *plan = decoder->plan;
    const struct cpir_scheme *scheme = plan->shape.scheme;
    uint32_t sets[CPIR_MAX_SHARES] = {0};
    unsigned count = scheme->decoding_sets != NULL ? scheme->decoding_sets(&plan->shape, sets) : 0;
    for (unsigned i = 0; i < count; i++)
        if (recoder_from(&decoder->cancel, plan, sets[i], error) == NULL ||
            recoder_from(&decoder->solve, plan, sets[i], error) == NULL)
            return false;
    return true;
}

struct cpir_decoder *cpir_decoder_new(const struct cpir_plan *plan, struct cpir_error *error)
{
    const struct cpir_shape *shape = &plan->shape;
    struct cpir_rows rows = shape->scheme->rows(shape);
    struct cpir_decoder *decoder = cpir_alloc(1, sizeof *decoder);
    decoder->plan = plan;
    decoder->rows = rows;
    decoder->cancel.code = cpir_code_times_polynomials(plan->code, shape->collude);
    decoder->solve.code = *plan->code;
    decoder->solve.to_parts = true;
    decoder->holders = cpir_alloc(rows.count, sizeof *decoder->holders);
    if (cpir_mixes_init(&decoder->mixes, plan, error) &&
        cpir_buffer_alloc(&decoder->found, rows.size * rows.count * shape->live, error) &&
        cpir_buffer_alloc(&decoder->scratch, rows.size * shape->k, error) &&
        prepare_sets(decoder, error))
        return decoder;
    cpir_decoder_free(decoder);
    return NULL;
}

bool cpir_decode(const struct cpir_plan *plan, const uint8_t *const answers[],
                 uint8_t *const pages[], struct cpir_error *error)
{
    struct cpir_decoder *decoder = cpir_decoder_new(plan, error);
    if (decoder == NULL)
        return false;
    struct cpir_lane_answers lane = {0};
    memcpy(lane.from, answers, plan->shape.live * sizeof *answers);
    /* Bad fill does not end the work early: where an error lands depends on what was wanted. */
    bool agree = true;
    for (; lane.lane < plan->shape.width; cpir_next_lane(plan, &lane))
        agree &= cpir_decode_lane(decoder, &lane, pages[lane.lane], error);
    cpir_decoder_free(decoder);
    return agree;
}
