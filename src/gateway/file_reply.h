/* GET and HEAD of a file. */
#pragma once

#include "gateway/request.h"

/* `name` decides the media type. */
enum MHD_Result cpir_reply_file(const struct cpir_web_request *request, uint32_t node,
                                const char *name);
