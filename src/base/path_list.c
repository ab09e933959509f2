#include "base/path_list.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text_file.h"
#include "base/units.h"

#define PIECE (64 * CPIR_KIB)

static bool is_passed_over(const char *line)
{
    return line[0] == '#' || line[0] == ';' || *cpir_skip_spaces(line) == '\0';
}

/* UTF-16 without a mark cannot be told from a list with NULs whose first name is one letter. */
static bool has_stray_nul(struct cpir_bytes content)
{
    return content.size > 0 && content.data[content.size - 1] == '\0' &&
           memchr(content.data, '\n', content.size) == NULL && content.data[0] != 0xff &&
           memchr(content.data, '\0', content.size) != NULL;
}

bool cpir_path_list_parse(struct cpir_bytes content, bool has_nuls, struct cpir_path_list *list,
                          struct cpir_error *error)
{
    *list = (struct cpir_path_list){0};
    if (has_nuls)
        list->text = (char *)cpir_copy_bytes(content).data;
    else if (!has_stray_nul(content))
        list->text = cpir_text_file_decode(content, error);
    if (list->text == NULL)
        return CPIR_FAIL(error, "not a text file; if its paths end in NULs, add --from0");
    char *end = list->text + (has_nuls ? content.size : strlen(list->text));
    size_t capacity = 0;
    for (char *path = list->text; path < end; path += strlen(path) + 1) {
        if (!has_nuls)
            *strchrnul(path, '\n') = '\0';
        if (has_nuls ? path[0] == '\0' : is_passed_over(path))
            continue;
        list->paths = cpir_grow(list->paths, &capacity, list->count + 1, sizeof path);
        list->paths[list->count++] = path;
    }
    return true;
}

bool cpir_path_list_read(int descriptor, bool has_nuls, struct cpir_path_list *list,
                         struct cpir_error *error)
{
    *list = (struct cpir_path_list){0};
    CPIR_FREED uint8_t *bytes = NULL;
    size_t size = 0, capacity = 0;
    for (ssize_t count = PIECE; count == PIECE; size += (size_t)count) {
        bytes = cpir_grow(bytes, &capacity, size + PIECE, 1);
        if ((count = cpir_read_fully(descriptor, bytes + size, PIECE)) < 0)
            return CPIR_FAIL_ERRNO(error, "cannot read it");
        if (size + (size_t)count > CPIR_LARGEST_PATH_LIST)
            return CPIR_FAIL(error, "larger than %s; is it the right file?",
                             cpir_size_text(CPIR_LARGEST_PATH_LIST).text);
    }
    return cpir_path_list_parse((struct cpir_bytes){bytes, size}, has_nuls, list, error);
}

bool cpir_path_list_load(const char *file, bool has_nuls, struct cpir_path_list *list,
                         struct cpir_error *error)
{
    *list = (struct cpir_path_list){0};
    if (strcmp(file, "-") == 0)
        return cpir_path_list_read(STDIN_FILENO, has_nuls, list, error) ||
               CPIR_FAIL_IN(error, "standard input");
    CPIR_CLOSED int descriptor = open(file, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return CPIR_FAIL_ERRNO(error, "%s", file);
    return cpir_path_list_read(descriptor, has_nuls, list, error) ||
           CPIR_FAIL_IN(error, "%s", file);
}

void cpir_path_list_free(struct cpir_path_list *list)
{
    free(list->paths);
    free(list->text);
    *list = (struct cpir_path_list){0};
}

void cpir_path_list_advise(const char *path, struct cpir_error *error)
{
    bool has_outer_space = cpir_space_length(path) > 0;
    for (const char *at = path; *at != '\0'; at++)
        has_outer_space |= cpir_space_length(at) > 0 && at[cpir_space_length(at)] == '\0';
    if (strchr(path, '\n') != NULL)
        cpir_error_add_line(error, "If the list has a path on each line, leave out --from0.");
    else if (has_outer_space || strpbrk(path, "\"'\\*") != NULL)
        cpir_error_add_line(error, "Spaces, quotes, \\ and * in the list are part of the name.");
}
