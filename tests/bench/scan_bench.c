/* Prints, as JSON, how fast one core scans, each figure beside its baseline.
 *
 * The two take turns, so that they meet the same machine, and each run starts with the caches full
 * of other data. Times are medians of the thread's CPU time. */
#include <jansson.h>
#include <stdlib.h>
#include <time.h>

#include "base/log.h"
#include "code/kernel.h"
#include "code/multiplier.h"
#include "scan_baselines.h"

#define RUNS 11
#define BATCH 16
#define FIRST_WIDTH 6 /* of a reader's schedule on this drive */
#define WIDE 256
#define STAR_T 2

static struct table *share, *full_copy, *other_data;
static volatile uint64_t sink;

struct job {
    void (*run)(void *context);
    void *context;
};

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int compare_times(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* At most two jobs. A first round warms up and is not counted. */
static void time_jobs(const struct job jobs[], size_t count, double medians[])
{
    double times[2][RUNS + 1];
    for (size_t run = 0; run <= RUNS; run++) {
        for (size_t j = 0; j < count; j++) {
            sink = read_memory(other_data);
            double start = cpu_seconds();
            jobs[j].run(jobs[j].context);
            times[j][run] = cpu_seconds() - start;
        }
    }
    for (size_t j = 0; j < count; j++) {
        qsort(times[j] + 1, RUNS, sizeof(double), compare_times);
        medians[j] = times[j][1 + RUNS / 2];
    }
}

static double time_job(struct job job)
{
    double median = 0;
    time_jobs(&job, 1, &median);
    return median;
}

struct row {
    const char *name;
    const char *baseline;
    const char *unit;
    double target;
    bool at_most;
};

static json_t *describe(struct row row)
{
    return json_pack("{ss ss ss sf}", "name", row.name, "baseline_name", row.baseline, "unit",
                     row.unit, row.at_most ? "ratio_at_most" : "ratio_at_least", row.target);
}

/* `work` is what each job does, in the row's unit times seconds; NULL for a row of plain times. */
static json_t *compare(struct row row, struct job ours, struct job baseline, const double work[2])
{
    double values[2];
    time_jobs((struct job[]){ours, baseline}, 2, values);
    for (size_t j = 0; work != NULL && j < 2; j++)
        values[j] = work[j] / values[j];
    double ratio = values[0] / values[1];
    json_t *result = describe(row);
    json_object_update_new(
        result, json_pack("{sf sf sf sb}", "value", values[0], "baseline", values[1], "ratio",
                          ratio, "holds", row.at_most ? ratio <= row.target : ratio >= row.target));
    return result;
}

static void read_table(void *table)
{
    sink = read_memory(table);
}

static void read_table_in_streams(void *table)
{
    sink = read_memory_in_streams(table);
}

static void scan_one(void *question)
{
    cpir_scan(question, 1, share->records, 0, 1);
}

static json_t *against_memory(const char *name, uint32_t width)
{
    CPIR_SCOPED(retrieval_free) struct retrieval one = retrieval_make(&cpir_rotation, 1, width);
    double gigabytes[] = {(double)rotation_bytes_touched(&one.question) / 1e9,
                          (double)RIG_PAGES * RIG_SHARE_SIZE / 1e9};
    return compare((struct row){name, "plain memory read", "GB/s", 0.8, false},
                   (struct job){scan_one, &one.question}, (struct job){read_table, share},
                   gigabytes);
}

static void scan_full_copy(void *query)
{
    static _Alignas(64) uint8_t answer[RIG_PAGE_SIZE];
    xor_pir_answer(full_copy, query, answer);
    sink = answer[0];
}

static json_t *against_xor_pir(void)
{
    static uint8_t query[RIG_PAGES];
    cpir_random_bytes(query, sizeof query);
    CPIR_SCOPED(retrieval_free)
    struct retrieval one = retrieval_make(&cpir_rotation, 1, FIRST_WIDTH);
    return compare((struct row){"one query", "two-server XOR PIR on a full copy", "s", 0.5, true},
                   (struct job){scan_one, &one.question}, (struct job){scan_full_copy, query},
                   NULL);
}

static void scan_together(void *questions)
{
    cpir_scan(questions, BATCH, share->records, 0, 1);
}

static void scan_in_turn(void *questions)
{
    for (size_t q = 0; q < BATCH; q++)
        scan_one((struct cpir_question *)questions + q);
}

static json_t *against_one_by_one(void)
{
    struct retrieval retrievals[BATCH];
    struct cpir_question questions[BATCH];
    for (size_t q = 0; q < BATCH; q++) {
        retrievals[q] = retrieval_make(&cpir_rotation, 1, FIRST_WIDTH);
        questions[q] = retrievals[q].question;
    }
    json_t *result = compare((struct row){"16 queries in one pass", "the same, one after another",
                                          "queries/s", 2, false},
                             (struct job){scan_together, questions},
                             (struct job){scan_in_turn, questions}, (double[]){BATCH, BATCH});
    for (size_t q = 0; q < BATCH; q++)
        retrieval_free(&retrievals[q]);
    return result;
}

/* The products of a star query of width 1 at T = 2: one row a page, into K slots. */
static void scan_with_isal(void *context)
{
    const struct cpir_question *question = context;
    uint8_t *sums[RIG_K];
    for (size_t slot = 0; slot < RIG_K; slot++)
        sums[slot] = question->answer + slot * RIG_SHARE_SIZE;
    for (size_t page = 0; page < RIG_PAGES; page++) {
        const uint8_t *factors = question->query + page * RIG_K;
        cpir_multiplier_isal.add(&(struct cpir_products){sums, RIG_K, &share->records[page],
                                                         &factors, 1, RIG_SHARE_SIZE});
    }
}

static json_t *against_isal(void)
{
    CPIR_SCOPED(retrieval_free) struct retrieval one = retrieval_make(&cpir_star, STAR_T, 1);
    struct row row = {"star scan with GFNI", "ISA-L's multiply-add", "GB/s", 2, false};
    struct job baseline = {scan_with_isal, &one.question};
    double gigabytes = (double)RIG_PAGES * RIG_SHARE_SIZE / 1e9;
    const struct cpir_multiplier *best = cpir_best_multiplier();
    if (best != &cpir_multiplier_isal && best != &cpir_multiplier_portable)
        return compare(row, (struct job){scan_one, &one.question}, baseline,
                       (double[]){gigabytes, gigabytes});

    cpir_log_warning("%s: NOT MEASURABLE ON THIS CPU, which has no GFNI", row.name);
    json_t *result = describe(row);
    json_object_update_new(result, json_pack("{sn sf sn sn ss}", "value", "baseline",
                                             gigabytes / time_job(baseline), "ratio", "holds",
                                             "note", "not measurable on this CPU: it has no GFNI"));
    return result;
}

static void draw(void *retrieval)
{
    retrieval_draw(retrieval);
}

static void decode(void *retrieval)
{
    retrieval_decode(retrieval);
}

static json_t *costs(const struct cpir_scheme *scheme, unsigned collude, uint32_t width)
{
    CPIR_SCOPED(retrieval_free) struct retrieval one = retrieval_make(scheme, collude, width);
    double draw_seconds = time_job((struct job){draw, &one});
    double scan_seconds = time_job((struct job){scan_one, &one.question});
    return json_pack("{ss si sf sf sf}", "scheme", scheme->name, "width", (int)width,
                     "draw_seconds", draw_seconds, "scan_seconds", scan_seconds, "decode_seconds",
                     time_job((struct job){decode, &one}));
}

int main(void)
{
    cpir_log_start("scan-bench");
    share = table_make(RIG_SHARE_SIZE);
    full_copy = table_make(RIG_PAGE_SIZE);
    other_data = table_make(RIG_SHARE_SIZE);

    json_t *rows = json_array(), *retrievals = json_array();
    json_array_append_new(rows, against_memory("rotation scan, width 1", 1));
    json_array_append_new(rows, against_memory("rotation scan, width 256", WIDE));
    json_array_append_new(rows, against_xor_pir());
    json_array_append_new(rows, against_one_by_one());
    json_array_append_new(rows, against_isal());
    json_array_append_new(retrievals, costs(&cpir_rotation, 1, FIRST_WIDTH));
    json_array_append_new(retrievals, costs(&cpir_rotation, 1, WIDE));
    json_array_append_new(retrievals, costs(&cpir_star, STAR_T, FIRST_WIDTH));
    json_t *report =
        json_pack("{ss ss si sf sf so so}", "kernel", cpir_best_kernel()->name, "multiplier",
                  cpir_best_multiplier()->name, "runs", RUNS, "read_1gib_seconds",
                  time_job((struct job){read_table, full_copy}), "read_1gib_in_streams_seconds",
                  time_job((struct job){read_table_in_streams, full_copy}), "rows", rows,
                  "retrievals", retrievals);
    int failed = json_dumpf(report, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(4));
    putchar('\n');
    json_decref(report);
    table_free(share);
    table_free(full_copy);
    table_free(other_data);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
