#include <inttypes.h>
#include <unistd.h>

#include "base/units.h"
#include "cli/commands.h"
#include "cli/owner/publishing.h"

static const char help[] =
    "Usage: cpirfs publish DRIVE DIR|ARCHIVE|- [FLAGS]\n"
    "Makes DIR, or a tar archive, the drive's whole tree, uploading only what has changed.\n"
    "'-' is an archive on standard input. To keep the rest of the tree, use cpirfs add.\n"
    "\n" CPIR_HELP_OF_SOURCE_FLAGS "  --allow-empty          let an empty DIR empty the drive\n"
    "  -y, --yes              do not ask before removing most of the drive\n" //
    CPIR_HELP_OF_WRITING_FLAGS CPIR_HELP_OF_REPORT_FLAGS "\n"
    "Example:\n"
    "  cpirfs publish photos.drive ~/Pictures --exclude '*.tmp'\n";

static bool is_yes(FILE *terminal)
{
    char answer[64];
    if (fgets(answer, sizeof answer, terminal) == NULL) {
        fputc('\n', stderr);
        return false;
    }
    answer[strcspn(answer, "\r\n")] = '\0';
    return strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0;
}

/* A job in the background would be stopped for reading. */
static bool is_attended(FILE *terminal)
{
    pid_t foreground = tcgetpgrp(fileno(terminal));
    return isatty(fileno(terminal)) && (foreground < 0 || foreground == getpgrp());
}

static bool ask(const struct cpir_publish_request *request, uint64_t removed, uint64_t all,
                struct cpir_error *error)
{
    FILE *terminal = strcmp(request->operands[0], "-") == 0 ? fopen("/dev/tty", "re") : stdin;
    if (terminal == NULL)
        return true;
    bool goes_on = !is_attended(terminal);
    if (!goes_on) {
        fprintf(stderr, "This removes %" PRIu64 " of the drive's %s. Publish anyway? [y/N] ",
                removed, cpir_count_text(all, "file", "files").text);
        goes_on = is_yes(terminal);
    }
    if (terminal != stdin)
        fclose(terminal);
    if (!goes_on) {
        cpir_error_set(error, "nothing was published");
        cpir_error_add_line(error, "To keep the files that the drive has, use cpirfs add.");
    }
    return goes_on;
}

bool cpir_publish_command(int argc, char **argv, struct cpir_error *error)
{
    static const struct cpir_publishing_usage usage = {CPIR_PUBLISH_COMMAND, help, 2, 2,
                                                       "DRIVE DIR"};
    CPIR_PUBLISHING publishing = {.request.action = CPIR_PUBLISH};
    if (!cpir_publishing_parse(&publishing, &usage, argc, argv, error))
        return false;
    if (!publishing.yes && publishing.json == NULL && isatty(STDERR_FILENO))
        publishing.request.confirm = ask;
    return cpir_publishing_run(&publishing, error);
}
