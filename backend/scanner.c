#include "scanner.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "base/thread.h"

#define MOST_IN_PASS 32
#define MOST_PARTS 8              /* further threads do better on passes of their own */
#define LEAST_PART (8 * CPIR_MIB) /* of the share; less is not worth waking a thread */

struct job {
    const struct loaded_generation *loaded;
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
};

struct scanner {
    pthread_mutex_t mutex;
    pthread_cond_t work;
    TAILQ_HEAD(, job) waiting;
    struct pass *open; /* the pass that has parts left to take */
    uint64_t passes;
    bool stopping;
    unsigned thread_count;
    pthread_t *threads;
};

static struct pass *open_pass(struct scanner *scanner)
{
    struct pass *pass = cpir_alloc(1, sizeof *pass);
    const struct loaded_generation *loaded = TAILQ_FIRST(&scanner->waiting)->loaded;
    for (struct job *job = TAILQ_FIRST(&scanner->waiting), *next;
         job != NULL && pass->count < MOST_IN_PASS; job = next) {
        next = TAILQ_NEXT(job, link);
        if (job->loaded != loaded)
            continue;
        TAILQ_REMOVE(&scanner->waiting, job, link);
        pass->jobs[pass->count] = job;
        pass->questions[pass->count++] = *job->question;
    }
    uint64_t size = (uint64_t)loaded->manifest.page_count * loaded->manifest.share_size;
    pass->parts = (unsigned)cpir_min(cpir_max(size / LEAST_PART, 1),
                                     cpir_min(scanner->thread_count, MOST_PARTS));
    scanner->passes++;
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
    cpir_scan(pass->questions, pass->count, pass->jobs[0]->loaded->shares, part, pass->parts);
    pthread_mutex_lock(&scanner->mutex);
    if (++pass->parts_done < pass->parts)
        return;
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

struct scanner *scanner_start(unsigned threads, struct cpir_error *error)
{
    struct scanner *scanner = cpir_alloc(1, sizeof *scanner);
    pthread_mutex_init(&scanner->mutex, NULL);
    pthread_cond_init(&scanner->work, NULL);
    TAILQ_INIT(&scanner->waiting);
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
    free(scanner->threads);
    free(scanner);
}

void scanner_answer(struct scanner *scanner, const struct loaded_generation *loaded,
                    const struct cpir_question *question)
{
    struct job job = {.loaded = loaded, .question = question, .answered = PTHREAD_COND_INITIALIZER};
    CPIR_LOCK(&scanner->mutex);
    TAILQ_INSERT_TAIL(&scanner->waiting, &job, link);
    pthread_cond_signal(&scanner->work);
    while (!job.done)
        pthread_cond_wait(&job.answered, &scanner->mutex);
    pthread_cond_destroy(&job.answered);
}

uint64_t scanner_passes(struct scanner *scanner)
{
    CPIR_LOCK(&scanner->mutex);
    return scanner->passes;
}
