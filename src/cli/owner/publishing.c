#include "cli/owner/publishing.h"

#include "base/clock.h"
#include "cli/owner/publish_report.h"
#include "owner/lists/read_with.h"
#include "owner/pack/compress.h"

enum {
    TO = CPIR_FLAG_LONG_ONLY,
    TAR,
    LAYOUT,
    COMPRESSION,
    EXCLUDE,
    EXCLUDE_FROM,
    SAVE_EXCLUDES,
    FORGET_EXCLUDES,
    READ_WITH,
    FORGET_READ_WITH,
    XATTRS,
    NO_XATTRS,
    REWRITE,
    ALLOW_EMPTY,
    JSON
};

enum {
    WITH_SOURCE = CPIR_PUBLISH_COMMAND | CPIR_ADD_COMMAND,
    WRITING = WITH_SOURCE | CPIR_RM_COMMAND,
    ALL = WRITING | CPIR_ROLLBACK_COMMAND
};

static const struct {
    unsigned commands;
    struct option word;
} known[] = {
    {CPIR_ADD_COMMAND, {"to", required_argument, NULL, TO}},
    {WITH_SOURCE, {"tar", no_argument, NULL, TAR}},
    {WRITING, {"layout", required_argument, NULL, LAYOUT}},
    {WRITING, {"compression", required_argument, NULL, COMPRESSION}},
    {WITH_SOURCE, {"exclude", required_argument, NULL, EXCLUDE}},
    {WITH_SOURCE, {"exclude-from", required_argument, NULL, EXCLUDE_FROM}},
    {WITH_SOURCE, {"save-excludes", no_argument, NULL, SAVE_EXCLUDES}},
    {WITH_SOURCE, {"forget-excludes", no_argument, NULL, FORGET_EXCLUDES}},
    {WITH_SOURCE, {"read-with", required_argument, NULL, READ_WITH}},
    {WITH_SOURCE, {"forget-read-with", no_argument, NULL, FORGET_READ_WITH}},
    {WITH_SOURCE, {"one-file-system", no_argument, NULL, 'x'}},
    {WITH_SOURCE, {"xattrs", no_argument, NULL, XATTRS}},
    {WITH_SOURCE, {"no-xattrs", no_argument, NULL, NO_XATTRS}},
    {WITH_SOURCE, {"checksum", no_argument, NULL, 'c'}},
    {WRITING, {"rewrite", no_argument, NULL, REWRITE}},
    {CPIR_PUBLISH_COMMAND | CPIR_RM_COMMAND, {"allow-empty", no_argument, NULL, ALLOW_EMPTY}},
    {CPIR_PUBLISH_COMMAND, {"yes", no_argument, NULL, 'y'}},
    {CPIR_RM_COMMAND, {"force", no_argument, NULL, 'f'}},
    {CPIR_RM_COMMAND, {"recursive", no_argument, NULL, 'r'}},
    {ALL, {"dry-run", no_argument, NULL, 'n'}},
    {ALL, {"verbose", no_argument, NULL, 'v'}},
    {ALL, {"json", no_argument, NULL, JSON}},
};

static bool take_flag(int flag, struct cpir_publish_request *request, struct cpir_error *error)
{
    request->dry_run |= flag == 'n';
    request->checksum |= flag == 'c';
    request->one_file_system |= flag == 'x';
    request->force |= flag == 'f';
    request->tar |= flag == TAR;
    request->to = flag == TO ? optarg : request->to;
    request->save_excludes |= flag == SAVE_EXCLUDES;
    request->forget_excludes |= flag == FORGET_EXCLUDES;
    request->forget_read_with |= flag == FORGET_READ_WITH;
    request->rewrite |= flag == REWRITE;
    request->allow_empty |= flag == ALLOW_EMPTY;
    request->has_xattrs |= flag == XATTRS || flag == NO_XATTRS;
    request->xattrs = flag == XATTRS || (request->xattrs && flag != NO_XATTRS);
    request->has_layout |= flag == LAYOUT;
    request->has_compression |= flag == COMPRESSION;
    return flag == COMPRESSION    ? cpir_compression_parse(optarg, &request->compression, error)
           : flag == LAYOUT       ? cpir_layout_parse(optarg, &request->layout, error)
           : flag == EXCLUDE      ? cpir_excludes_add(&request->excludes, optarg, error)
           : flag == READ_WITH    ? cpir_read_with_load(&request->read_with, optarg, error)
           : flag == EXCLUDE_FROM ? cpir_excludes_load(&request->excludes, optarg, error)
                                  : flag != CPIR_FLAG_WRONG;
}

void cpir_publishing_free(struct cpir_publishing *publishing)
{
    cpir_excludes_free(&publishing->request.excludes);
    cpir_excludes_free(&publishing->result.saved_excludes);
    json_decref(publishing->request.read_with);
    json_decref(publishing->json);
    json_decref(publishing->changes);
}

bool cpir_publishing_parse(struct cpir_publishing *publishing,
                           const struct cpir_publishing_usage *usage, int argc, char **argv,
                           struct cpir_error *error)
{
    struct option words[CPIR_COUNT(known) + 1] = {0};
    char letters[CPIR_COUNT(known) + 2] = ":";
    for (size_t i = 0, count = 0; i < CPIR_COUNT(known); i++) {
        if (!(known[i].commands & usage->command))
            continue;
        words[count++] = known[i].word;
        if (known[i].word.val < CPIR_FLAG_LONG_ONLY)
            letters[strlen(letters)] = (char)known[i].word.val;
    }
    struct cpir_flags flags = {argc, argv, letters, words, usage->help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (!take_flag(flag, &publishing->request, error))
            return false;
        publishing->yes |= flag == 'y';
        if (flag == 'n' || flag == 'v')
            publishing->result.changes.report = cpir_list_change;
        if (flag == JSON && publishing->json == NULL) {
            publishing->json = json_object();
            publishing->result.changes.context = publishing->changes = json_array();
        }
    }
    if (!cpir_flags_check_operands(&flags, usage->least, usage->most, usage->operands, error))
        return false;
    publishing->request.drive_path = argv[optind];
    publishing->request.operands = argv + optind + 1;
    publishing->request.operand_count = (size_t)(argc - optind - 1);
    publishing->started = cpir_now();
    return true;
}

bool cpir_publishing_run(struct cpir_publishing *publishing, struct cpir_error *error)
{
    if (!cpir_publish(&publishing->request, &publishing->result, error))
        return false;
    cpir_report_publishing(publishing);
    return true;
}
