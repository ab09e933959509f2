#include "scan/meeting.h"

#include <math.h>

#include "base/clock.h"
#include "base/thread.h"
#include "drive/manifest/size_class.h"
#include "pir/banawan_ulukus.h"

/* By default a query waits about as long as four scans would take. */
#define LEAST_WAIT 0.002
#define LONGEST_WAIT 0.2
#define BYTES_PER_SECOND 8e9

#define DOUBTFUL_PART 16               /* of that, if it may well be alone */
#define ABSENT_SECONDS 1.0             /* for which one that gave up is remembered */
#define LARGEST_TRIPLE (64 * CPIR_MIB) /* of pages; a larger batch is a series of triples */

void meeting_init(struct meeting *meeting, double wait)
{
    *meeting = (struct meeting){.wait = wait, .mutex = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&meeting->waiting);
}

enum company {
    ALONE,
    DOUBTFUL,
    IN_BATCH,
};

/* The last triple of a series is a few lanes short. */
static bool is_about(uint64_t width, uint32_t usual)
{
    return width >= usual - usual / 32 && width <= usual + usual / 32;
}

/* Whether readers send it as a step that brings what they have read up to `size`: from a quarter of
 * that, or from the first block of a visit. */
static bool is_step(uint32_t width, uint64_t size, uint64_t page_size)
{
    uint64_t lanes = cpir_divide_up(size, page_size);
    return size >= 4 * CPIR_SMALLEST_CLASS &&
           (width == lanes - cpir_divide_up(size / 4, page_size) ||
            (size <= 16 * CPIR_SMALLEST_CLASS &&
             width + 4 * cpir_class_top(page_size, 0) == lanes));
}

/* Readers send 256 KiB x 2^j, as one query or as a triple, and steps between those sizes. Other
 * widths are rare: the end of a file or of a long batch, or a small cache's limit. */
static enum company company_of(const struct cpir_manifest *manifest, const struct cpir_shape *shape)
{
    if (cpir_features_of(manifest).page_per_file || shape->scheme == &cpir_banawan_ulukus ||
        shape->width == shape->page_count)
        return ALONE;
    uint64_t page_size = cpir_page_size(manifest);
    uint32_t widths[CPIR_TRIPLE] = {0};
    bool goes_alone = false, goes_in_triple = false, is_near_triple = false;
    for (uint64_t size = CPIR_SMALLEST_CLASS; size <= LARGEST_TRIPLE; size *= 2) {
        uint64_t lanes = cpir_divide_up(size, page_size);
        goes_alone |= shape->width == lanes || is_step(shape->width, size, page_size);
        if (!cpir_triple_of(lanes, widths) || lanes >= shape->page_count)
            continue;
        for (size_t i = 0; i < CPIR_TRIPLE; i++) {
            goes_in_triple |= shape->width == widths[i];
            is_near_triple |= is_about(shape->width, widths[i]);
        }
    }
    if (goes_alone)
        return goes_in_triple ? DOUBTFUL : ALONE;
    if (is_near_triple)
        return IN_BATCH;
    return shape->width > widths[2] + widths[2] / 8 ? ALONE : DOUBTFUL;
}

double meeting_patience(const struct meeting *meeting, const struct cpir_manifest *manifest,
                        const struct cpir_shape *shape)
{
    double bytes = (double)shape->page_count * shape->share_size;
    double wait = meeting->wait >= 0 ? meeting->wait
                                     : fmin(LEAST_WAIT + bytes / BYTES_PER_SECOND, LONGEST_WAIT);
    enum company company = company_of(manifest, shape);
    return company == IN_BATCH ? wait : company == DOUBTFUL ? wait / DOUBTFUL_PART : 0;
}

static bool is_beside(const struct member *member, const struct cpir_manifest *manifest,
                      const struct cpir_shape *shape)
{
    const struct cpir_section *its = &member->question->shape.section, *other = &shape->section;
    return member->manifest == manifest && its->named == other->named &&
           (!its->named ||
            (its->first_class == other->first_class && its->last_class == other->last_class));
}

static bool same_section(const struct member *a, const struct member *b)
{
    return is_beside(a, b->manifest, &b->question->shape);
}

static bool are_triple(const struct member *a, const struct member *b, uint64_t z)
{
    uint64_t x = a->question->shape.width, y = b->question->shape.width;
    uint64_t least = cpir_min(x, cpir_min(y, z)), most = cpir_max(x, cpir_max(y, z));
    uint32_t widths[CPIR_TRIPLE];
    return cpir_gcd(x, y) == 1 && cpir_gcd(x * y, z) == 1 && cpir_triple_of(x + y + z, widths) &&
           is_about(least, widths[0]) && is_about(most, widths[2]);
}

static struct batch find_triple(const struct meeting *meeting, struct member *last)
{
    for (struct member *a = TAILQ_FIRST(&meeting->waiting); a != NULL; a = TAILQ_NEXT(a, link))
        for (struct member *b = TAILQ_NEXT(a, link); b != NULL && same_section(a, last);
             b = TAILQ_NEXT(b, link))
            if (same_section(b, last) && are_triple(a, b, last->question->shape.width))
                return (struct batch){{last, a, b}, CPIR_TRIPLE};
    return (struct batch){0};
}

/* As when one query had a connection, and the other two had to open theirs. */
static struct batch find_rest_of_triple(struct meeting *meeting, struct member *last)
{
    double now = cpir_now();
    for (size_t i = 0; i < MOST_ABSENTEES; i++) {
        struct absentee *gone = &meeting->absentees[i];
        if (now >= gone->until || !is_beside(last, gone->manifest, &gone->shape))
            continue;
        for (struct member *a = TAILQ_FIRST(&meeting->waiting); a != NULL;
             a = TAILQ_NEXT(a, link)) {
            if (same_section(a, last) && are_triple(a, last, gone->shape.width)) {
                gone->until = 0;
                return (struct batch){{last, a}, 2};
            }
        }
    }
    return (struct batch){0};
}

/* One that gives up takes along others that have used up half of their patience. */
static struct batch find_impatient(struct meeting *meeting, struct member *first)
{
    struct batch batch = {{first}, 1};
    for (struct member *other = TAILQ_FIRST(&meeting->waiting);
         other != NULL && batch.count < CPIR_TRIPLE; other = TAILQ_NEXT(other, link))
        if (same_section(other, first) && cpir_now() >= other->impatient_at)
            batch.members[batch.count++] = other;
    if (batch.count == 1)
        meeting->absentees[meeting->next_absentee++ % MOST_ABSENTEES] =
            (struct absentee){first->manifest, first->question->shape, cpir_now() + ABSENT_SECONDS};
    return batch;
}

/* Returns whether a leader has come for it, and has released it. */
static bool await_leader(struct meeting *meeting, struct member *member, double patience)
{
    double deadline = cpir_now() + patience;
    member->impatient_at = deadline - patience / 2;
    member->released = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    TAILQ_INSERT_TAIL(&meeting->waiting, member, link);
    while (member->batch == 0 && cpir_now() < deadline)
        cpir_wait_until(&member->released, &meeting->mutex, deadline);
    if (member->batch == 0)
        TAILQ_REMOVE(&meeting->waiting, member, link);
    while (member->batch != 0 && !member->is_released)
        pthread_cond_wait(&member->released, &meeting->mutex);
    pthread_cond_destroy(&member->released);
    return member->is_released;
}

struct batch meeting_join(struct meeting *meeting, struct member *member)
{
    const struct cpir_shape *shape = &member->question->shape;
    double patience = meeting_patience(meeting, member->manifest, shape);
    if (patience == 0 || cpir_lanes_in(shape, member->question->lanes).count < shape->width)
        return (struct batch){{member}, 1};

    CPIR_LOCK(&meeting->mutex);
    struct batch batch = find_triple(meeting, member);
    if (batch.count == 0)
        batch = find_rest_of_triple(meeting, member);
    if (batch.count == 0 && await_leader(meeting, member, patience))
        return batch;
    if (batch.count == 0)
        batch = find_impatient(meeting, member);
    member->batch = batch.count > 1 ? ++meeting->batches : 0;
    for (size_t i = 1; i < batch.count; i++) {
        TAILQ_REMOVE(&meeting->waiting, batch.members[i], link);
        batch.members[i]->batch = member->batch;
    }
    return batch;
}

void meeting_release(struct meeting *meeting, const struct batch *batch)
{
    CPIR_LOCK(&meeting->mutex);
    for (size_t i = 1; i < batch->count; i++) {
        batch->members[i]->is_released = true;
        pthread_cond_signal(&batch->members[i]->released);
    }
}
