/* What publish, add, rm and rollback have in common: their flags, and how they report. */
#pragma once

#include <jansson.h>

#include "base/flags.h"
#include "owner/commands/publish.h"

/* As parts of each command's help. */
#define CPIR_HELP_OF_SOURCE_FLAGS                                                                  \
    "  --tar                  read tar archives, which may be compressed\n"                        \
    "  --exclude PATTERN      leave out what matches, as in rsync\n"                               \
    "  --exclude-from FILE    the same, with one pattern a line\n"                                 \
    "  --save-excludes        apply those patterns from now on\n"                                  \
    "  --forget-excludes      drop the patterns that were saved\n"                                 \
    "  --read-with FILE       save lists of files that readers fetch together\n"                   \
    "  --forget-read-with     drop the lists that were saved\n"                                    \
    "  -x, --one-file-system  do not enter other filesystems\n"                                    \
    "  --xattrs, --no-xattrs  keep extended attributes, ACLs and capabilities\n"                   \
    "                         (default: if the drive has any)\n"                                   \
    "  -c, --checksum         compare contents even where size and times are the same\n"
#define CPIR_HELP_OF_WRITING_FLAGS                                                                 \
    "  --layout packed|files  small files share pages, or each file is one padded page\n"          \
    "                         (default: as before, or packed)\n"                                   \
    "  --compression LEVEL|none\n"                                                                 \
    "                         of new files, from 1 to 19 (default: as before, or 6)\n"             \
    "  --rewrite              upload everything, and choose the page size afresh\n"
#define CPIR_HELP_OF_REPORT_FLAGS                                                                  \
    "  -n, --dry-run          list what would change, and change nothing\n"                        \
    "  -v, --verbose          list what changes\n"                                                 \
    "  --json                 print the summary as JSON\n"

enum cpir_publishing_command {
    CPIR_PUBLISH_COMMAND = 1,
    CPIR_ADD_COMMAND = 2,
    CPIR_RM_COMMAND = 4,
    CPIR_ROLLBACK_COMMAND = 8
};

struct cpir_publishing {
    struct cpir_publish_request request;
    struct cpir_publish_result result;
    bool yes;
    json_t *json;    /* NULL without --json; a command may add members */
    json_t *changes; /* for it */
    double started;
};

void cpir_publishing_free(struct cpir_publishing *publishing);
#define CPIR_PUBLISHING CPIR_SCOPED(cpir_publishing_free) struct cpir_publishing

struct cpir_publishing_usage {
    enum cpir_publishing_command command;
    const char *help;
    int least, most; /* operands, with the drive */
    const char *operands;
};

/* Fills the request from the command line. */
CPIR_MUST_CHECK bool cpir_publishing_parse(struct cpir_publishing *publishing,
                                           const struct cpir_publishing_usage *usage, int argc,
                                           char **argv, struct cpir_error *error);

/* Publishes the request, and reports. */
CPIR_MUST_CHECK bool cpir_publishing_run(struct cpir_publishing *publishing,
                                         struct cpir_error *error);
