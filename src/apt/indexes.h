/* apt asks for a release's indexes only when it has checked the release. To fetch both in one
 * batch, the method asks beforehand which indexes the sources call for. */
#pragma once

#include "apt/settings.h"
#include "base/path_list.h"
#include "drive/catalog/catalog.h"

/* Lists their URIs. `uris` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_apt_list_indexes(const struct cpir_apt_settings *settings,
                                           struct cpir_path_list *uris, struct cpir_error *error);

/* The form of the index at `path` that apt will take, compressed or not; or CPIR_NO_NODE. */
uint32_t cpir_apt_find_index(const struct cpir_catalog *catalog, const char *path);
