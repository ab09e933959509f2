/* Four bytes that stand for a manifest and a number of threads, and then the body of a query. */
#include "base/arith.h"
#include "fuzz.h"
#include "pir/scan.h"
#include "pir/wire.h"

#define LARGEST (256 * CPIR_KIB) /* of what is scanned; larger would only be slower */
#define FIT                                                                                        \
    0x80 /* with the threads: cut or extend the body to the size that its header implies           \
          */

/* The answer must not depend on how the scan is split, nor on what its room held before. */
static void scan_in_all_ways(const struct cpir_shape *shape, const uint8_t *query, unsigned parts)
{
    CPIR_FREED uint8_t *share = cpir_alloc(shape->share_size, 1);
    CPIR_FREED const uint8_t **shares = cpir_alloc(shape->page_count, sizeof *shares);
    for (uint32_t at = 0; at < shape->share_size; at++)
        share[at] = (uint8_t)(at + 1);
    for (uint32_t page = 0; page < shape->page_count; page++)
        shares[page] = share;

    size_t size = cpir_answer_size(shape, query);
    EXPECT(size <= shape->scheme->answer_size(shape));
    struct cpir_question questions[3];
    for (size_t i = 0; i < CPIR_COUNT(questions); i++)
        questions[i] = (struct cpir_question){
            *shape, query, memset(cpir_alloc(size, 1), (int)i, size), CPIR_ALL_LANES};
    cpir_scan(questions, 1, shares, 0, 1);
    for (unsigned part = 0; part < parts; part++)
        cpir_scan(questions + 1, 2, shares, part, parts);
    EXPECT(memcmp(questions[0].answer, questions[1].answer, size) == 0);
    EXPECT(memcmp(questions[0].answer, questions[2].answer, size) == 0);

    struct cpir_question slice = questions[1];
    memset(slice.answer, 1, size);
    for (uint32_t lane = 0; lane < shape->width; lane += slice.lanes.count) {
        slice.lanes = (struct cpir_lanes){lane, (uint32_t)cpir_min(parts, shape->width - lane)};
        cpir_scan(&slice, 1, shares, 0, 1);
        slice.answer += cpir_lanes_size(shape, query, slice.lanes);
    }
    EXPECT(slice.answer == questions[1].answer + size);
    EXPECT(memcmp(questions[0].answer, questions[1].answer, size) == 0);
    for (size_t i = 0; i < CPIR_COUNT(questions); i++)
        free(questions[i].answer);
}

bool fuzz(struct cpir_bytes input)
{
    uint8_t k = fuzz_take(&input), pages = fuzz_take(&input), share_size = fuzz_take(&input);
    uint8_t threads = fuzz_take(&input);
    struct cpir_shape shape;
    struct cpir_error error;
    const uint8_t *manifest = NULL;
    if (!cpir_query_header_read(input, &shape, &manifest, &error))
        return false;
    shape.k = k;
    shape.page_count = pages;
    shape.share_size = share_size;
    if (!cpir_shape_check(&shape, &error) || shape.scheme->query_size(&shape) > LARGEST ||
        shape.scheme->answer_size(&shape) > LARGEST)
        return false;

    size_t size = threads & FIT ? cpir_query_body_size(&shape) : input.size;
    CPIR_FREED uint8_t *body = memcpy(cpir_alloc(size, 1), input.data, cpir_min(size, input.size));
    if (!cpir_query_check((struct cpir_bytes){body, size}, &shape, &error))
        return false;
    scan_in_all_ways(&shape, body + cpir_query_header_size(&shape), 1 + threads % 4U);
    return true;
}
