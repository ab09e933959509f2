/* The headers that keep a page of the drive from telling anyone that it was opened. */
#pragma once

#include <microhttpd.h>

#include "base/attributes.h"
#include "base/error.h"

/* Whether this User-Agent, which may be NULL, is known to keep a script or a <meta refresh> at this
 * host from reaching another site. */
bool cpir_confines_scripts(const char *user_agent, const char *host);

/* Without `scripts`, a document of this media type, which may be NULL, can do nothing by itself. */
CPIR_MUST_CHECK bool cpir_confine(struct MHD_Response *response, const char *type, const char *host,
                                  bool scripts);
