#include "code/kernel.h"

/* The compiler maps this to SSE2 or NEON, or else to plain words. */
typedef uint64_t vector __attribute__((vector_size(16)));
#define TARGET
#include "code/kernel_loop.h"

static bool always(void)
{
    return true;
}

const struct cpir_kernel cpir_kernel_portable = {"portable", always, add, add_pool, add_fans};
