#include "scan_rig.h"

#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "pir/decoder.h"
#include "pir/packing.h"
#include "pir/wire.h"

#define BUFFER_SIZE (6 * CPIR_MIB)

static struct cpir_error error;

static void require(bool ok)
{
    if (ok)
        return;
    cpir_log_error(&error);
    exit(EXIT_FAILURE);
}

struct table *table_make(size_t record_size)
{
    struct table *table = cpir_alloc(1, sizeof *table);
    table->record_size = record_size;
    size_t per_buffer = BUFFER_SIZE / record_size;
    for (size_t first = 0; first < RIG_PAGES; first += per_buffer) {
        size_t count = cpir_min(per_buffer, RIG_PAGES - first);
        struct cpir_buffer *buffer = &table->buffers[table->buffer_count++];
        require(cpir_buffer_alloc(buffer, count * record_size, &error));
        if (first == 0)
            cpir_random_bytes(buffer->data, buffer->size);
        else
            memcpy(buffer->data, table->buffers[0].data, buffer->size);
        for (size_t i = 0; i < count; i++) {
            uint8_t *record = buffer->data + i * record_size;
            /* No two pages of memory are alike, so that a hypervisor cannot merge them. */
            for (size_t at = 0; at < record_size; at += 4096)
                cpir_put_number(record + at, 4, first + i);
            table->records[first + i] = record;
        }
    }
    return table;
}

void table_free(struct table *table)
{
    for (size_t i = 0; i < table->buffer_count; i++)
        cpir_buffer_free(&table->buffers[i]);
    free(table);
}

void retrieval_draw(struct retrieval *retrieval)
{
    static const uint8_t manifest[32];
    cpir_plan_free(&retrieval->plan);
    require(cpir_plan_draw(&retrieval->plan, manifest, &cpir_system_random, &error));
    retrieval->question.query = retrieval->plan.queries[0];
}

struct retrieval retrieval_make(const struct cpir_scheme *scheme, unsigned collude, uint32_t width)
{
    static struct cpir_code code;
    require(cpir_code_create(RIG_N, RIG_K, &code, &error));
    struct cpir_shape shape = {.scheme = scheme,
                               .k = RIG_K,
                               .live = RIG_N,
                               .page_count = RIG_PAGES,
                               .share_size = RIG_SHARE_SIZE,
                               .width = width,
                               .collude = collude};
    uint32_t *wanted = cpir_alloc(width, sizeof *wanted);
    for (uint32_t lane = 0; lane < width; lane++)
        wanted[lane] = lane;
    struct retrieval retrieval = {
        .plan = {.shape = shape, .code = &code, .shares = {0, 1, 2, 3, 4}, .wanted = wanted},
        .wanted = wanted,
        .question = {.shape = shape},
    };
    retrieval_draw(&retrieval);
    require(cpir_buffer_alloc(&retrieval.answer, scheme->answer_size(&shape), &error));
    require(cpir_buffer_alloc(&retrieval.pages, width * RIG_PAGE_SIZE, &error));
    cpir_random_bytes(retrieval.answer.data, retrieval.answer.size);
    retrieval.question.answer = retrieval.answer.data;
    return retrieval;
}

void retrieval_free(struct retrieval *retrieval)
{
    cpir_plan_free(&retrieval->plan);
    cpir_buffer_free(&retrieval->answer);
    cpir_buffer_free(&retrieval->pages);
    free(retrieval->wanted);
}

void retrieval_decode(const struct retrieval *retrieval)
{
    const struct cpir_plan *plan = &retrieval->plan;
    const uint8_t *answers[RIG_N];
    for (size_t i = 0; i < RIG_N; i++)
        answers[i] = retrieval->answer.data;
    CPIR_FREED uint8_t **pages = cpir_alloc(plan->shape.width, sizeof *pages);
    for (size_t lane = 0; lane < plan->shape.width; lane++)
        pages[lane] = retrieval->pages.data + lane * RIG_PAGE_SIZE;
    require(cpir_decode(plan, answers, pages, &error));
}

uint64_t rotation_bytes_touched(const struct cpir_question *question)
{
    uint64_t rows = 0;
    for (size_t page = 0; page < RIG_PAGES; page++) {
        uint32_t digit = cpir_unpack(question->query, page, cpir_bits_for(RIG_N));
        for (uint32_t slot = 0; slot < RIG_K; slot++)
            rows += (digit + slot) % RIG_N < RIG_N - RIG_K;
    }
    return rows * RIG_SHARE_SIZE / (RIG_N - RIG_K);
}
