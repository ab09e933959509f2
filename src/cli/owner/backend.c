#include <inttypes.h>
#include <string.h>

#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "client/verdict_report.h"
#include "owner/commands/reconfigure.h"

static const char help[] =
    "Usage: cpirfs backend DRIVE SHARE URL [--pin PIN|none] [--json]\n"
    "Records where the backend of a share, numbered from 0, is now: in DRIVE, and\n"
    "signed in a new generation. Readers are told, and take it with cpirfs accept.\n\n"
    "  --pin PIN|none  the backend's key, as cpirfs certificate prints it\n"
    "                  (default: the pin that it has now)\n\n"
    "Example:\n"
    "  cpirfs backend photos.drive 1 https://d.example:8443\n";

enum {
    PIN = CPIR_FLAG_LONG_ONLY,
    JSON
};

static const struct option words[] = {
    {"pin", required_argument, NULL, PIN},
    {"json", no_argument, NULL, JSON},
    {0},
};

static void print_summary(const char *path, const struct cpir_reconfigured *result)
{
    if (result->generation == 0) {
        cpir_say("%s has the new address. Nothing is published, so no reader is told.", path);
        return;
    }
    cpir_say("Generation %" PRIu64 " %s the address, and %s has it.", result->generation,
             result->committed ? "announces" : "already announces", path);
    puts("  Readers hear of it from any backend that they reach, and take it with cpirfs accept.");
}

bool cpir_backend_command(int argc, char **argv, struct cpir_error *error)
{
    struct cpir_move_request request = {.keeps_pin = true};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    bool json = false;
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == PIN) {
            request.keeps_pin = false;
            request.pin = strcmp(optarg, "none") == 0 ? NULL : optarg;
        }
        json |= flag == JSON;
    }
    if (!cpir_flags_check_operands(&flags, 3, 3, "DRIVE SHARE URL", error))
        return false;
    request.share = argv[optind + 1];
    request.url = argv[optind + 2];
    struct cpir_reconfigured result = {0};
    if (!cpir_move_backend(argv[optind], &request, &result, error))
        return false;
    json_auto_t *report = cpir_reconfigured_json(&result);
    CPIR_SCOPED(cpir_drive_free) struct cpir_drive drive = {0};
    if (!cpir_drive_load(argv[optind], &drive, error))
        return false;
    cpir_warn_of_drive_file(&drive, NULL, argv[optind], report);
    if (json)
        cpir_json_print(report);
    else
        print_summary(argv[optind], &result);
    return true;
}
