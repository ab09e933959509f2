/* Gathers what a reader knows now, for the verdict on privacy. */
#pragma once

#include "client/backends/loader.h"

/* `generation` is NULL if none can be read, and `failure` unless reading has failed. Any thread may
 * call it. */
struct cpir_facts cpir_loader_facts(const struct cpir_loader *loader,
                                    struct cpir_generation *generation,
                                    const struct cpir_error *failure);
