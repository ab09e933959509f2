#include "apt/message.h"

#include <stdlib.h>
#include <strings.h>

#include "base/escape.h"
#include "base/units.h"

#define CODE_DIGITS 3

/* Without its empty line. Leaves `*text` NULL at the end of the input. */
static bool read_text(FILE *input, char **text, struct cpir_error *error)
{
    size_t size = 0, capacity = 0;
    for (int byte; (byte = getc(input)) != EOF;) {
        if (byte == '\n' && size == 0)
            continue;
        if (byte == '\n' && (*text)[size - 1] == '\n') {
            (*text)[size - 1] = '\0';
            return true;
        }
        if (byte == '\0')
            return CPIR_FAIL(error, "a message from apt has a NUL in it");
        if (size == CPIR_APT_LARGEST_MESSAGE)
            return CPIR_FAIL(error, "a message from apt is larger than %s",
                             cpir_size_text(CPIR_APT_LARGEST_MESSAGE).text);
        *text = cpir_grow(*text, &capacity, size + 1, 1);
        (*text)[size++] = (char)byte;
    }
    return size == 0 || CPIR_FAIL(error, "a message from apt is cut short");
}

bool cpir_apt_receive(FILE *input, struct cpir_apt_message *message, struct cpir_error *error)
{
    *message = (struct cpir_apt_message){0};
    if (!read_text(input, &message->text, error))
        return false;
    char *rest = message->text, *heading = strsep(&rest, "\n");
    if (heading == NULL)
        return true;
    if (strspn(heading, "0123456789") != CODE_DIGITS || heading[0] == '0')
        return CPIR_FAIL(error, "'%.80s' is no message of apt's; see apt-transport-cpirfs(1)",
                         heading);
    message->code = (unsigned)strtoul(heading, NULL, 10);
    size_t capacity = 0;
    for (char *value; (value = strsep(&rest, "\n")) != NULL;) {
        const char *name = strsep(&value, ":");
        if (value == NULL)
            return CPIR_FAIL(error, "the line '%.80s' from apt has no colon", name);
        message->fields =
            cpir_grow(message->fields, &capacity, message->count + 1, sizeof *message->fields);
        message->fields[message->count++] =
            (struct cpir_apt_field){name, value + strspn(value, " ")};
    }
    return true;
}

void cpir_apt_message_free(struct cpir_apt_message *message)
{
    free(message->fields);
    free(message->text);
    *message = (struct cpir_apt_message){0};
}

const char *cpir_apt_value(const struct cpir_apt_message *message, const char *name)
{
    for (size_t i = 0; i < message->count; i++)
        if (strcasecmp(message->fields[i].name, name) == 0)
            return message->fields[i].value;
    return NULL;
}

void cpir_apt_start(const char *heading)
{
    puts(heading);
}

void cpir_apt_echo(const char *name, const char *value)
{
    printf("%s: %s\n", name, value);
}

void cpir_apt_put(const char *name, const char *format, ...)
{
    char value[CPIR_LONGEST_TEXT];
    va_list arguments;
    va_start(arguments, format);
    cpir_format_escaped(value, sizeof value, format, arguments);
    va_end(arguments);
    cpir_apt_echo(name, value);
}

void cpir_apt_put_error(const struct cpir_error *error)
{
    fputs("Message: ", stdout);
    for (const char *line = error->text; *line != '\0'; line += strspn(line, "\n ")) {
        size_t length = strcspn(line, "\n");
        fwrite(line, 1, length, stdout);
        if (line[length] != '\0')
            fputs(length > 0 && strchr(".,:", line[length - 1]) != NULL ? " " : "; ", stdout);
        line += length;
    }
    putchar('\n');
}

bool cpir_apt_end(void)
{
    putchar('\n');
    return fflush(stdout) == 0 && !ferror(stdout);
}
