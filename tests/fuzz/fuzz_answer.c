/* Ten bytes that describe a retrieval, and then changes to its true replies: four bytes each, for
 * the backend, the place and the bits to flip. */
#include "base/arith.h"
#include "code/recoder.h"
#include "fuzz.h"
#include "pir/decoder.h"
#include "pir/scan.h"
#include "pir/wire.h"

#define MOST_PAGES 16
#define MOST_SHARE 64
#define LARGEST (16 * CPIR_KIB) /* of a query or an answer; larger would only be slower */

struct retrieval {
    struct cpir_plan plan;
    uint32_t wanted[MOST_PAGES];
    uint8_t pages[MOST_PAGES][CPIR_MAX_SHARES * MOST_SHARE];
    uint8_t shares[CPIR_MAX_SHARES][MOST_PAGES][MOST_SHARE];
    struct cpir_buffer replies[CPIR_MAX_SHARES];
};

static void retrieval_free(struct retrieval *retrieval)
{
    cpir_plan_free(&retrieval->plan);
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        free(retrieval->replies[i].data);
}

/* Not uniform, but the same for the same input. */
static void draw(void *state, uint32_t bound, uint32_t *out, size_t count)
{
    for (size_t i = 0; i < count; i++)
        out[i] = (uint32_t)rand_r(state) % bound;
}

static const struct cpir_code *code_for(unsigned k)
{
    static struct cpir_code codes[CPIR_MAX_SHARES];
    struct cpir_error error;
    EXPECT(codes[k].n != 0 || cpir_code_create(CPIR_MAX_SHARES, k, &codes[k], &error));
    return &codes[k];
}

static bool take_shape(struct cpir_bytes *input, struct cpir_shape *shape)
{
    const struct cpir_scheme *schemes[] = {&cpir_rotation, &cpir_banawan_ulukus, &cpir_star};
    struct cpir_error error;
    shape->scheme = schemes[fuzz_take(input) % CPIR_COUNT(schemes)];
    shape->live = fuzz_take(input);
    shape->k = fuzz_take(input);
    shape->collude = fuzz_take(input);
    shape->trim = fuzz_take(input) == 1;
    shape->page_count = fuzz_take(input) % MOST_PAGES;
    shape->width = fuzz_take(input) % MOST_PAGES;
    shape->share_size = fuzz_take(input) % MOST_SHARE;
    return cpir_shape_check(shape, &error) && shape->scheme->query_size(shape) <= LARGEST &&
           shape->scheme->answer_size(shape) <= LARGEST;
}

static void make_pages(struct retrieval *retrieval, unsigned *seed)
{
    const struct cpir_plan *plan = &retrieval->plan;
    struct cpir_recoder encoder = {0};
    struct cpir_error error;
    EXPECT(cpir_recoder_init(&encoder, plan->code, cpir_share_numbers, plan->shares,
                             plan->shape.live, &error));
    for (uint32_t page = 0; page < plan->shape.page_count; page++) {
        const uint8_t *parts[CPIR_MAX_SHARES];
        uint8_t *shares[CPIR_MAX_SHARES];
        for (size_t at = 0; at < plan->shape.k * plan->shape.share_size; at++)
            retrieval->pages[page][at] = (uint8_t)rand_r(seed);
        for (size_t i = 0; i < CPIR_MAX_SHARES; i++) {
            parts[i] = retrieval->pages[page] + i * plan->shape.share_size;
            shares[i] = retrieval->shares[i][page];
        }
        cpir_recode(&encoder, parts, shares, plan->shape.share_size);
    }
    cpir_recoder_free(&encoder);
}

static void reply_truly(struct retrieval *retrieval, unsigned i)
{
    const struct cpir_plan *plan = &retrieval->plan;
    const uint8_t *shares[MOST_PAGES];
    for (size_t page = 0; page < MOST_PAGES; page++)
        shares[page] = retrieval->shares[i][page];
    size_t size = CPIR_ANSWER_HEADER_SIZE + cpir_answer_size(&plan->shape, plan->queries[i]);
    uint8_t *reply = cpir_alloc(size, 1);
    cpir_answer_header_write(reply, &plan->shape, plan->shares[i]);
    cpir_scan(&(struct cpir_question){plan->shape, plan->queries[i],
                                      reply + CPIR_ANSWER_HEADER_SIZE, CPIR_ALL_LANES},
              1, shares, 0, 1);
    retrieval->replies[i] = (struct cpir_buffer){reply, size};
}

/* Returns whether the reply of backend i is no longer true. */
static bool corrupt(struct retrieval *retrieval, unsigned i, struct cpir_bytes changes)
{
    struct cpir_buffer reply = retrieval->replies[i];
    CPIR_FREED uint8_t *truth = memcpy(cpir_alloc(reply.size, 1), reply.data, reply.size);
    for (const uint8_t *change = changes.data; changes.size >= 4; change += 4, changes.size -= 4)
        if (change[0] == i)
            reply.data[(change[1] + 256U * change[2]) % reply.size] ^= change[3];
    return memcmp(truth, reply.data, reply.size) != 0;
}

/* One liar is always noticed. Liars are named exactly, as far as the code has room for that. */
static void judge(const struct retrieval *retrieval, uint32_t liars)
{
    const struct cpir_shape *shape = &retrieval->plan.shape;
    size_t page_size = (size_t)shape->k * shape->share_size;
    const uint8_t *answers[CPIR_MAX_SHARES], *truths[MOST_PAGES];
    uint8_t *pages[MOST_PAGES];
    for (unsigned i = 0; i < shape->live; i++)
        answers[i] = retrieval->replies[i].data + CPIR_ANSWER_HEADER_SIZE;
    for (uint32_t lane = 0; lane < shape->width; lane++)
        pages[lane] = cpir_alloc(page_size, 1);
    struct cpir_error error;
    bool right = cpir_decode(&retrieval->plan, answers, pages, &error);
    for (uint32_t lane = 0; lane < shape->width; lane++) {
        truths[lane] = retrieval->pages[retrieval->wanted[lane]];
        right = right && memcmp(pages[lane], truths[lane], page_size) == 0;
        free(pages[lane]);
    }
    unsigned count = (unsigned)__builtin_popcount(liars);
    EXPECT(count > 1 || right == (count == 0));
    uint32_t named = cpir_plan_locate(&retrieval->plan, answers, truths);
    if (2 * count <= shape->live - shape->k - shape->collude + 1)
        EXPECT(named == liars);
    else
        EXPECT(count > 1 || named == 0);
}

bool fuzz(struct cpir_bytes input)
{
    static const uint8_t manifest[32];
    CPIR_SCOPED(retrieval_free) struct retrieval retrieval = {0};
    struct cpir_plan *plan = &retrieval.plan;
    const struct cpir_shape *shape = &plan->shape;
    if (!take_shape(&input, &plan->shape))
        return false;
    unsigned seed = fuzz_take(&input);
    unsigned first_share = fuzz_take(&input) % (CPIR_MAX_SHARES - shape->live + 1);
    plan->code = code_for(shape->k);
    plan->wanted = retrieval.wanted;
    for (unsigned i = 0; i < shape->live; i++)
        plan->shares[i] = (uint8_t)(first_share + i);
    for (uint32_t i = 0, first = seed % (shape->page_count - shape->width + 1); i < shape->width;
         i++)
        retrieval.wanted[(first + i) % shape->width] = first + i;
    make_pages(&retrieval, &seed);
    struct cpir_error error;
    EXPECT(cpir_plan_draw(plan, manifest, &(struct cpir_random){draw, &seed}, &error));

    uint32_t liars = 0;
    for (unsigned i = 0; i < shape->live; i++) {
        reply_truly(&retrieval, i);
        liars |= (uint32_t)corrupt(&retrieval, i, input) << i;
        if (!cpir_answer_check(cpir_bytes_of(retrieval.replies[i]), shape, plan->shares[i],
                               cpir_answer_size(shape, plan->queries[i]), &error)) {
            EXPECT(liars >> i == 1);
            return false;
        }
    }
    judge(&retrieval, liars);
    return true;
}
