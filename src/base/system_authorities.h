/* The system's certificate authorities, parsed once for all connections of the process, and again
 * when their bundle changes. libcurl would parse them for each connection, or at best for each
 * multi handle, which costs more than a small read. */
#pragma once

#include <curl/curl.h>

/* Makes `easy` trust what it would by default. Leaves it alone if libcurl does not use our OpenSSL,
 * or has no bundle. Any thread may call. */
void cpir_share_system_authorities(CURL *easy);
