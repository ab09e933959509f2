#include "tasks.h"

#include <microhttpd.h>

#include "backend.h"
#include "base/clock.h"
#include "pir/wire.h"

static bool read_question(struct loaded_generation *loaded, const struct task *task,
                          struct cpir_question *question, struct cpir_error *error)
{
    struct cpir_shape *shape = &question->shape;
    const uint8_t *manifest = NULL;
    if (!cpir_query_header_read(task->query, shape, &manifest, error) ||
        !generation_complete_shape(loaded, shape, error) ||
        !cpir_query_check(task->query, shape, error))
        return false;
    question->query = task->query.data + cpir_query_header_size(shape);
    question->lanes = (struct cpir_lanes){task->first, task->count};
    return (memcmp(manifest, &task->manifest, sizeof task->manifest) == 0 &&
            (uint64_t)task->first + task->count <= shape->width &&
            cpir_lanes_size(shape, question->query, question->lanes) == task->reply_size) ||
           CPIR_FAIL(error, "the task does not fit its query");
}

static unsigned sum(struct backend *backend, struct loaded_generation *loaded,
                    const struct task *task, struct cpir_buffer *reply, struct cpir_error *error)
{
    struct cpir_question question = {0};
    if (!read_question(loaded, task, &question, error))
        return MHD_HTTP_BAD_REQUEST;
    if (!cpir_buffer_alloc(reply, task->reply_size, error))
        return MHD_HTTP_SERVICE_UNAVAILABLE;
    question.answer = reply->data;
    double started = cpir_now();
    backend->waiting++;
    bool ok = scanner_answer(backend->scanner, &backend->meeting, loaded, &question, error);
    backend->waiting--;
    if (!ok)
        return MHD_HTTP_SERVICE_UNAVAILABLE;
    histogram_add(&backend->latency, cpir_now() - started);
    backend->queries++;
    backend->query_bytes += task->query.size;
    backend->answer_bytes += reply->size;
    return 0;
}

static unsigned copy_segment(struct loaded_generation *loaded, const struct task *task,
                             struct cpir_buffer *reply, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &loaded->manifest;
    if (task->first >= manifest->segment_count || loaded->segments[task->first] == NULL ||
        task->reply_size !=
            (uint64_t)manifest->segments[task->first].page_count * manifest->share_size) {
        cpir_error_set(error, "that segment is not held here");
        return MHD_HTTP_BAD_REQUEST;
    }
    if (!cpir_buffer_alloc(reply, task->reply_size, error))
        return MHD_HTTP_SERVICE_UNAVAILABLE;
    return generation_read(loaded, task->first, 0, *reply, error) ? 0
                                                                  : MHD_HTTP_SERVICE_UNAVAILABLE;
}

unsigned tasks_serve(void *context, const struct task *task, struct cpir_buffer *reply,
                     struct cpir_error *error)
{
    struct backend *backend = context;
    struct loaded_generation *loaded =
        generations_find(&backend->generations, BY_MANIFEST, task->manifest.bytes);
    unsigned status = CPIR_STATUS_OTHER_GENERATION;
    backend->requests++;
    if (loaded == NULL)
        cpir_error_set(error, "that generation is not served here");
    else if (task->kind == TASK_SUM)
        status = sum(backend, loaded, task, reply, error);
    else
        status = copy_segment(loaded, task, reply, error);
    generation_release(loaded);
    backend->requests--;
    backend->replies[status == 0 ? MHD_HTTP_OK : status]++;
    return status;
}
