/* Pages are visited a few at a time, and every question takes its turn at them while they are in
 * the CPU's cache. A part is a range of lanes, or else of the columns of every row, so parts never
 * share a byte.
 *
 * Where a scheme only XORs whole rows, there are two faster ways for several questions. Many that
 * share their lanes form a pool. For a few of different widths, each row fans out to its slots. */
#include "pir/scan.h"

#include <stdlib.h>
#include <string.h>

#include "code/kernel.h"
#include "code/streams.h"
#include "pir/run.h"

#define LEAST_COLUMNS 2048 /* in a part; memory is slow to read in smaller pieces */

/* The bytes of the pages that several questions take turns at; they should stay in L2. */
#define SHARED_SIZE (384 * CPIR_KIB)

/* A pool reads memory in small pieces and copies it, which pays if a row is then used this often,
 * and if the pool holds enough pages to spare the slots most of their loads and stores. */
#define POOL_LEAST_USES 4
#define POOL_LEAST_PAGES 16

#define FAN_ROWS 512              /* in a visit */
#define FAN_BAND 8                /* pages of one lane that are taken in a row */
#define NEAR_SLOTS (3 * CPIR_MIB) /* beyond this, the slots that rows fan out to are prefetched */

/* One part's share of the work on one question. */
struct task {
    const struct cpir_question *question;
    struct cpir_slots slots;
    size_t from; /* columns */
    size_t to;
    bool pooled;
};

struct scan {
    struct task *tasks;
    size_t count;
    size_t stride;               /* between the pages of a visit */
    size_t longest;              /* visit */
    struct cpir_choice *choices; /* NULL unless some tasks are pooled */
    struct cpir_fan *fans;       /* NULL unless rows fan out, which is for all tasks */
    uint8_t **sums;              /* of those, with room for `count` each */
    size_t sums_size;            /* of all slots, in these columns */

    const uint8_t *const *shares; /* of the pages from `first_page` up to `end_page` */
    size_t first_page;
    size_t end_page;
};

struct visit {
    const uint32_t *pages;
    const uint8_t *const *shares;
    unsigned count;
};

static size_t first_column(size_t row_size, unsigned part, unsigned parts)
{
    return cpir_min(cpir_divide_up(row_size, CPIR_CACHE_LINE) * part / parts * CPIR_CACHE_LINE,
                    row_size);
}

static struct task start_task(const struct cpir_question *question, unsigned part, unsigned parts)
{
    struct task task = {.question = question,
                        .slots = cpir_slots_of(&question->shape, question->query, question->lanes)};
    parts = (unsigned)cpir_min(parts, cpir_divide_up(task.slots.size, LEAST_COLUMNS));
    task.from = first_column(task.slots.size, part, parts);
    task.to = first_column(task.slots.size, part + 1, parts);
    return task;
}

static void clear_slots(const struct task *task, size_t first, size_t count)
{
    for (size_t slot = first; slot < first + count; slot++)
        memset(task->question->answer + slot * task->slots.size + task->from, 0,
               task->to - task->from);
}

/* Whole rows read faster than pieces, so lanes are the better split, if all questions have the
 * same ones and they divide about evenly. */
static bool splits_by_lanes(const struct cpir_question questions[], size_t count, unsigned parts)
{
    uint32_t width = questions[0].shape.width;
    struct cpir_lanes lanes = cpir_lanes_in(&questions[0].shape, questions[0].lanes);
    bool alike = lanes.count % parts == 0 || lanes.count >= 4 * parts;
    for (size_t q = 0; q < count; q++) {
        struct cpir_lanes its = cpir_lanes_in(&questions[q].shape, questions[q].lanes);
        alike &= questions[q].shape.width == width && !questions[q].shape.trim &&
                 its.first == lanes.first && its.count == lanes.count;
    }
    return alike;
}

/* Pages that lie a common multiple of the widths apart share a lane in every question, so their
 * rows can be summed before they reach the answer. A width that would make visits short is left
 * out, and its question takes the pages one by one. */
static size_t choose_stride(const struct cpir_question questions[], size_t count)
{
    uint64_t stride = questions[0].shape.width;
    for (size_t q = 1; q < count; q++) {
        uint64_t width = questions[q].shape.width;
        uint64_t multiple = stride * width / cpir_max(cpir_gcd(stride, width), 1);
        if (multiple <= questions[q].shape.page_count / 4)
            stride = multiple;
    }
    return stride;
}

static bool stays_in_lane(const struct scan *scan, const struct task *task)
{
    return scan->stride % task->question->shape.width == 0;
}

static bool asks_for(const struct task *task, size_t page)
{
    return page % task->question->shape.width - task->slots.lanes.first < task->slots.lanes.count;
}

static bool routes_like(const struct cpir_shape *shape, const struct cpir_shape *model)
{
    return shape->scheme->route != NULL && shape->scheme == model->scheme &&
           shape->live == model->live;
}

/* Pools the tasks that cut shares as the first one fit for it does, if they are enough. */
static void form_pool(struct scan *scan)
{
    const struct cpir_shape *model = NULL;
    size_t members = 0;
    for (struct task *task = scan->tasks; task < scan->tasks + scan->count; task++) {
        const struct cpir_shape *shape = &task->question->shape;
        if (shape->scheme->route == NULL || !stays_in_lane(scan, task))
            continue;
        model = model == NULL ? shape : model;
        task->pooled = routes_like(shape, model);
        members += task->pooled;
    }
    if (model == NULL)
        return;
    size_t pages = CPIR_POOL_ROWS / model->scheme->rows(model).count;
    if (pages < POOL_LEAST_PAGES || members * model->k < (size_t)POOL_LEAST_USES * model->live)
        return;
    scan->longest = pages;
    scan->choices = cpir_alloc(members * model->scheme->slot_count(model), sizeof *scan->choices);
}

static void form_fans(struct scan *scan)
{
    const struct cpir_shape *model = &scan->tasks[0].question->shape;
    bool differ = false;
    for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++) {
        if (!routes_like(&task->question->shape, model))
            return;
        differ |= task->question->shape.width != model->width;
        scan->sums_size += task->slots.sent_count * (task->to - task->from);
    }
    if (!differ)
        return;
    scan->longest = cpir_min(FAN_ROWS / model->scheme->rows(model).count, CPIR_MAX_RUN);
    scan->fans = cpir_alloc(FAN_ROWS, sizeof *scan->fans);
    scan->sums = cpir_alloc(FAN_ROWS * scan->count, sizeof *scan->sums);
}

/* The share ends within some row. Columns before that point have one stored row more than those
 * after, and a run for each side spares the schemes any row of odd length. */
enum side {
    BEFORE_END,
    AFTER_END,
    SIDES
};

static struct cpir_run run_of(const struct task *task, struct visit visit, enum side side)
{
    const struct cpir_shape *shape = &task->question->shape;
    size_t end = cpir_max(task->from, cpir_min(shape->share_size % task->slots.size, task->to));
    return (struct cpir_run){
        .question = task->question,
        .slots = &task->slots,
        .lane = visit.pages[0] % shape->width,
        .count = visit.count,
        .pages = visit.pages,
        .shares = visit.shares,
        .column = side == BEFORE_END ? task->from : end,
        .size = side == BEFORE_END ? end - task->from : task->to - end,
        .stored_rows = shape->share_size / task->slots.size + (side == BEFORE_END),
    };
}

/* Adds a choice for each slot that the run has rows for. */
static void choose_rows(struct cpir_pool *pool, const struct cpir_run *run)
{
    uint8_t slots[CPIR_POOL_ROWS];
    run->question->shape.scheme->route(run, slots);
    for (size_t slot = 0; slot < run->slots->per_lane; slot++) {
        struct cpir_choice *choice = &pool->choices[pool->choice_count];
        size_t count = 0;
        for (size_t row = 0; row < run->count * run->stored_rows; row++) {
            choice->rows[count] = (uint8_t)row;
            count += slots[row] == slot;
        }
        if (count > 0) {
            choice->count = count;
            choice->sum = cpir_run_slot(run, slot);
            pool->choice_count++;
        }
    }
}

static void add_pooled(const struct scan *scan, struct visit visit, enum side side)
{
    struct cpir_pool pool = {.choices = scan->choices};
    struct cpir_run run = {0};
    for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++) {
        if (!task->pooled || !asks_for(task, visit.pages[0]))
            continue;
        run = run_of(task, visit, side);
        if (run.size == 0)
            return;
        choose_rows(&pool, &run);
    }
    if (pool.choice_count == 0)
        return;
    pool.size = run.size;
    pool.row_count = run.count * run.stored_rows;
    for (unsigned j = 0; j < run.count; j++)
        for (size_t row = 0; row < run.stored_rows; row++)
            pool.rows[j * run.stored_rows + row] = cpir_run_row(&run, j, row);
    cpir_best_kernel()->add_pool(&pool);
}

static void add_to_fans(const struct scan *scan, const struct task *task, struct cpir_run run)
{
    uint8_t slots[FAN_ROWS];
    run.question->shape.scheme->route(&run, slots);
    for (size_t j = 0; j < run.count; j++) {
        if (!asks_for(task, run.pages[j]))
            continue;
        run.lane = run.pages[j] % run.question->shape.width;
        for (size_t i = j * run.stored_rows; i < (j + 1) * run.stored_rows; i++)
            if (slots[i] != CPIR_NO_SLOT)
                scan->sums[i * scan->count + scan->fans[i].count++] = cpir_run_slot(&run, slots[i]);
    }
}

static void add_fanned(const struct scan *scan, struct visit visit, enum side side)
{
    struct cpir_run run = run_of(scan->tasks, visit, side);
    if (run.size == 0)
        return;
    size_t rows = 0, used = 0;
    for (unsigned j = 0; j < run.count; j++)
        for (size_t row = 0; row < run.stored_rows; row++, rows++)
            scan->fans[rows] =
                (struct cpir_fan){cpir_run_row(&run, j, row), scan->sums + rows * scan->count, 0};
    for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++)
        add_to_fans(scan, task, run_of(task, visit, side));
    for (size_t i = 0; i < rows; i++) {
        scan->fans[used] = scan->fans[i];
        used += scan->fans[i].count > 0;
    }
    cpir_best_kernel()->add_fans(scan->fans, used, run.size, scan->sums_size > NEAR_SLOTS);
}

static void add_alone(const struct scan *scan, const struct task *task, struct visit visit,
                      enum side side)
{
    unsigned step = stays_in_lane(scan, task) ? visit.count : 1;
    for (unsigned j = 0; j < visit.count; j += step) {
        if (!asks_for(task, visit.pages[j]))
            continue;
        struct cpir_run run =
            run_of(task, (struct visit){visit.pages + j, visit.shares + j, step}, side);
        if (run.size == 0)
            return;
        run.question->shape.scheme->answer(&run);
    }
}

static void add_pages(const struct scan *scan, struct visit visit)
{
    for (enum side side = BEFORE_END; side < SIDES; side++) {
        if (scan->fans != NULL) {
            add_fanned(scan, visit, side);
            continue;
        }
        if (scan->choices != NULL)
            add_pooled(scan, visit, side);
        for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++)
            if (scan->choices == NULL || !task->pooled)
                add_alone(scan, task, visit, side);
    }
}

static bool is_strand_asked_for(const struct scan *scan, size_t first)
{
    for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++)
        if (!stays_in_lane(scan, task) || asks_for(task, first))
            return true;
    return false;
}

/* The pages of the next visit. */
struct queue {
    const struct scan *scan;
    unsigned count;
    uint32_t pages[CPIR_MAX_RUN];
    const uint8_t *shares[CPIR_MAX_RUN];
};

static void flush(struct queue *queue)
{
    if (queue->count > 0)
        add_pages(queue->scan, (struct visit){queue->pages, queue->shares, queue->count});
    queue->count = 0;
}

/* `page` is counted from the scan's first. */
static void enqueue(struct queue *queue, size_t page)
{
    const struct scan *scan = queue->scan;
    queue->pages[queue->count] = (uint32_t)(scan->first_page + page);
    queue->shares[queue->count] = scan->shares[page];
    queue->count += scan->shares[page] != NULL;
    if (queue->count == scan->longest)
        flush(queue);
}

/* Adds every `stride`-th page from `first` on. */
static void add_strand(const struct scan *scan, size_t first)
{
    struct queue queue = {.scan = scan};
    for (size_t page = first; page < scan->end_page; page += scan->stride)
        enqueue(&queue, page - scan->first_page);
    flush(&queue);
}

/* With a and b the two largest widths, takes the pages i a + j b for a band of i and every j. They
 * lie in few lanes of either at a time, whose slots stay in the cache. As a and b are coprime,
 * these are all pages, modulo a multiple of a. */
static void add_bands(const struct scan *scan)
{
    size_t pages = scan->end_page - scan->first_page, a = 1, b = 1;
    for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++) {
        size_t width = task->question->shape.width;
        b = width == a ? b : cpir_max(b, cpir_min(a, width));
        a = cpir_max(a, width);
    }
    if (a >= pages || cpir_gcd(a, b) != 1)
        a = b = 1;
    size_t height = cpir_divide_up(pages, a);
    struct queue queue = {.scan = scan};
    for (size_t band = 0; band < height; band += FAN_BAND) {
        for (size_t j = 0; j < a; j++) {
            for (size_t i = band; i < cpir_min(band + FAN_BAND, height); i++) {
                size_t page = (i * a + j * b) % (height * a);
                if (page < pages)
                    enqueue(&queue, page);
            }
        }
    }
    flush(&queue);
}

static void add_all_pages(const struct scan *scan)
{
    if (scan->fans != NULL) {
        add_bands(scan);
        return;
    }
    size_t end = cpir_min(scan->first_page + scan->stride, scan->end_page);
    for (size_t first = scan->first_page; first < end; first++)
        if (is_strand_asked_for(scan, first))
            add_strand(scan, first);
}

/* A lane is cleared just before its turn, which leaves its slots in the cache. */
static void add_lanes(const struct scan *scan, size_t part, size_t parts)
{
    struct cpir_lanes lanes = scan->tasks[0].slots.lanes;
    for (size_t i = lanes.count * part / parts; i < lanes.count * (part + 1) / parts; i++) {
        for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++)
            clear_slots(task, i * task->slots.per_lane, task->slots.per_lane);
        add_strand(scan, lanes.first + i);
    }
}

static void add_columns(const struct scan *scan)
{
    for (const struct task *task = scan->tasks; task < scan->tasks + scan->count; task++)
        clear_slots(task, 0, task->slots.sent_count);
    add_all_pages(scan);
}

/* For one of `parts` ranges of columns. */
static struct scan start_scan(const struct cpir_question questions[], size_t count, unsigned part,
                              unsigned parts)
{
    size_t cached = SHARED_SIZE * parts / questions[0].shape.share_size;
    struct scan scan = {
        .tasks = cpir_alloc(count, sizeof *scan.tasks),
        .count = count,
        .stride = choose_stride(questions, count),
        .longest =
            count == 1 ? CPIR_MAX_RUN : cpir_min(cpir_max(cached, CPIR_STREAMS), CPIR_MAX_RUN),
    };
    for (size_t q = 0; q < count; q++)
        scan.tasks[q] = start_task(&questions[q], part, parts);
    form_pool(&scan);
    if (scan.choices == NULL)
        form_fans(&scan);
    return scan;
}

static void end_scan(struct scan *scan)
{
    for (size_t q = 0; q < scan->count; q++)
        cpir_slots_free(&scan->tasks[q].slots);
    free(scan->tasks);
    free(scan->choices);
    free(scan->fans);
    free(scan->sums);
}

void cpir_scan(const struct cpir_question questions[], size_t count, const uint8_t *const shares[],
               unsigned part, unsigned parts)
{
    if (count == 0)
        return;
    bool by_lanes = splits_by_lanes(questions, count, parts);
    struct scan scan = start_scan(questions, count, by_lanes ? 0 : part, by_lanes ? 1 : parts);
    scan.shares = shares;
    scan.end_page = questions[0].shape.page_count;
    if (by_lanes)
        add_lanes(&scan, part, parts);
    else
        add_columns(&scan);
    end_scan(&scan);
}

void cpir_scan_range(const struct cpir_question questions[], size_t count,
                     const uint8_t *const shares[], unsigned part, unsigned parts)
{
    struct scan scan = start_scan(questions, count, 0, 1);
    scan.first_page = (size_t)questions[0].shape.page_count * part / parts;
    scan.end_page = (size_t)questions[0].shape.page_count * (part + 1) / parts;
    scan.shares = shares + scan.first_page;
    add_columns(&scan);
    end_scan(&scan);
}

void cpir_scan_add(const struct cpir_question questions[], size_t count,
                   struct cpir_stretch stretch)
{
    if (count == 0)
        return;
    CPIR_FREED const uint8_t **shares = cpir_alloc(stretch.page_count, sizeof *shares);
    for (size_t i = 0; i < stretch.page_count; i++)
        shares[i] = stretch.shares + i * questions[0].shape.share_size;
    struct scan scan = start_scan(questions, count, 0, 1);
    scan.shares = shares;
    scan.first_page = stretch.first_page;
    scan.end_page = (size_t)stretch.first_page + stretch.page_count;
    add_all_pages(&scan);
    end_scan(&scan);
}
