#include <limits.h>

#include "cli/commands.h"
#include "cli/owner/publishing.h"

static const char help[] =
    "Usage: cpirfs add DRIVE SOURCE... [--to PATH] [FLAGS]\n"
    "Copies files and directories into the drive, as its next generation, and keeps the rest.\n"
    "'DIR/.' is what DIR holds, and '-' a tar archive on standard input.\n\n"
    "  --to PATH              the directory in the drive, made if need be (default: the root),\n"
    "                         or a single file's new name, with the same extension\n" //
    CPIR_HELP_OF_SOURCE_FLAGS CPIR_HELP_OF_WRITING_FLAGS CPIR_HELP_OF_REPORT_FLAGS "\n"
    "Example:\n"
    "  cpirfs add photos.drive beach.jpg Alps --to 2026/\n";

bool cpir_add_command(int argc, char **argv, struct cpir_error *error)
{
    static const struct cpir_publishing_usage usage = {CPIR_ADD_COMMAND, help, 2, INT_MAX,
                                                       "DRIVE SOURCE..."};
    CPIR_PUBLISHING publishing = {.request = {.action = CPIR_ADD, .to = ""}};
    return cpir_publishing_parse(&publishing, &usage, argc, argv, error) &&
           cpir_publishing_run(&publishing, error);
}
