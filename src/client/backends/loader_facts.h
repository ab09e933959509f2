/* Gathers what a reader knows now, for the verdict on privacy. */
#pragma once

#include "client/backends/loader.h"
#include "client/planning/anonymity.h"

/* Those that look like no other file. */
uint64_t cpir_files_given_away(const struct cpir_anonymity *anonymity);

/* `generation` is NULL if none can be read, and `failure` unless reading has failed. Any thread may
 * call it. */
struct cpir_facts cpir_loader_facts(const struct cpir_loader *loader,
                                    struct cpir_generation *generation,
                                    const struct cpir_error *failure);
