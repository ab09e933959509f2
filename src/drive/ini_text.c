#include "drive/ini_text.h"

#include <ini.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/text_file.h"

struct reader {
    char *rest;
    int line;
    char *section; /* inih would cut it after 49 bytes */
    bool indented;
    cpir_ini_handler *handle;
    void *context;
    struct cpir_error *error;
    bool refused; /* `error` is set */
};

/* inih would drop what follows the bracket, and with it a setting. */
static bool take_section(struct reader *reader, const char *name)
{
    size_t length = strcspn(name, "]");
    free(reader->section);
    reader->section = cpir_format("%.*s", (int)length, name);
    return name[length] == '\0' || strchr("#;", *cpir_skip_spaces(name + length + 1)) != NULL ||
           CPIR_FAIL(reader->error, "there is text after the section's ']'");
}

/* Feeding inih ourselves is how we know the line number. */
static char *next_line(char *out, int room, void *context)
{
    struct reader *reader = context;
    const char *line = strsep(&reader->rest, "\n");
    if (line == NULL)
        return NULL;
    reader->line++;
    const char *start = cpir_skip_spaces(line);
    reader->indented = start != line;
    reader->refused = *start == '[' && !take_section(reader, start + 1);
    snprintf(out, (size_t)room, "%s", start);
    return reader->refused ? NULL : out;
}

static int on_value(void *context, const char *cut_section, const char *name, const char *value)
{
    (void)cut_section;
    struct reader *reader = context;
    struct cpir_ini_line line = {reader->section, name, value, reader->indented, reader->line};
    reader->refused = !reader->handle(reader->context, &line, reader->error);
    return !reader->refused;
}

/* Debian's inih is set up through global variables. Comments after a value are the handler's to
 * find, because inih knows no quotes. */
static bool run_inih(struct reader *reader)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    ini_use_stack = false;
    ini_allow_realloc = false;
    ini_max_line = ini_initial_alloc = (int)strlen(reader->rest) + 3;
    ini_allow_multiline = false;
    ini_allow_inline_comments = false;
    ini_stop_on_first_error = true;
    int result = ini_parse_stream(next_line, reader, on_value, reader);
    pthread_mutex_unlock(&mutex);
    return result == 0 && !reader->refused;
}

bool cpir_ini_parse(struct cpir_bytes content, cpir_ini_handler *handle, void *context,
                    struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_text_file_decode(content, error);
    if (text == NULL)
        return false;
    struct reader reader = {.rest = text,
                            .section = cpir_copy_string(""),
                            .handle = handle,
                            .context = context,
                            .error = error};
    bool ok = run_inih(&reader);
    free(reader.section);
    if (!ok && !reader.refused)
        cpir_error_set(error, "expected '[section]' or 'name = value'");
    return ok || CPIR_FAIL_IN(error, "line %d", reader.line);
}
