#include "apt/uri.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "store/location.h"

#define SCHEME "cpirfs:"
#define EXAMPLE "A source looks like cpirfs:///etc/cpirfs/mirror.drive/debian"

char *cpir_apt_path_of_uri(const char *uri, bool is_escaped, struct cpir_error *error)
{
    const char *rest = strncmp(uri, SCHEME, strlen(SCHEME)) == 0 ? uri + strlen(SCHEME) : "";
    size_t slashes = strspn(rest, "/");
    if (slashes == 0 || slashes == 2) {
        cpir_error_set(error, "the URI does not start with the full path of a drive file");
        cpir_error_add_line(error, EXAMPLE ", with three slashes.");
        return NULL;
    }
    char *path = cpir_copy_string(rest + slashes - 1);
    if (!is_escaped || cpir_percent_decode(path))
        return path;
    free(path);
    cpir_error_set(error, "the URI has a %% that is no escape; write %%25 for the sign itself");
    return NULL;
}

char *cpir_apt_find_drive_file(const char *path, struct cpir_error *error)
{
    for (const char *end = path; (end = strchr(end + 1, '/')) != NULL;) {
        CPIR_FREED char *start = cpir_format("%.*s", (int)(end - path), path);
        struct stat status;
        if (stat(start, &status) != 0) {
            cpir_error_set_errno(error, "%s", start);
            cpir_error_add_line(error, EXAMPLE ": a drive file, and then a folder of the drive.");
            return NULL;
        }
        if (S_ISREG(status.st_mode))
            return cpir_copy_string(start);
    }
    cpir_error_set(error, "the URI names no drive file with a path after it");
    cpir_error_add_line(error, EXAMPLE ".");
    return NULL;
}
