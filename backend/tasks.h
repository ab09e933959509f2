/* What a part does for a front. It checks each task as a backend checks a reader's query. */
#pragma once

#include "cluster/message.h"

/* The `serve` of `struct part_handlers`; `context` is the backend. */
unsigned tasks_serve(void *context, const struct task *task, struct cpir_buffer *reply,
                     struct cpir_error *error);
