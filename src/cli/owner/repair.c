#include "base/flags.h"
#include "base/units.h"
#include "cli/commands.h"
#include "cli/owner/verify_report.h"

static const char help[] =
    "Usage: cpirfs repair DRIVE [--replace SHARE=LOCATION]... [--json]\n"
    "Checks every store, and rebuilds what is missing or damaged from any K others.\n\n"
    "  --replace SHARE=LOCATION  keep that share, numbered from 0, in a new store\n\n"
    "Example:\n"
    "  cpirfs repair photos.drive --replace 2=s3://spare/photos\n";

static bool take_replacement(const char *text, const char *replacements[], struct cpir_error *error)
{
    CPIR_FREED char *number = cpir_copy_string(text);
    size_t length = strcspn(text, "=");
    uint64_t share = 0;
    number[length] = '\0';
    if (text[length] == '\0' || text[length + 1] == '\0' ||
        !cpir_parse_count(number, 0, CPIR_MAX_SHARES - 1, &share, error))
        return CPIR_FAIL(error, "--replace takes SHARE=LOCATION, such as 2=/srv/spare");
    replacements[share] = text + length + 1;
    return true;
}

bool cpir_repair_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const char *replacements[CPIR_MAX_SHARES] = {0};
    const struct option words[] = {{"json", no_argument, &json, true},
                                   {"replace", required_argument, NULL, CPIR_FLAG_LONG_ONLY},
                                   {0}};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;)
        if (flag == CPIR_FLAG_WRONG ||
            (flag == CPIR_FLAG_LONG_ONLY && !take_replacement(optarg, replacements, error)))
            return false;
    return cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error) &&
           cpir_verify_and_report(argv[optind], replacements, json, error);
}
