#include "owner/commands/rollback.h"

#include <inttypes.h>

#include "base/json.h"
#include "cli/commands.h"
#include "cli/owner/publish_report.h"

static const char help[] =
    "Usage: cpirfs rollback DRIVE [GENERATION] [FLAGS]\n"
    "Publishes an earlier generation anew, without uploading its files: by default the one\n"
    "before the newest. cpirfs log lists them.\n\n" CPIR_HELP_OF_REPORT_FLAGS "\n"
    "Example:\n"
    "  cpirfs rollback photos.drive 7\n";

bool cpir_rollback_command(int argc, char **argv, struct cpir_error *error)
{
    static const struct cpir_publishing_usage usage = {CPIR_ROLLBACK_COMMAND, help, 1, 2,
                                                       "DRIVE [GENERATION]"};
    CPIR_PUBLISHING publishing = {0};
    const struct cpir_publish_request *request = &publishing.request;
    uint64_t generation = 0;
    if (!cpir_publishing_parse(&publishing, &usage, argc, argv, error))
        return false;
    if (request->operand_count > 0 &&
        !cpir_parse_count(request->operands[0], 1, INT64_MAX, &generation, error))
        return CPIR_FAIL_IN(error, "GENERATION");
    if (!cpir_rollback(request, &generation, &publishing.result, error))
        return false;
    if (publishing.json != NULL)
        cpir_json_count(publishing.json, "from_generation", generation);
    cpir_report_publishing(&publishing);
    if (publishing.json == NULL)
        printf("  the tree is that of generation %" PRIu64 "\n", generation);
    return true;
}
