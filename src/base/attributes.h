/* Compiler attributes, under names that say what they are for. */
#pragma once

#define CPIR_MUST_CHECK __attribute__((warn_unused_result))
#define CPIR_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* Calls `release(&variable)` when the variable leaves its scope. */
#define CPIR_SCOPED(release) __attribute__((cleanup(release)))

#define CPIR_COUNT(array) (sizeof(array) / sizeof((array)[0]))
