#include <errno.h>

#include "base/fatal.h"
#include "library/handle.h"

static _Thread_local struct cpir_error last_error;

struct cpir_error *cpir_library_error(void)
{
    return &last_error;
}

const char *cpirfs_error(void)
{
    return last_error.text;
}

bool cpir_library_fail(int number, const char *subject)
{
    errno = number;
    return CPIR_FAIL_ERRNO(&last_error, "%s", subject);
}

bool cpir_library_is_stuck(void *unused)
{
    (void)unused;
    const char *reason = cpir_fatal_pending();
    if (reason == NULL)
        return false;
    cpir_error_set(&last_error, "%s", reason);
    errno = ENOMEM;
    return true;
}
