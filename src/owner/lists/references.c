#include "owner/lists/references.h"

#include <stdlib.h>

#include "drive/catalog/path.h"
#include "owner/lists/found_urls.h"
#include "owner/lists/web_text.h"
#include "store/location.h"

enum cpir_markup cpir_markup_of(const char *name)
{
    static const char *const pages[] = {".html", ".htm", ".shtml", ".xhtml", ".xht"};
    const char *end = strrchr(name, '.');
    for (size_t i = 0; end != NULL && i < CPIR_COUNT(pages); i++)
        if (strcasecmp(end, pages[i]) == 0)
            return CPIR_HTML;
    return end != NULL && strcasecmp(end, ".css") == 0 ? CPIR_CSS : CPIR_MARKUP_KINDS;
}

char *cpir_references_in(enum cpir_markup markup, struct cpir_bytes content)
{
    struct cpir_found_urls found = {0};
    if (content.size > 0 && content.size <= CPIR_LARGEST_MARKUP) {
        CPIR_FREED char *text = cpir_web_text(markup, content);
        (markup == CPIR_HTML ? cpir_find_in_html : cpir_find_in_css)(&found, text);
    }
    return cpir_found_urls_end(&found);
}

static size_t length_of_parent(const char *path, size_t length)
{
    const char *slash = memrchr(path, '/', length);
    return slash != NULL ? (size_t)(slash - path) : 0;
}

/* A browser takes ".." off the text, whatever symlinks are on the way, and stops at the root. */
char *cpir_reference_path(const char *from, const char *reference)
{
    bool is_rooted = reference[0] == '/';
    CPIR_FREED char *names = cpir_copy_string(reference + is_rooted);
    CPIR_PATH path = cpir_path_new(from);
    size_t length = is_rooted ? 0 : length_of_parent(path.text, path.length);
    for (char *rest = names, *name; (name = strsep(&rest, "/")) != NULL;) {
        if (!cpir_percent_decode(name))
            return NULL;
        if (strcmp(name, "..") == 0) {
            length = length_of_parent(path.text, length);
        } else if (strcmp(name, ".") != 0) {
            cpir_path_step(&path, length, name);
            length = path.length;
        }
    }
    return cpir_format("%.*s", (int)length, path.text);
}
