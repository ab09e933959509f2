/* Makes cpirfs judge its links as if time ran 30 times as fast: a link of 30 Mbit/s then stands for
 * one of 1 Mbit/s, and a test of minutes takes seconds. */
#include "base/http.h"

#define HASTE 30

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
struct cpir_http *__real_cpir_http_new(const struct cpir_http_settings *settings);
struct cpir_http *__wrap_cpir_http_new(const struct cpir_http_settings *settings);

struct cpir_http *__wrap_cpir_http_new(const struct cpir_http_settings *settings)
{
    struct cpir_http_settings hasty = *settings;
    hasty.patience /= HASTE;
    hasty.slowest_uplink *= HASTE;
    return __real_cpir_http_new(&hasty);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
