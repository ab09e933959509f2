#include "drive/config/store_location.h"

#include <fnmatch.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/url.h"

static bool is_directory(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

/* A script that joins "/" and "/srv/x" also gives two slashes, but then /srv exists. */
static bool is_network_share(const char *text)
{
    if (strncmp(text, "//", 2) != 0)
        return false;
    CPIR_FREED char *host = cpir_format("/%.*s", (int)strcspn(text + 2, "/"), text + 2);
    return !is_directory(host);
}

static bool looks_remote(const char *text)
{
    static const char *const first_names[] = {"*:*", "?*@?*.?*", "\\\\\\\\*"};
    static const char *const without_colon[] = {"s3//", "http//", "https//"};
    CPIR_FREED char *first = cpir_format("%.*s", (int)strcspn(text, "/"), text);
    for (size_t i = 0; i < CPIR_COUNT(first_names); i++)
        if (fnmatch(first_names[i], first, 0) == 0)
            return true;
    for (size_t i = 0; i < CPIR_COUNT(without_colon); i++)
        if (strncasecmp(text, without_colon[i], strlen(without_colon[i])) == 0)
            return true;
    return is_network_share(text);
}

static bool names_directory(const char *text, const char *path)
{
    return cpir_url_scheme_length(text) == 0 && (!looks_remote(text) || is_directory(path));
}

bool cpir_is_directory_location(const char *location)
{
    return names_directory(location, location);
}

char *cpir_resolve_location(const char *text, const char *beside)
{
    CPIR_FREED char *path = cpir_absolute_path(text, beside);
    return cpir_copy_string(names_directory(text, path) ? path : text);
}
