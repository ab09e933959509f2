#include "base/error.h"

#include <assert.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/escape.h"

static_assert(sizeof(struct cpir_error) <= CPIR_LONGEST_TEXT, "an error would be cut short");

static void append(struct cpir_error *error, const char *text)
{
    size_t used = strlen(error->text);
    size_t size = strnlen(text, sizeof error->text - used - 1);
    memcpy(error->text + used, text, size);
    error->text[used + size] = '\0';
}

static CPIR_PRINTF(2, 0) void append_format(struct cpir_error *error, const char *format,
                                            va_list arguments)
{
    size_t used = strlen(error->text);
    cpir_format_escaped(error->text + used, sizeof error->text - used, format, arguments);
}

void cpir_error_set(struct cpir_error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    cpir_format_escaped(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
}

void cpir_error_set_errno(struct cpir_error *error, const char *format, ...)
{
    int number = errno;
    va_list arguments;
    va_start(arguments, format);
    cpir_format_escaped(error->text, sizeof error->text, format, arguments);
    va_end(arguments);

    char meaning[128];
    append(error, ": ");
    append(error, strerror_r(number, meaning, sizeof meaning));
    errno = number;
}

void cpir_error_prefix(struct cpir_error *error, const char *format, ...)
{
    struct cpir_error cause = *error;
    va_list arguments;
    va_start(arguments, format);
    cpir_format_escaped(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    append(error, ": ");
    append(error, cause.text);
}

void cpir_error_add_line(struct cpir_error *error, const char *format, ...)
{
    append(error, "\n  ");
    va_list arguments;
    va_start(arguments, format);
    append_format(error, format, arguments);
    va_end(arguments);
}

void cpir_error_add_cause(struct cpir_error *error, const struct cpir_error *cause)
{
    for (const char *line = cause->text; *line != '\0';) {
        size_t length = strcspn(line, "\n");
        cpir_error_add_line(error, "%.*s", (int)length, line);
        line += length + (line[length] == '\n');
    }
}
