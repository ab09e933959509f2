#include "base/core_dumps.h"

#include <sys/prctl.h>
#include <sys/resource.h>

void cpir_forbid_core_dumps(void)
{
    /* The limit alone does not stop a dump into a pipe, and the flag not one by an emulator. */
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}
