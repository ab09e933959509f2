/* cpirfs: finds the subcommand and runs it. */
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "cli/commands.h"

static const struct {
    const char *name;
    cpir_command *run;
    const char *summary;
} commands[] = {
    {"demo", cpir_demo_command, "publish, serve, mount and read, all on this machine"},
    {"init", cpir_init_command, "create a drive"},
    {"publish", cpir_publish_command, "make a directory the drive's next generation"},
    {"ls", cpir_ls_command, "list a drive without FUSE"},
    {"cat", cpir_cat_command, "read files privately without FUSE"},
    {"status", cpir_status_command, "show a drive's backends, or a mount's counters"},
    {"verify", cpir_verify_command, "check every object in every store"},
    {"repair", cpir_repair_command, "rebuild missing and damaged shares"},
    {"restore", cpir_restore_command, "write the tree from any K stores"},
    {"gc", cpir_gc_command, "give back the space of replaced and deleted files"},
    {"plan", cpir_plan_command, "compare codes, to choose N and K"},
    {"privacy", cpir_privacy_command, "show among how many files each file hides"},
    {"explain", cpir_explain_command, "print the queries of a retrieval as the paper does"},
};

static void print_help(FILE *out)
{
    fputs("Usage: cpirfs COMMAND [ARGUMENTS]\n"
          "Publishes directories as drives whose reads are private.\n\n",
          out);
    for (size_t i = 0; i < CPIR_COUNT(commands); i++)
        fprintf(out, "  %-9s %s\n", commands[i].name, commands[i].summary);
    fputs("\nEach command has --help. Example:\n  cpirfs demo\n", out);
}

static bool dispatch(int argc, char **argv, struct cpir_error *error)
{
    static char help[] = "--help";
    if (argc == 2 && strcmp(argv[0], "help") == 0)
        return dispatch(2, (char *[]){argv[1], help, NULL}, error);
    if (strcmp(argv[0], help) == 0 || strcmp(argv[0], "-h") == 0 || strcmp(argv[0], "help") == 0) {
        print_help(stdout);
        return true;
    }
    if (strcmp(argv[0], "--version") == 0 || strcmp(argv[0], "-V") == 0) {
        puts("cpirfs " CPIR_VERSION);
        return true;
    }
    struct cpir_suggestion suggestion = {.typed = argv[0]};
    for (size_t i = 0; i < CPIR_COUNT(commands); i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].run(argc, argv, error);
        cpir_suggestion_offer(&suggestion, commands[i].name);
    }
    cpir_error_set(error, "unknown %s '%s'; see cpirfs --help",
                   argv[0][0] == '-' ? "flag" : "command", argv[0]);
    if (strcmp(argv[0], "mount") == 0)
        cpir_error_add_line(error, "To mount a drive, run mount.cpirfs DRIVE MOUNTPOINT.");
    cpir_suggestion_add(&suggestion, "", error);
    return false;
}

int main(int argc, char **argv)
{
    cpir_log_start("cpirfs");
    if (argc < 2) {
        print_help(stderr);
        return EXIT_FAILURE;
    }
    struct cpir_error error;
    bool ok = dispatch(argc - 1, argv + 1, &error);
    if ((fflush(stdout) != 0 || ferror(stdout)) && ok)
        ok = CPIR_FAIL_ERRNO(&error, "cannot write the output");
    if (!ok)
        cpir_log_error(&error);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
