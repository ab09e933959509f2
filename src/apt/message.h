/* apt's protocol for methods. A message is a line with a number, lines of "Name: value", and an
 * empty line. */
#pragma once

#include <stdio.h>

#include "base/arith.h"
#include "base/memory.h"

#define CPIR_APT_LARGEST_MESSAGE (4 * CPIR_MIB) /* one of them holds all of apt's configuration */

enum cpir_apt_code {
    CPIR_APT_ACQUIRE = 600,
    CPIR_APT_CONFIGURATION = 601,
};

struct cpir_apt_field {
    const char *name;
    char *value;
};

struct cpir_apt_message {
    unsigned code; /* 0 at the end of the input */
    struct cpir_apt_field *fields;
    size_t count;
    char *text;
};

/* `message` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_apt_receive(FILE *input, struct cpir_apt_message *message,
                                      struct cpir_error *error);
void cpir_apt_message_free(struct cpir_apt_message *message);

/* The first value of that name, in any case; or NULL. */
const char *cpir_apt_value(const struct cpir_apt_message *message, const char *name);

/* A reply on standard output is a start, fields and an end. Control characters are escaped, so no
 * value can pass for a field. The end returns whether apt is still there. */
void cpir_apt_start(const char *heading);
void cpir_apt_put(const char *name, const char *format, ...) CPIR_PRINTF(2, 3);
bool cpir_apt_end(void);

/* For a value that apt has sent, and must get back byte for byte. */
void cpir_apt_echo(const char *name, const char *value);

/* As the field "Message", with its lines joined. */
void cpir_apt_put_error(const struct cpir_error *error);
