/* Answers apt's requests, all that it has in one batch for each drive.
 *
 * apt does not say where its list ends. So each request is put off once, which sends it to the end
 * of apt's queue: when the first comes back, all have been seen. */
#pragma once

#include "base/error.h"

/* Talks to apt on standard input and output, until that closes them. */
CPIR_MUST_CHECK bool cpir_apt_serve(struct cpir_error *error);
