/* The rotation scheme: rate 1 - K/N for any number of pages.
 *
 * With g = gcd(N,K), n = N/g and k = K/g, a share is cut into n-k rows; rows n-k..n-1 are
 * imaginary and zero. A query is one digit q[p] in 0..n-1 for each page, and an answer has k
 * slots for each lane: slot s is the XOR of row (q[p] + s) mod n over the lane's pages. */
#include "pir/packing.h"
#include "pir/rows.h"
#include "pir/scheme.h"

struct cut {
    unsigned n;
    unsigned k;
    unsigned digit_bits;
    struct cpir_rows rows;
};

static struct cut cut_of(const struct cpir_shape *shape)
{
    unsigned g = (unsigned)cpir_gcd(shape->live, shape->k);
    unsigned n = shape->live / g;
    unsigned k = shape->k / g;
    return (struct cut){n, k, cpir_bits_for(n), cpir_rows_of(shape->share_size, n - k)};
}

static uint64_t query_size(const struct cpir_shape *shape)
{
    return cpir_packed_size(shape->page_count, cut_of(shape).digit_bits);
}

static uint64_t answer_size(const struct cpir_shape *shape)
{
    struct cut cut = cut_of(shape);
    return (uint64_t)shape->width * cut.k * cut.rows.size;
}

/* Every backend gets the same uniform digits u, except that backend i gets u + i for a wanted
 * page. That is uniform too, so one query alone says nothing. */
static void ask(struct cpir_plan *plan, const struct cpir_random *random)
{
    const struct cpir_shape *shape = &plan->shape;
    struct cut cut = cut_of(shape);
    CPIR_FREED uint32_t *u = cpir_alloc(shape->page_count, sizeof *u);
    random->draw(random->state, cut.n, u, shape->page_count);

    plan->secret = cpir_alloc(shape->width, sizeof *plan->secret);
    for (uint32_t lane = 0; lane < shape->width; lane++)
        plan->secret[lane] = u[plan->wanted[lane]];

    for (unsigned i = 0; i < shape->live; i++) {
        for (uint32_t lane = 0; lane < shape->width; lane++)
            u[plan->wanted[lane]] = (plan->secret[lane] + i) % cut.n;
        for (uint32_t page = 0; page < shape->page_count; page++)
            cpir_pack(plan->queries[i], page, cut.digit_bits, u[page]);
    }
}

static bool check_query(const struct cpir_shape *shape, const uint8_t *query,
                        struct cpir_error *error)
{
    unsigned n = cut_of(shape).n;
    return cpir_packed_below(query, shape->page_count, n) ||
           CPIR_FAIL(error, "the query has a digit that is not below %u", n);
}

/* Lane by lane, so that the slots being summed stay in the CPU's cache. */
static void answer(const struct cpir_shape *shape, const uint8_t *query,
                   const uint8_t *const shares[], uint8_t *out)
{
    struct cut cut = cut_of(shape);
    const struct cpir_kernel *kernel = cpir_best_kernel();
    struct cpir_sum slots[CPIR_MAX_SHARES];
    for (uint32_t lane = 0; lane < shape->width; lane++) {
        for (unsigned s = 0; s < cut.k; s++, out += cut.rows.size)
            cpir_sum_start(&slots[s], &cut.rows, kernel, out);
        for (size_t page = lane; page < shape->page_count; page += shape->width) {
            unsigned row = cpir_unpack(query, page, cut.digit_bits);
            for (unsigned s = 0; s < cut.k; s++, row = row + 1 < cut.n ? row + 1 : 0)
                if (row < cut.rows.count)
                    cpir_sum_add(&slots[s], shares[page], row);
        }
        for (unsigned s = 0; s < cut.k; s++)
            cpir_sum_finish(&slots[s]);
    }
}

/* In slot s, backend i met row (u + i + s) mod n of the wanted page. So who met what depends on
 * one number mod n, and there are n ways to cancel a slot and n ways to decode a row. All are
 * prepared each time, so that the time taken says nothing about u. */
struct decoder {
    const struct cpir_plan *plan;
    struct cut cut;
    struct cpir_recoder cancel[CPIR_MAX_SHARES]; /* by (u + s) mod n */
    struct cpir_recoder solve[CPIR_MAX_SHARES];  /* by (row - u) mod n */
    struct cpir_buffer found;                    /* a row for each (slot, backend) */
    struct cpir_buffer scratch;
};

static void decoder_free(struct decoder *decoder)
{
    for (unsigned turn = 0; turn < decoder->cut.n; turn++) {
        cpir_recoder_free(&decoder->cancel[turn]);
        cpir_recoder_free(&decoder->solve[turn]);
    }
    cpir_buffer_free(&decoder->found);
    cpir_buffer_free(&decoder->scratch);
}

static bool met_imaginary_row(const struct cut *cut, unsigned turn, unsigned i)
{
    return (turn + i) % cut->n >= cut->rows.count;
}

/* The slot in which backend i met the row `turn` places after u; k or more if it never did. */
static unsigned slot_of(const struct cut *cut, unsigned turn, unsigned i)
{
    return (turn + cut->n - i % cut->n) % cut->n;
}

static bool prepare_turn(struct decoder *decoder, unsigned turn, struct cpir_error *error)
{
    const struct cpir_plan *plan = decoder->plan;
    uint8_t imaginary[CPIR_MAX_SHARES], real[CPIR_MAX_SHARES], holders[CPIR_MAX_SHARES];
    unsigned imaginary_count = 0, real_count = 0, holder_count = 0;
    for (unsigned i = 0; i < plan->shape.live; i++) {
        if (met_imaginary_row(&decoder->cut, turn, i))
            imaginary[imaginary_count++] = plan->shares[i];
        else
            real[real_count++] = plan->shares[i];
        if (slot_of(&decoder->cut, turn, i) < decoder->cut.k)
            holders[holder_count++] = plan->shares[i];
    }
    return cpir_recoder_init(&decoder->cancel[turn], plan->code, imaginary, real, real_count,
                             error) &&
           cpir_recoder_init(&decoder->solve[turn], plan->code, holders, cpir_share_numbers,
                             holder_count, error);
}

static uint8_t *found_row(const struct decoder *decoder, unsigned s, unsigned i)
{
    return decoder->found.data + (s * decoder->plan->shape.live + i) * decoder->cut.rows.size;
}

/* The K backends that met an imaginary row sent shares of the unwanted sum alone. From those
 * follow the others' shares of it, and XORing these away leaves shares of wanted rows. */
static void cancel_slot(const struct decoder *decoder, unsigned u, unsigned s,
                        const uint8_t *const slot[])
{
    const struct cut *cut = &decoder->cut;
    unsigned live = decoder->plan->shape.live;
    unsigned turn = (u + s) % cut->n;
    const uint8_t *unwanted[CPIR_MAX_SHARES];
    uint8_t *others[CPIR_MAX_SHARES];
    for (unsigned i = 0, unwanted_count = 0, other_count = 0; i < live; i++) {
        if (met_imaginary_row(cut, turn, i))
            unwanted[unwanted_count++] = slot[i];
        else
            others[other_count++] = found_row(decoder, s, i);
    }
    cpir_recode(&decoder->cancel[turn], unwanted, others, cut->rows.size);

    const struct cpir_kernel *kernel = cpir_best_kernel();
    for (unsigned i = 0; i < live; i++)
        if (!met_imaginary_row(cut, turn, i))
            kernel->add_one(found_row(decoder, s, i), slot[i], cut->rows.size);
}

/* After k slots every real row has K shares. */
static bool solve_row(const struct decoder *decoder, unsigned u, unsigned row, uint8_t *page)
{
    const struct cut *cut = &decoder->cut;
    unsigned turn = (row + cut->n - u) % cut->n;
    const uint8_t *known[CPIR_MAX_SHARES];
    for (unsigned i = 0, count = 0; i < decoder->plan->shape.live; i++)
        if (slot_of(cut, turn, i) < cut->k)
            known[count++] = found_row(decoder, slot_of(cut, turn, i), i);
    return cpir_row_decode(&cut->rows, row, &decoder->solve[turn], known, decoder->scratch.data,
                           page);
}

static bool decode(const struct cpir_plan *plan, const uint8_t *const answers[],
                   uint8_t *const pages[], struct cpir_error *error)
{
    const struct cpir_shape *shape = &plan->shape;
    struct cut cut = cut_of(shape);
    CPIR_SCOPED(decoder_free) struct decoder decoder = {.plan = plan, .cut = cut};
    if (!cpir_buffer_alloc(&decoder.found, cut.rows.size * cut.k * shape->live, error) ||
        !cpir_buffer_alloc(&decoder.scratch, cut.rows.size * shape->k, error))
        return false;
    for (unsigned turn = 0; turn < cut.n; turn++)
        if (!prepare_turn(&decoder, turn, error))
            return false;

    bool fill_is_zero = true;
    for (size_t lane = 0; lane < shape->width; lane++) {
        for (unsigned s = 0; s < cut.k; s++) {
            const uint8_t *slot[CPIR_MAX_SHARES];
            for (unsigned i = 0; i < shape->live; i++)
                slot[i] = answers[i] + (lane * cut.k + s) * cut.rows.size;
            cancel_slot(&decoder, plan->secret[lane], s, slot);
        }
        for (unsigned row = 0; row < cut.rows.count; row++)
            fill_is_zero &= solve_row(&decoder, plan->secret[lane], row, pages[lane]);
    }
    return fill_is_zero || CPIR_FAIL(error, "the answers do not agree with each other");
}

const struct cpir_scheme cpir_rotation = {
    .name = "rotation",
    .wire_id = 1,
    .query_size = query_size,
    .answer_size = answer_size,
    .ask = ask,
    .check_query = check_query,
    .answer = answer,
    .decode = decode,
};
