/* Totals for Prometheus. None of them tells readers or queries apart. */
#pragma once

#include <microhttpd.h>

/* A libmicrohttpd handler; `context` is the backend. */
enum MHD_Result metrics_handle(void *context, struct MHD_Connection *connection, const char *path,
                               const char *method, const char *version, const char *upload,
                               size_t *upload_size, void **state);
