#include "base/flags.h"
#include "cli/commands.h"
#include "cli/owner/verify_report.h"

static const char help[] =
    "Usage: cpirfs verify DRIVE [--json]\n"
    "Reads every object in every store, and fails if one is missing or damaged.\n"
    "It also makes the checks of cpirfs audit.\n\n"
    "Example:\n"
    "  cpirfs verify photos.drive\n";

bool cpir_verify_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const struct option words[] = {{"json", no_argument, &json, true}, {0}};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    return cpir_flags_take_switches(&flags, error) &&
           cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error) &&
           cpir_verify_and_report(argv[optind], NULL, json, error);
}
