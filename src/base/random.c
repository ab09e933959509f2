#include "base/random.h"

#include <errno.h>
#include <sys/random.h>

#include "base/fatal.h"

void cpir_random_bytes(uint8_t *out, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = getrandom(out + done, size - done, 0);
        if (count < 0 && errno != EINTR)
            cpir_fatal("the kernel gives no randomness: getrandom fails");
        if (count > 0)
            done += (size_t)count;
    }
}

static void draw_from_system(void *state, uint32_t bound, uint32_t *out, size_t count)
{
    (void)state;
    /* Words below 2^32 mod bound are drawn again, which leaves whole cycles of 0..bound-1. */
    uint32_t biased = (0U - bound) % bound;
    cpir_random_bytes((uint8_t *)out, count * sizeof *out);
    for (size_t i = 0; i < count; i++) {
        while (out[i] < biased)
            cpir_random_bytes((uint8_t *)&out[i], sizeof out[i]);
        out[i] %= bound;
    }
}

const struct cpir_random cpir_system_random = {.draw = draw_from_system};
