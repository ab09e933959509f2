#include "scan/disk_scanner.h"

#include <stdlib.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/thread.h"
#include "defaults.h"

#define THREADS 4 /* each reads a segment and then adds it, so the disk always has some to read */
#define NICENESS 10
#define MOST_AT_ONCE 32 /* questions in one call of the scan */

struct job {
    const struct batch *batch;
    size_t to_start; /* segments that no thread has taken up for it yet */
    size_t running;
    const char *failure;
    pthread_cond_t ended;
    TAILQ_ENTRY(job) link;
};

/* It lives while it has jobs, whose callers keep `loaded` and `placement` alive. */
struct round {
    const struct loaded_generation *loaded;
    const struct placement *placement;
    struct cpir_page_range pages;
    size_t *segments;
    size_t segment_count;
    size_t next;
    TAILQ_HEAD(, job) jobs;
    size_t job_count;
    pthread_mutex_t adding; /* to their answers */
    TAILQ_ENTRY(round) link;
};

struct disk_scanner {
    pthread_mutex_t mutex;
    pthread_cond_t work;
    TAILQ_HEAD(, round) rounds; /* which take turns */
    bool stopping;
    double drained; /* when a backend that is stopping gives up its jobs; or 0 */
    unsigned thread_count;
    pthread_t threads[THREADS];
};

/* One segment, for the jobs that still need it. */
struct step {
    struct round *round;
    size_t segment;
    struct job **jobs;
    size_t job_count;
    struct cpir_question *questions;
    size_t count;
};

static struct round *next_round(struct disk_scanner *scanner)
{
    for (struct round *round = TAILQ_FIRST(&scanner->rounds); round != NULL;
         round = TAILQ_NEXT(round, link)) {
        for (struct job *job = TAILQ_FIRST(&round->jobs); job != NULL;
             job = TAILQ_NEXT(job, link)) {
            if (job->to_start > 0) {
                TAILQ_REMOVE(&scanner->rounds, round, link);
                TAILQ_INSERT_TAIL(&scanner->rounds, round, link);
                return round;
            }
        }
    }
    return NULL;
}

static struct step start_step(struct round *round)
{
    struct step step = {
        .round = round,
        .segment = round->segments[round->next],
        .jobs = cpir_alloc(round->job_count, sizeof(struct job *)),
        .questions = cpir_alloc(round->job_count * CPIR_TRIPLE, sizeof *step.questions),
    };
    round->next = (round->next + 1) % round->segment_count;
    for (struct job *job = TAILQ_FIRST(&round->jobs); job != NULL; job = TAILQ_NEXT(job, link)) {
        if (job->to_start == 0)
            continue;
        job->to_start--;
        job->running++;
        step.jobs[step.job_count++] = job;
        for (size_t i = 0; i < job->batch->count; i++)
            step.questions[step.count++] = *job->batch->members[i]->question;
    }
    return step;
}

static bool is_asked_for(const struct step *step, uint32_t page)
{
    for (size_t i = 0; i < step->count; i++) {
        const struct cpir_question *question = &step->questions[i];
        struct cpir_lanes lanes = cpir_lanes_in(&question->shape, question->lanes);
        if (page % question->shape.width - lanes.first < lanes.count)
            return true;
    }
    return false;
}

static void add_stretch(const struct step *step, struct cpir_stretch stretch)
{
    CPIR_LOCK(&step->round->adding);
    for (size_t i = 0; i < step->count; i += MOST_AT_ONCE)
        cpir_scan_add(step->questions + i, cpir_min(step->count - i, MOST_AT_ONCE), stretch);
}

/* Reads only the pages in lanes that are asked for. */
static bool run_step(const struct step *step, struct cpir_buffer *room)
{
    const struct loaded_generation *loaded = step->round->loaded;
    struct stored_segment *stored = loaded->segments[step->segment];
    const struct cpir_segment *segment = &loaded->manifest.segments[step->segment];
    uint32_t first = segment->first_page - step->round->pages.first;
    size_t share_size = loaded->manifest.share_size;
    for (uint32_t at = 0, count; at < segment->page_count; at += count + 1) {
        for (count = 0; at + count < segment->page_count && is_asked_for(step, first + at + count);)
            count++;
        if (count == 0)
            continue;
        const uint8_t *shares =
            stored_segment_read(stored, at * share_size, count * share_size, room);
        if (shares == NULL)
            return false;
        stored->storage->scanned_bytes += count * share_size;
        add_stretch(step, (struct cpir_stretch){first + at, count, shares});
    }
    return true;
}

static void end_step(const struct step *step, const char *failure)
{
    for (size_t i = 0; i < step->job_count; i++) {
        struct job *job = step->jobs[i];
        if (failure != NULL) {
            job->failure = failure;
            job->to_start = 0;
        }
        if (--job->running == 0 && job->to_start == 0)
            pthread_cond_signal(&job->ended);
    }
    free(step->jobs);
    free(step->questions);
}

/* A round may take far longer than a backend that is stopping waits for its requests. */
static bool is_too_late(struct disk_scanner *scanner, const struct step *step)
{
    if (scanner->drained == 0 && *step->round->loaded->segments[step->segment]->storage->stop)
        scanner->drained = cpir_now() + DRAIN_SECONDS;
    return scanner->drained > 0 && cpir_now() > scanner->drained;
}

static void *scan(void *context)
{
    struct disk_scanner *scanner = context;
    id_t thread = (id_t)gettid();
    setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + NICENESS);
    CPIR_BUFFER room = {0};
    CPIR_LOCK(&scanner->mutex);
    while (!scanner->stopping) {
        struct round *round = next_round(scanner);
        if (round == NULL) {
            pthread_cond_wait(&scanner->work, &scanner->mutex);
            continue;
        }
        struct step step = start_step(round);
        if (is_too_late(scanner, &step)) {
            end_step(&step, "the backend is shutting down");
            continue;
        }
        pthread_mutex_unlock(&scanner->mutex);
        bool ok = run_step(&step, &room);
        pthread_mutex_lock(&scanner->mutex);
        end_step(&step, ok ? NULL : DAMAGED_CACHE);
    }
    return NULL;
}

struct disk_scanner *disk_scanner_new(void)
{
    struct disk_scanner *scanner = cpir_alloc(1, sizeof *scanner);
    pthread_mutex_init(&scanner->mutex, NULL);
    pthread_cond_init(&scanner->work, NULL);
    TAILQ_INIT(&scanner->rounds);
    return scanner;
}

void disk_scanner_free(struct disk_scanner *scanner)
{
    pthread_mutex_lock(&scanner->mutex);
    scanner->stopping = true;
    pthread_cond_broadcast(&scanner->work);
    pthread_mutex_unlock(&scanner->mutex);
    for (unsigned i = 0; i < scanner->thread_count; i++)
        pthread_join(scanner->threads[i], NULL);
    free(scanner);
}

static struct round *round_for(struct disk_scanner *scanner, const struct loaded_generation *loaded,
                               const struct placement *placement, struct cpir_page_range pages)
{
    struct round *round = TAILQ_FIRST(&scanner->rounds);
    for (; round != NULL; round = TAILQ_NEXT(round, link))
        if (round->placement == placement && round->pages.first == pages.first &&
            round->pages.count == pages.count)
            return round;
    struct segment_range range = generation_segments(loaded, pages);
    round = cpir_alloc(1, sizeof *round);
    *round = (struct round){
        .loaded = loaded,
        .placement = placement,
        .pages = pages,
        .segments = cpir_alloc(range.end - range.first, sizeof *round->segments),
        .adding = PTHREAD_MUTEX_INITIALIZER,
    };
    for (size_t i = range.first; i < range.end; i++)
        if (loaded->segments[i] != NULL && placement->copies[i] == NULL)
            round->segments[round->segment_count++] = i;
    TAILQ_INIT(&round->jobs);
    TAILQ_INSERT_TAIL(&scanner->rounds, round, link);
    return round;
}

static void leave(struct disk_scanner *scanner, struct round *round, struct job *job)
{
    TAILQ_REMOVE(&round->jobs, job, link);
    pthread_cond_destroy(&job->ended);
    if (--round->job_count > 0)
        return;
    TAILQ_REMOVE(&scanner->rounds, round, link);
    pthread_mutex_destroy(&round->adding);
    free(round->segments);
    free(round);
}

bool disk_scanner_add(struct disk_scanner *scanner, const struct loaded_generation *loaded,
                      const struct placement *placement, struct cpir_page_range pages,
                      const struct batch *batch, struct cpir_error *error)
{
    CPIR_LOCK(&scanner->mutex);
    /* Most backends never need them. */
    for (; scanner->thread_count < THREADS; scanner->thread_count++)
        if (!cpir_thread_start(&scanner->threads[scanner->thread_count], scan, scanner, error))
            return false;
    struct round *round = round_for(scanner, loaded, placement, pages);
    struct job job = {
        .batch = batch, .to_start = round->segment_count, .ended = PTHREAD_COND_INITIALIZER};
    TAILQ_INSERT_TAIL(&round->jobs, &job, link);
    round->job_count++;
    pthread_cond_broadcast(&scanner->work);
    while (job.to_start > 0 || job.running > 0)
        pthread_cond_wait(&job.ended, &scanner->mutex);
    leave(scanner, round, &job);
    return job.failure == NULL || CPIR_FAIL(error, "%s", job.failure);
}
