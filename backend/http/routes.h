/* The handlers that readers reach, as libmicrohttpd calls them; `context` is the backend. */
#pragma once

#include <microhttpd.h>

enum MHD_Result routes_handle(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state);

void routes_completed(void *context, struct MHD_Connection *connection, void **state,
                      enum MHD_RequestTerminationCode code);

/* Sends `text` with a line end, and keeps no pointer to it. */
enum MHD_Result reply_with_text(struct MHD_Connection *connection, unsigned status,
                                const char *text);
