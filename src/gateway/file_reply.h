/* GET and HEAD of a file. */
#pragma once

#include "gateway/visit.h"

/* `name` decides the media type. */
enum MHD_Result cpir_reply_file(const struct cpir_visit *visit, uint32_t node, const char *name);
