/* Command-line flags, on top of getopt_long, with errors in our own voice. */
#pragma once

#include <getopt.h>

#include "base/error.h"

enum {
    CPIR_FLAGS_END = -1,
    CPIR_FLAG_WRONG = '?',
    CPIR_FLAG_LONG_ONLY = 256, /* the first `val` for flags without a letter */
};

struct cpir_flags {
    int argc;
    char **argv;
    const char *letters;        /* as for getopt, starting with ':' */
    const struct option *words; /* without --help and --version */
    const char *help;           /* printed for --help */
};

/* Of a name, with or without "=VALUE". */
typedef bool cpir_option_test(const char *option);

/* From now on, commands with -o point there when an unknown flag passes `test`. */
void cpir_flags_know_options(cpir_option_test *test);

/* Returns the next flag's `val`, with its value in `optarg`. After CPIR_FLAGS_END the operands
 * are argv[optind..]. CPIR_FLAG_WRONG comes with `error`. --help and --version print and exit. */
CPIR_MUST_CHECK int cpir_flags_next(const struct cpir_flags *flags, struct cpir_error *error);

/* For a command whose words all set an int by themselves, as getopt_long lets them. */
CPIR_MUST_CHECK bool cpir_flags_take_switches(const struct cpir_flags *flags,
                                              struct cpir_error *error);

/* The same, and each -o goes to `cpir_options_append`. */
CPIR_MUST_CHECK bool cpir_flags_take_options(const struct cpir_flags *flags, char **options,
                                             struct cpir_error *error);

/* Adds to a list that is separated by commas, starts as NULL, and is for free(). */
void cpir_options_append(char **list, const char *more);

/* Checks that the operands number from `least` to `most`; `names` is like "DRIVE DIR". */
CPIR_MUST_CHECK bool cpir_flags_check_operands(const struct cpir_flags *flags, int least, int most,
                                               const char *names, struct cpir_error *error);
