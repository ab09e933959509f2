/* cpirfs: finds the subcommand and runs it. */
#include <stdlib.h>
#include <string.h>

#include "base/core_dumps.h"
#include "base/flags.h"
#include "base/log.h"
#include "base/text.h"
#include "cli/commands.h"
#include "client/options.h"

enum audience {
    NEWCOMERS,
    READERS,
    OWNERS,
    OPERATORS
};

static const char *const headings[] = {"To try it out", "For readers", "For a drive's owner",
                                       "For a backend's operator"};

static const struct {
    enum audience audience;
    const char *name;
    cpir_command *run;
    const char *summary;
} commands[] = {
    {NEWCOMERS, "demo", cpir_demo_command, "publish, serve, mount and read, all on this machine"},
    {NEWCOMERS, "plan", cpir_plan_command, "compare codes, to choose N and K"},
    {NEWCOMERS, "explain", cpir_explain_command, "print a retrieval's queries as the paper does"},

    {READERS, "ls", cpir_ls_command, "list a directory"},
    {READERS, "cat", cpir_cat_command, "read files to standard output"},
    {READERS, "get", cpir_get_command, "copy files and folders"},
    {READERS, "serve", cpir_serve_command, "serve the drive to a browser, apt or a file manager"},
    {READERS, "pin", cpir_pin_command, "fetch files and keep them, for use offline"},
    {READERS, "unpin", cpir_unpin_command, "let pinned files leave the cache"},
    {READERS, "status", cpir_status_command, "show a drive's backends, or a mount's counters"},
    {READERS, "privacy", cpir_privacy_command, "show among how many files each file hides"},
    {READERS, "audit", cpir_audit_command, "check that the owner has marked no file"},
    {READERS, "accept", cpir_accept_command, "take the new addresses of backends that moved"},

    {OWNERS, "init", cpir_init_command, "create a drive"},
    {OWNERS, "publish", cpir_publish_command, "make a directory the drive's next generation"},
    {OWNERS, "add", cpir_add_command, "copy files into the drive, and keep the rest"},
    {OWNERS, "rm", cpir_rm_command, "remove files from the drive"},
    {OWNERS, "log", cpir_log_command, "list the generations that the stores hold"},
    {OWNERS, "rollback", cpir_rollback_command, "publish an earlier generation anew"},
    {OWNERS, "gc", cpir_gc_command, "give back the space of replaced and deleted files"},
    {OWNERS, "rekey", cpir_rekey_command, "shut old copies of the drive file out"},
    {OWNERS, "backend", cpir_backend_command, "record a backend's new address or pin"},
    {OWNERS, "upgrade", cpir_upgrade_command, "rewrite a drive in the newest format"},
    {OWNERS, "verify", cpir_verify_command, "check every object in every store"},
    {OWNERS, "repair", cpir_repair_command, "rebuild missing and damaged shares"},
    {OWNERS, "restore", cpir_restore_command, "write the tree from any K stores"},

    {OPERATORS, "certificate", cpir_certificate_command, "make a key, a certificate and its pin"},
};

/* What other programs call the same thing. */
static const struct {
    const char *typed, *command;
} synonyms[] = {
    {"check", "verify"},       {"copy", "get"},        {"cp", "get"},       {"create", "init"},
    {"delete", "rm"},          {"dir", "ls"},          {"download", "get"}, {"fetch", "get"},
    {"fsck", "verify"},        {"history", "log"},     {"http", "serve"},   {"info", "status"},
    {"keygen", "certificate"}, {"list", "ls"},         {"new", "init"},     {"prune", "gc"},
    {"pull", "get"},           {"push", "publish"},    {"put", "add"},      {"read", "cat"},
    {"remove", "rm"},          {"revert", "rollback"}, {"sync", "publish"}, {"undo", "rollback"},
    {"update", "publish"},     {"upload", "publish"},  {"webdav", "serve"}, {"revoke", "rekey"},
    {"rotate", "rekey"},       {"find", "ls"},         {"tree", "ls"},      {"migrate", "upgrade"},
};

static void print_help(FILE *out)
{
    fputs("Usage: cpirfs COMMAND [ARGUMENTS]\n"
          "Publishes directories as drives whose reads are private.\n",
          out);
    for (enum audience audience = NEWCOMERS; audience <= OPERATORS; audience++) {
        fprintf(out, "\n%s:\n", headings[audience]);
        for (size_t i = 0; i < CPIR_COUNT(commands); i++)
            if (commands[i].audience == audience)
                fprintf(out, "  %-12s %s\n", commands[i].name, commands[i].summary);
    }
    fputs("\nmount.cpirfs mounts a drive, and cpirfs-backend serves a share.\n"
          "Each command has --help. Example:\n  cpirfs demo\n",
          out);
}

static bool refuse_unknown(const char *typed, struct cpir_error *error)
{
    cpir_error_set(error, "unknown %s '%s'; see cpirfs --help",
                   typed[0] == '-' ? "flag" : "command", typed);
    struct cpir_suggestion suggestion = {.typed = typed + strspn(typed, "-")};
    for (size_t i = 0; i < CPIR_COUNT(synonyms); i++)
        if (strcasecmp(typed, synonyms[i].typed) == 0)
            suggestion.typed = synonyms[i].command;
    for (size_t i = 0; i < CPIR_COUNT(commands); i++)
        cpir_suggestion_offer(&suggestion, commands[i].name);
    cpir_suggestion_offer(&suggestion, "help");
    if (strcmp(typed, "mount") == 0)
        cpir_error_add_line(error, "To mount a drive, run mount.cpirfs DRIVE MOUNTPOINT.");
    else if (strcmp(typed, "umount") == 0 || strcmp(typed, "unmount") == 0)
        cpir_error_add_line(error, "To unmount a drive, run fusermount3 -u MOUNTPOINT.");
    else if (strcmp(typed, "version") == 0)
        cpir_error_add_line(error, "Did you mean '--version'?");
    else
        cpir_suggestion_add(&suggestion, "", error);
    return false;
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
    for (size_t i = 0; i < CPIR_COUNT(commands); i++)
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].run(argc, argv, error);
    return refuse_unknown(argv[0], error);
}

int main(int argc, char **argv)
{
    cpir_forbid_core_dumps();
    cpir_log_start("cpirfs");
    cpir_flags_know_options(cpir_is_option);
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
