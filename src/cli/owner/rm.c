#include <limits.h>

#include "cli/commands.h"
#include "cli/owner/publishing.h"

static const char help[] =
    "Usage: cpirfs rm DRIVE PATH... [FLAGS]\n"
    "Removes files and whole directories from the drive, as its next generation.\n"
    "They stay in the stores, for cpirfs rollback, until cpirfs gc.\n\n"
    "  -f, --force            pass over paths that are not in the drive\n"
    "  -r, --recursive        changes nothing: a directory always goes with all in it\n"
    "  --allow-empty          let '/' empty the drive\n" //
    CPIR_HELP_OF_WRITING_FLAGS CPIR_HELP_OF_REPORT_FLAGS "\n"
    "Example:\n"
    "  cpirfs rm photos.drive 2026/beach.jpg drafts\n";

bool cpir_rm_command(int argc, char **argv, struct cpir_error *error)
{
    static const struct cpir_publishing_usage usage = {CPIR_RM_COMMAND, help, 2, INT_MAX,
                                                       "DRIVE PATH..."};
    CPIR_PUBLISHING publishing = {.request.action = CPIR_REMOVE};
    return cpir_publishing_parse(&publishing, &usage, argc, argv, error) &&
           cpir_publishing_run(&publishing, error);
}
