#include "gateway/path.h"

#include <stdlib.h>

#include "store/location.h"

bool cpir_web_path_parse(const char *sent, struct cpir_web_path *path, struct cpir_error *error)
{
    size_t length = strlen(sent);
    *path = (struct cpir_web_path){.text = cpir_alloc(length + 1, 1)};
    if (sent[0] != '/' || length > CPIR_LONGEST_URL_PATH)
        return CPIR_FAIL(error, "a path starts with / and has at most %d bytes",
                         CPIR_LONGEST_URL_PATH);
    path->has_slash = sent[length - 1] == '/';
    CPIR_FREED char *copy = cpir_copy_string(sent);
    char *end = path->text;
    for (char *rest = copy, *name; (name = strsep(&rest, "/")) != NULL;) {
        if (!cpir_percent_decode(name) || strchr(name, '/') != NULL)
            return CPIR_FAIL(error, "the path has a stray '%%', or an escaped NUL or slash");
        if (strcmp(name, "..") == 0) {
            if (end == path->text)
                return CPIR_FAIL(error, "the path leads out of the drive");
            char *slash = memrchr(path->text, '/', (size_t)(end - path->text));
            end = slash != NULL ? slash : path->text;
            *end = '\0';
        } else if (name[0] != '\0' && strcmp(name, ".") != 0) {
            end = stpcpy(end > path->text ? stpcpy(end, "/") : end, name);
        }
    }
    return true;
}

void cpir_web_path_free(struct cpir_web_path *path)
{
    free(path->text);
    path->text = NULL;
}

char *cpir_web_path_encode(const char *text, bool is_directory)
{
    CPIR_FREED char *encoded = cpir_percent_encode(text, "/");
    return cpir_format("/%s%s", encoded, is_directory && text[0] != '\0' ? "/" : "");
}

char *cpir_web_path_join(const char *directory, const char *name)
{
    return cpir_format("%s%s%s", directory, directory[0] != '\0' ? "/" : "", name);
}
