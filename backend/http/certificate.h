/* The key pair that readers are shown. It can be replaced while connections are being made, and
 * those that are open go on. A process has one, since GnuTLS gives its callback no context. */
#pragma once

#include <gnutls/abstract.h>

#include "base/error.h"

/* After a failure, the pair that was loaded before is still in use. */
CPIR_MUST_CHECK bool certificate_load(const char *chain_path, const char *key_path,
                                      struct cpir_error *error);
void certificate_unload(void);

/* When the first certificate of the chain to expire does so, in seconds since 1970; 0 if none is
 * loaded. */
time_t certificate_expiry(void);

/* For MHD_OPTION_HTTPS_CERT_CALLBACK2. */
gnutls_certificate_retrieve_function3 certificate_retrieve;
