#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/gfni.h>

#define TARGET
#define cpir_multiplier_gfni_avx2 emulated_gfni_avx2
#include "code/multiplier_gfni_avx2.c" // NOLINT(bugprone-suspicious-include)
