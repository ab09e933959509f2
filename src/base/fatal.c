#include "base/fatal.h"

#include <stdbool.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"

#define RETRY_SECONDS 0.25

static bool never_exit;
static atomic_uint waiting;
static const char *_Atomic last_reason;

void cpir_fatal(const char *reason)
{
    if (!never_exit) {
        cpir_log_info("%s", reason);
        _Exit(EXIT_FAILURE);
    }
    last_reason = reason;
    waiting++;
    cpir_sleep(RETRY_SECONDS);
    waiting--;
}

void cpir_fatal_never_exit(void)
{
    never_exit = true;
}

const char *cpir_fatal_pending(void)
{
    return waiting > 0 ? last_reason : NULL;
}
