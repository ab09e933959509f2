/* This kernel has no intrinsics: without its target the compiler splits the vectors itself. */
#define TARGET
#define cpir_kernel_avx512 emulated_avx512
#include "code/kernel_avx512.c" // NOLINT(bugprone-suspicious-include)
