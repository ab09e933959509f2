/* The syntax of ~/.aws/config and ~/.aws/credentials, as botocore reads it through Python's
 * configparser. A line that is indented further than a setting continues its value, and [DEFAULT]
 * stands behind every section.
 *
 * More is accepted than there: a comment after a value, a repeated name or section (the last value
 * counts), and the encodings of base/text_file.h. Time and memory are linear in the file's size. */
#pragma once

#include "base/memory.h"

#define CPIR_LARGEST_AWS_FILE (1 << 20)

/* All zero is an empty file. */
struct cpir_aws_file {
    struct cpir_buffer text;
    struct cpir_aws_entry *entries;
    size_t count;
    size_t capacity;
};

/* `file` starts empty, and needs freeing even after a failure. The error quotes nothing. */
CPIR_MUST_CHECK bool cpir_aws_file_parse(struct cpir_bytes content, struct cpir_aws_file *file,
                                         struct cpir_error *error);

/* Also wipes the text. */
void cpir_aws_file_free(struct cpir_aws_file *file);

/* The heading of the last section that is `[KIND NAME]`, with NAME quoted as in a shell, or NULL.
 * With `bare_too`, `[NAME]` counts as well; with `kind` NULL, only that does. */
const char *cpir_aws_section(const struct cpir_aws_file *file, const char *kind, const char *name,
                             bool bare_too);

/* A setting of the section with this heading, for free(). With `block`, it is one of the indented
 * lines below `block =`. NULL if it is empty or missing, or if `section` is NULL. */
char *cpir_aws_value(const struct cpir_aws_file *file, const char *section, const char *block,
                     const char *name);
