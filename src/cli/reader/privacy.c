#include "base/flags.h"
#include "cli/commands.h"
#include "cli/reader/privacy_report.h"
#include "cli/reader/privacy_text.h"
#include "client/reading/status.h"
#include "owner/lists/read_with.h"

static const char help[] =
    "Usage: cpirfs privacy DRIVE [PATH...] [--lists FILE] [-o OPTIONS] [--json]\n"
    "PIR hides which page is read, but not how much. This shows among how many others\n"
    "each file and each web page hides under OPTIONS, and what stronger ones cost.\n"
    "Several PATHs are also judged as one visit. It sends no query.\n\n"
    "  --lists FILE  the same for your own lists of files that are fetched together,\n"
    "                in the format of publish --read-with\n\n"
    "Example:\n"
    "  cpirfs privacy photos.drive 2026 -o pad=max\n";

enum {
    LISTS = CPIR_FLAG_LONG_ONLY,
    JSON
};

static const struct option words[] = {
    {"lists", required_argument, NULL, LISTS},
    {"json", no_argument, NULL, JSON},
    {0},
};

bool cpir_privacy_command(int argc, char **argv, struct cpir_error *error)
{
    bool json = false;
    json_auto_t *lists = NULL;
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        json |= flag == JSON;
        if (flag == 'o')
            cpir_options_append(&options, optarg);
        if (flag == CPIR_FLAG_WRONG ||
            (flag == LISTS && !cpir_read_with_load(&lists, optarg, error)))
            return false;
    }
    if (!cpir_flags_check_operands(&flags, 1, argc, "DRIVE [PATH...]", error))
        return false;
    if (lists != NULL && json_object_size(lists) == 0)
        return CPIR_FAIL(error, "--lists: the file has no list; give a path, and below it, "
                                "indented, the files that are fetched with it");
    const char *const root[] = {""};
    struct cpir_privacy_question question = {root, 1, lists};
    if (optind + 1 < argc) {
        question.paths = (const char *const *)argv + optind + 1;
        question.path_count = (size_t)(argc - optind - 1);
    }
    CPIR_CLIENT *client = cpir_client_open(argv[optind], options, CPIR_TO_LIST, error);
    json_auto_t *report = client != NULL ? cpir_privacy_report(client, &question, error) : NULL;
    if (report == NULL)
        return false;
    CPIR_VERDICT verdict = cpir_verdict_of_client(client);
    cpir_verdict_put(report, &verdict);
    if (json)
        cpir_json_print(report);
    else
        cpir_privacy_print(report);
    return true;
}
