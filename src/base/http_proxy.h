/* Which proxy a request takes. Only http_transfer.c uses this. */
#pragma once

#include <curl/curl.h>

#include "base/url.h"

/* `chosen` is NULL for what the environment says. Fails if a .onion name could go to DNS. */
CPIR_MUST_CHECK bool cpir_http_set_proxy(CURL *easy, const struct cpir_url *server,
                                         const char *chosen, struct cpir_error *error);
