/* A store on a static web server, for reading only: an object is a URL. */
#pragma once

#include "store/store.h"

CPIR_MUST_CHECK struct cpir_store *cpir_web_open(const char *location, const atomic_bool *stop,
                                                 struct cpir_error *error);
