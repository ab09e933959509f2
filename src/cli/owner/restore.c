#include "owner/commands/restore.h"

#include <inttypes.h>
#include <signal.h>

#include "base/flags.h"
#include "base/json.h"
#include "base/memory.h"
#include "base/text.h"
#include "base/units.h"
#include "cli/commands.h"

static const char help[] =
    "Usage: cpirfs restore DRIVE DIR [--store LOCATION]... [--json]\n"
    "Writes the drive's tree into a new or empty DIR, from any K stores.\n"
    "Goes on past what fails. Run it again to finish a restore that failed or was stopped.\n\n"
    "  --store LOCATION  read these stores, in any order, and not those of DRIVE.owner\n\n"
    "Example:\n"
    "  cpirfs restore photos.drive recovered\n";

bool cpir_restore_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const struct option words[] = {{"json", no_argument, &json, true},
                                   {"store", required_argument, NULL, CPIR_FLAG_LONG_ONLY},
                                   {0}};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    CPIR_FREED const char **stores = cpir_alloc((size_t)argc, sizeof *stores);
    struct cpir_restore_request request = {.stores = stores};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == CPIR_FLAG_LONG_ONLY)
            stores[request.store_count++] = optarg;
    }
    if (!cpir_flags_check_operands(&flags, 2, 2, "DRIVE DIR", error))
        return false;
    request.drive_path = argv[optind];
    request.directory = argv[optind + 1];
    signal(SIGXFSZ, SIG_IGN); /* a file over the limit is one failure, and not the end */
    struct cpir_restore_result result = {0};
    if (!cpir_restore(&request, &result, error))
        return false;

    json_auto_t *report = json_object();
    cpir_json_count(report, "generation", result.generation);
    cpir_json_count(report, "files", result.written.files);
    cpir_json_count(report, "bytes", result.written.bytes);
    cpir_json_count(report, "failures", result.written.failures);
    if (json)
        cpir_json_print(report);
    else if (result.written.failures == 0)
        cpir_say("Restored generation %" PRIu64 " to %s: %s, %s", result.generation,
                 request.directory, cpir_count_text(result.written.files, "file", "files").text,
                 cpir_size_text(result.written.bytes).text);
    if (result.written.failures == 0)
        return true;
    cpir_error_set(error, "%s failed, as named above; %s of generation %" PRIu64 " restored to %s",
                   cpir_count_text(result.written.failures, "path", "paths").text,
                   cpir_count_text(result.written.files, "file", "files").text, result.generation,
                   request.directory);
    cpir_error_add_line(error, "Mend the cause and run the same command again to get the rest.");
    return false;
}
