/* The page of a directory. It needs no script, and loads nothing else.
 *
 * Its arguments: `list` (even where there is an index.html), `find=WORDS`, `sort=size|date`, and
 * `from=ROW`. Without `from`, a program gets every row. */
#pragma once

#include "gateway/request.h"

#define CPIR_INDEX_NAME "index.html"

/* The file that stands for the directory at `path`, or CPIR_NO_NODE. */
uint32_t cpir_index_of(const struct cpir_catalog *catalog, const char *path);

enum MHD_Result cpir_reply_directory(const struct cpir_web_request *request, uint32_t directory);
