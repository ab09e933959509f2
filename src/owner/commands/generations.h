/* Lists the generations that the stores still hold. */
#pragma once

#include "owner/commands/changes.h"

struct cpir_log_entry {
    uint64_t generation;
    unsigned format;
    int64_t time; /* 0 for one of the first release, of whose summary only the totals are known */
    struct cpir_summary summary;
};

struct cpir_log_request {
    const char *drive_path;
    uint64_t most;
    void (*report)(void *context, const struct cpir_log_entry *entry);
    /* Unless NULL, told after each entry what it changed, if the one before is held too. */
    void (*report_change)(void *context, enum cpir_change change, const char *path);
    void *context;
};

/* The newest first. It changes nothing, and needs only one store. */
CPIR_MUST_CHECK bool cpir_list_generations(const struct cpir_log_request *request,
                                           struct cpir_error *error);
