#include "base/flags.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

enum {
    MOST_WORDS = 32,
};

static cpir_option_test *is_option;

void cpir_flags_know_options(cpir_option_test *test)
{
    is_option = test;
}

/* Other programs have flags such as --foreground and --cache-dir. */
static bool suggest_option(const char *argument, struct cpir_error *error)
{
    CPIR_FREED char *option = cpir_copy_string(argument + 2);
    for (char *at = option; *at != '\0' && *at != '='; at++)
        if (*at == '-')
            *at = '_';
    if (is_option == NULL || !is_option(option))
        return false;
    cpir_error_add_line(error, "Did you mean '-o %s'?", option);
    return true;
}

static void describe_unknown(const char *argument, const struct option *words, bool takes_options,
                             struct cpir_error *error)
{
    CPIR_FREED char *name = cpir_copy_string(argument + 2);
    name[strcspn(name, "=")] = '\0';
    struct cpir_suggestion suggestion = {.typed = name};
    for (; words->name != NULL; words++)
        cpir_suggestion_offer(&suggestion, words->name);
    if (suggestion.best != NULL && suggestion.distance == 0) {
        cpir_error_set(error, "--%s takes no value", name);
        return;
    }
    cpir_error_set(error, "unknown flag '--%s'", name);
    if (!takes_options || !suggest_option(argument, error))
        cpir_suggestion_add(&suggestion, "--", error);
}

int cpir_flags_next(const struct cpir_flags *flags, struct cpir_error *error)
{
    struct option words[MOST_WORDS + 1] = {{"help", no_argument, NULL, 'h'},
                                           {"version", no_argument, NULL, 'V'}};
    for (size_t i = 0; flags->words != NULL && flags->words[i].name != NULL; i++)
        words[i + 2] = flags->words[i];
    char letters[2 * MOST_WORDS];
    snprintf(letters, sizeof letters, "%shV", flags->letters);

    opterr = 0;
    int flag = getopt_long(flags->argc, flags->argv, letters, words, NULL);
    if (flag == 'h' || flag == 'V') {
        fputs(flag == 'h' ? flags->help : "cpirfs " CPIR_VERSION "\n", stdout);
        exit(EXIT_SUCCESS);
    }
    if (flag != ':' && flag != '?')
        return flag;

    const char *argument = flags->argv[optind - 1];
    if (flag == ':')
        cpir_error_set(error, "%s needs a value", argument);
    else if (strncmp(argument, "--", 2) == 0)
        describe_unknown(argument, words, strstr(letters, "o:") != NULL, error);
    else
        cpir_error_set(error, "unknown flag '-%c'", optopt);
    return CPIR_FLAG_WRONG;
}

void cpir_options_append(char **list, const char *more)
{
    CPIR_FREED char *shorter = *list;
    *list = shorter == NULL ? cpir_copy_string(more) : cpir_format("%s,%s", shorter, more);
}

bool cpir_flags_take_options(const struct cpir_flags *flags, char **options,
                             struct cpir_error *error)
{
    for (int flag; (flag = cpir_flags_next(flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == 'o')
            cpir_options_append(options, optarg);
    }
    return true;
}

bool cpir_flags_take_switches(const struct cpir_flags *flags, struct cpir_error *error)
{
    CPIR_FREED char *none = NULL;
    return cpir_flags_take_options(flags, &none, error);
}

bool cpir_flags_check_operands(const struct cpir_flags *flags, int least, int most,
                               const char *names, struct cpir_error *error)
{
    int count = flags->argc - optind;
    if (count < least)
        return CPIR_FAIL(error, "missing argument: expected %s", names);
    if (count > most)
        return CPIR_FAIL(error, "unexpected argument '%s'", flags->argv[optind + most]);
    return true;
}
