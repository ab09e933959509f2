/* The HTTP routes of a backend; docs/internals/protocol.md is the reference. */
#pragma once

#define CPIR_ROUTE_HEALTH "/healthz"
#define CPIR_ROUTE_HEAD "/v1/head"
#define CPIR_ROUTE_MANIFEST "/v1/manifest/" /* + the manifest's hash */
#define CPIR_ROUTE_CATALOG "/v1/catalog/"   /* + the catalog's hash */
#define CPIR_ROUTE_SHARE "/v1/share/"       /* + the manifest's hash */
#define CPIR_ROUTE_ADDED "/v1/added/"       /* + that, a slash, and an earlier manifest's hash */
#define CPIR_ROUTE_QUERY "/v1/query"

/* The reply to CPIR_ROUTE_HEAD is the store's head, and then the manifest hash of each generation
 * that the backend serves: at most this many. */
#define CPIR_MOST_SERVED 4

#define CPIR_STATUS_OTHER_DRIVE 401
#define CPIR_STATUS_KEY_RETIRED 403
#define CPIR_STATUS_OTHER_GENERATION 409
#define CPIR_STATUS_OTHER_SHARE 421
