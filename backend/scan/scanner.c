#include "scan/scanner.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "base/thread.h"
#include "code/kernel.h"
#include "scan/disk_scanner.h"

#define MOST_IN_PASS 32
#define MOST_PARTS 8              /* further threads do better on passes of their own */
#define LEAST_PART (8 * CPIR_MIB) /* of the share; less is not worth waking a thread */
#define MOST_OVERTAKEN 16         /* times that a job lets others catch up */
#define SHARE_PER_SPARE                                                                            \
    32 /* bytes that a part scans, at least, for each byte of its own answers                      \
        */

struct job {
    const struct placement *placement;
    const uint8_t *const *shares; /* of the question's section */
    struct cpir_lanes lanes;
    unsigned overtaken;
    bool is_of_batch;
    const struct cpir_question *question;
    pthread_cond_t answered;
    bool done;
    TAILQ_ENTRY(job) link;
};

struct pass {
    struct job *jobs[MOST_IN_PASS];
    struct cpir_question questions[MOST_IN_PASS];
    size_t count;
    unsigned parts;
    unsigned parts_taken;
    unsigned parts_done;
    bool by_pages;             /* then each part after the first has answers of its own, */
    struct cpir_buffer spares; /* which lie here one after another */
};

struct scanner {
    pthread_mutex_t mutex;
    pthread_cond_t work;
    TAILQ_HEAD(, job) waiting;
    struct pass *open; /* the pass that has parts left to take */
    uint64_t passes;
    struct cpir_budget *memory;
    bool stopping;
    unsigned thread_count;
    pthread_t *threads;
    struct disk_scanner *disk;
};

static bool same_section(const struct job *a, const struct job *b)
{
    return a->shares == b->shares && a->question->shape.page_count == b->question->shape.page_count;
}

static bool same_width(const struct job *a, const struct job *b)
{
    return a->question->shape.width == b->question->shape.width;
}

static bool has_all_lanes(const struct job *job)
{
    return job->lanes.count == job->question->shape.width;
}

static bool same_pages(const struct job *a, const struct job *b)
{
    bool same_lanes =
        same_width(a, b) && a->lanes.first == b->lanes.first && a->lanes.count == b->lanes.count;
    return same_section(a, b) && (same_lanes || (has_all_lanes(a) && has_all_lanes(b)));
}

/* The oldest, unless a query of its width is at an earlier lane: once that has caught up, the two
 * share their passes. */
static const struct job *choose_job(struct scanner *scanner)
{
    struct job *oldest = TAILQ_FIRST(&scanner->waiting), *chosen = oldest;
    for (struct job *job = oldest; job != NULL && oldest->overtaken < MOST_OVERTAKEN;
         job = TAILQ_NEXT(job, link))
        if (same_section(job, oldest) && same_width(job, oldest) &&
            job->lanes.first < chosen->lanes.first)
            chosen = job;
    oldest->overtaken += chosen != oldest;
    return chosen;
}

static size_t size_of_answer(const struct cpir_question *question)
{
    return cpir_lanes_size(&question->shape, question->query, question->lanes);
}

static bool has_batch(const struct pass *pass)
{
    for (size_t i = 0; i < pass->count; i++)
        if (pass->jobs[i]->is_of_batch)
            return true;
    return false;
}

/* A batch has no lanes in common to split by, and pieces of rows would cost half as much again. */
static void split_by_pages(struct scanner *scanner, struct pass *pass, uint64_t share_size)
{
    uint64_t size = 0;
    for (size_t i = 0; i < pass->count; i++)
        size += cpir_untrimmed_size(&pass->questions[i].shape);
    uint64_t parts = cpir_min(pass->parts, share_size / SHARE_PER_SPARE / cpir_max(size, 1));
    pass->by_pages = true;
    pass->parts = 1;
    if (parts <= 1 || !cpir_budget_take(scanner->memory, (parts - 1) * size, 0, 0))
        return;
    struct cpir_error ignored;
    if (cpir_buffer_alloc(&pass->spares, (parts - 1) * size, &ignored))
        pass->parts = (unsigned)parts;
    else
        cpir_budget_give(scanner->memory, (parts - 1) * size);
}

static void questions_of_part(const struct pass *pass, unsigned part,
                              struct cpir_question questions[])
{
    size_t at = part > 0 ? pass->spares.size / (pass->parts - 1) * (part - 1) : 0;
    for (size_t i = 0; i < pass->count; at += cpir_untrimmed_size(&questions[i++].shape)) {
        questions[i] = pass->questions[i];
        if (part > 0)
            questions[i].answer = pass->spares.data + at;
    }
}

static void add_spares(struct scanner *scanner, struct pass *pass)
{
    for (unsigned part = 1; part < pass->parts; part++) {
        struct cpir_question own[MOST_IN_PASS];
        questions_of_part(pass, part, own);
        for (size_t i = 0; i < pass->count; i++)
            cpir_best_kernel()->add(pass->questions[i].answer, &(const uint8_t *){own[i].answer}, 1,
                                    size_of_answer(&own[i]));
    }
    cpir_budget_give(scanner->memory, pass->spares.size);
    cpir_buffer_recycle(&pass->spares);
}

static void scan_part(const struct pass *pass, unsigned part)
{
    const struct job *model = pass->jobs[0];
    copies_guard(model->placement->copies, model->placement->segment_count);
    if (pass->by_pages) {
        struct cpir_question own[MOST_IN_PASS];
        questions_of_part(pass, part, own);
        cpir_scan_range(own, pass->count, model->shares, part, pass->parts);
    } else {
        cpir_scan(pass->questions, pass->count, model->shares, part, pass->parts);
    }
    copies_unguard();
}

static struct pass *open_pass(struct scanner *scanner)
{
    struct pass *pass = cpir_alloc(1, sizeof *pass);
    const struct job *model = choose_job(scanner);
    for (struct job *job = TAILQ_FIRST(&scanner->waiting), *next;
         job != NULL && pass->count < MOST_IN_PASS; job = next) {
        next = TAILQ_NEXT(job, link);
        if (!same_pages(job, model))
            continue;
        TAILQ_REMOVE(&scanner->waiting, job, link);
        pass->jobs[pass->count] = job;
        pass->questions[pass->count++] = *job->question;
    }
    const struct cpir_shape *shape = &model->question->shape;
    uint64_t size =
        cpir_divide_up(shape->page_count, shape->width) * model->lanes.count * shape->share_size;
    pass->parts = (unsigned)cpir_min(cpir_max(size / LEAST_PART, 1),
                                     cpir_min(scanner->thread_count, MOST_PARTS));
    if (has_batch(pass))
        split_by_pages(scanner, pass, size);
    scanner->passes += model->lanes.first == 0;
    if (pass->parts > 1)
        pthread_cond_broadcast(&scanner->work);
    return pass;
}

static void scan_next_part(struct scanner *scanner)
{
    struct pass *pass = scanner->open != NULL ? scanner->open : open_pass(scanner);
    unsigned part = pass->parts_taken++;
    scanner->open = pass->parts_taken < pass->parts ? pass : NULL;
    pthread_mutex_unlock(&scanner->mutex);
    scan_part(pass, part);
    pthread_mutex_lock(&scanner->mutex);
    if (++pass->parts_done < pass->parts)
        return;
    if (pass->spares.data != NULL) {
        pthread_mutex_unlock(&scanner->mutex);
        add_spares(scanner, pass);
        pthread_mutex_lock(&scanner->mutex);
    }
    for (size_t i = 0; i < pass->count; i++) {
        pass->jobs[i]->done = true;
        pthread_cond_signal(&pass->jobs[i]->answered);
    }
    free(pass);
}

static void *scan(void *context)
{
    struct scanner *scanner = context;
    CPIR_LOCK(&scanner->mutex);
    while (!scanner->stopping) {
        if (scanner->open == NULL && TAILQ_EMPTY(&scanner->waiting))
            pthread_cond_wait(&scanner->work, &scanner->mutex);
        else
            scan_next_part(scanner);
    }
    return NULL;
}

struct scanner *scanner_start(unsigned threads, struct cpir_budget *memory,
                              struct cpir_error *error)
{
    struct scanner *scanner = cpir_alloc(1, sizeof *scanner);
    pthread_mutex_init(&scanner->mutex, NULL);
    pthread_cond_init(&scanner->work, NULL);
    TAILQ_INIT(&scanner->waiting);
    scanner->memory = memory;
    scanner->disk = disk_scanner_new();
    scanner->threads = cpir_alloc(threads, sizeof *scanner->threads);
    for (; scanner->thread_count < threads; scanner->thread_count++) {
        if (!cpir_thread_start(&scanner->threads[scanner->thread_count], scan, scanner, error)) {
            scanner_stop(scanner);
            return NULL;
        }
    }
    return scanner;
}

void scanner_stop(struct scanner *scanner)
{
    if (scanner == NULL)
        return;
    pthread_mutex_lock(&scanner->mutex);
    scanner->stopping = true;
    pthread_cond_broadcast(&scanner->work);
    pthread_mutex_unlock(&scanner->mutex);
    for (unsigned i = 0; i < scanner->thread_count; i++)
        pthread_join(scanner->threads[i], NULL);
    disk_scanner_free(scanner->disk);
    free(scanner->threads);
    free(scanner);
}

static void sum_resident(struct scanner *scanner, const struct placement *placement,
                         struct cpir_page_range pages, const struct batch *batch)
{
    struct job jobs[CPIR_TRIPLE];
    CPIR_LOCK(&scanner->mutex);
    for (size_t i = 0; i < batch->count; i++) {
        const struct cpir_question *question = batch->members[i]->question;
        jobs[i] = (struct job){
            .placement = placement,
            .shares = placement->shares + pages.first,
            .lanes = cpir_lanes_in(&question->shape, question->lanes),
            .is_of_batch = batch->count > 1,
            .question = question,
            .answered = PTHREAD_COND_INITIALIZER,
        };
        TAILQ_INSERT_TAIL(&scanner->waiting, &jobs[i], link);
    }
    pthread_cond_signal(&scanner->work);
    for (struct job *job = jobs; job < jobs + batch->count; job++) {
        while (!job->done)
            pthread_cond_wait(&job->answered, &scanner->mutex);
        pthread_cond_destroy(&job->answered);
    }
}

static bool answer_batch(struct scanner *scanner, struct loaded_generation *loaded,
                         const struct batch *batch, struct cpir_error *error)
{
    struct cpir_page_range pages =
        generation_pages(loaded, batch->members[0]->question->shape.section);
    struct placement *placement = generation_placement(loaded);
    struct section_state state = generation_section_state(loaded, placement, pages);
    if (!state.damaged) {
        sum_resident(scanner, placement, pages, batch);
        state = generation_section_state(loaded, placement, pages);
    }
    bool ok =
        (!state.damaged || CPIR_FAIL(error, DAMAGED_CACHE)) &&
        (!state.on_disk || disk_scanner_add(scanner->disk, loaded, placement, pages, batch, error));
    placement_release(placement);
    return ok;
}

bool scanner_answer(struct scanner *scanner, struct meeting *meeting,
                    struct loaded_generation *loaded, const struct cpir_question *question,
                    struct cpir_error *error)
{
    struct member member = {.manifest = &loaded->manifest, .question = question, .error = error};
    struct batch batch = meeting_join(meeting, &member);
    if (batch.count == 0)
        return member.ok;
    bool ok = answer_batch(scanner, loaded, &batch, error);
    for (size_t i = 1; i < batch.count; i++) {
        batch.members[i]->ok = ok;
        if (!ok)
            *batch.members[i]->error = *error;
    }
    meeting_release(meeting, &batch);
    return ok;
}

uint64_t scanner_passes(struct scanner *scanner)
{
    CPIR_LOCK(&scanner->mutex);
    return scanner->passes;
}
