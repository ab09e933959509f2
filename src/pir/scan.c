/* Pages are visited a run at a time, and every question takes its turn at a run while that is in
 * the CPU's cache. A part is a range of columns of every row, so parts never share a byte. */
#include "pir/scan.h"

#include <string.h>

#include "pir/run.h"

#define CACHE_LINE 64

/* The bytes of a run that several questions share. With their slots, it should stay in L2. */
#define SHARED_RUN_SIZE (256 * CPIR_KIB)

/* One part's share of the work on one question. */
struct task {
    const struct cpir_question *question;
    struct cpir_slots slots;
    size_t from; /* columns */
    size_t to;
};

static size_t first_column(size_t row_size, unsigned part, unsigned parts)
{
    return cpir_min(cpir_divide_up(row_size, CACHE_LINE) * part / parts * CACHE_LINE, row_size);
}

static struct task start_task(const struct cpir_question *question, unsigned part, unsigned parts)
{
    struct task task = {.question = question,
                        .slots = cpir_slots_of(&question->shape, question->query)};
    task.from = first_column(task.slots.size, part, parts);
    task.to = first_column(task.slots.size, part + 1, parts);
    for (size_t slot = 0; slot < task.slots.sent_count; slot++)
        memset(question->answer + slot * task.slots.size + task.from, 0, task.to - task.from);
    return task;
}

/* The share ends within some row. Columns before that point have one stored row more than the
 * rest, and going over them apart spares the schemes any row of odd length. */
static void add_lane_pages(const struct task *task, const uint32_t pages[],
                           const uint8_t *const shares[], unsigned count)
{
    const struct cpir_shape *shape = &task->question->shape;
    size_t whole_rows = shape->share_size / task->slots.size;
    size_t end = cpir_max(task->from, cpir_min(shape->share_size % task->slots.size, task->to));
    struct cpir_run run = {
        .question = task->question,
        .slots = &task->slots,
        .lane = pages[0] % shape->width,
        .count = count,
        .pages = pages,
        .shares = shares,
        .column = task->from,
        .size = end - task->from,
        .stored_rows = whole_rows + 1,
    };
    if (run.size > 0)
        shape->scheme->answer(&run);
    run.column = end;
    run.size = task->to - end;
    run.stored_rows = whole_rows;
    if (run.size > 0)
        shape->scheme->answer(&run);
}

/* Pages that lie a common multiple of the widths apart share a lane in every question, so their
 * rows can be summed before they reach the answer. A width that would make runs short is left out,
 * and its question takes the pages one by one. */
static size_t choose_stride(const struct cpir_question questions[], size_t count)
{
    uint64_t stride = questions[0].shape.width;
    for (size_t q = 1; q < count; q++) {
        uint64_t width = questions[q].shape.width;
        uint64_t multiple = stride / cpir_gcd(stride, width) * width;
        if (multiple <= questions[q].shape.page_count / 4)
            stride = multiple;
    }
    return stride;
}

static void add_pages(const struct task *task, size_t stride, const uint32_t pages[],
                      const uint8_t *const shares[], unsigned count)
{
    unsigned step = stride % task->question->shape.width == 0 ? count : 1;
    for (unsigned j = 0; j < count; j += step)
        add_lane_pages(task, pages + j, shares + j, step);
}

void cpir_scan(const struct cpir_question questions[], size_t count, const uint8_t *const shares[],
               unsigned part, unsigned parts)
{
    if (count == 0)
        return;
    CPIR_FREED struct task *tasks = cpir_alloc(count, sizeof *tasks);
    for (size_t q = 0; q < count; q++)
        tasks[q] = start_task(&questions[q], part, parts);

    const struct cpir_shape *shape = &questions[0].shape;
    size_t stride = choose_stride(questions, count);
    size_t longest = count == 1 ? CPIR_MAX_RUN
                                : cpir_min(cpir_max(SHARED_RUN_SIZE * parts / shape->share_size, 8),
                                           CPIR_MAX_RUN);
    for (size_t first = 0; first < stride; first++) {
        for (size_t page = first; page < shape->page_count;) {
            uint32_t run_pages[CPIR_MAX_RUN];
            const uint8_t *run_shares[CPIR_MAX_RUN];
            unsigned length = 0;
            for (; length < longest && page < shape->page_count; length++, page += stride) {
                run_pages[length] = (uint32_t)page;
                run_shares[length] = shares[page];
            }
            for (size_t q = 0; q < count; q++)
                add_pages(&tasks[q], stride, run_pages, run_shares, length);
        }
    }
    for (size_t q = 0; q < count; q++)
        cpir_slots_free(&tasks[q].slots);
}
