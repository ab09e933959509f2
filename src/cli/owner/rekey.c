#include <inttypes.h>

#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "owner/commands/reconfigure.h"

static const char help[] =
    "Usage: cpirfs rekey DRIVE [--json]\n"
    "Gives the drive a new read key and new tokens, and writes the key into DRIVE.\n"
    "It uploads no data. Older copies of DRIVE can read nothing that is published\n"
    "afterwards, so send the new file to the readers who are to stay.\n\n"
    "Example:\n"
    "  cpirfs rekey photos.drive\n";

bool cpir_rekey_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const struct option words[] = {{"json", no_argument, &json, true}, {0}};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    struct cpir_reconfigured result = {0};
    if (!cpir_flags_take_switches(&flags, error) ||
        !cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error) ||
        !cpir_rekey(argv[optind], &result, error))
        return false;
    if (json) {
        json_auto_t *report = cpir_reconfigured_json(&result);
        cpir_json_print(report);
        return true;
    }
    cpir_say("Generation %" PRIu64 " has a new read key, and %s holds it.", result.generation,
             argv[optind]);
    puts("  Back that file up, and send it to the readers who are to stay.\n"
         "  Backends refuse older copies once they have taken up the generation.\n"
         "  Whoever has one keeps the keys of all that was published until now.");
    return true;
}
