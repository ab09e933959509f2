/* Where the parsers of HTML and CSS put what they find. All text is UTF-8. */
#pragma once

#include "drive/catalog/columns.h"

/* Starts as zeros. */
struct cpir_found_urls {
    struct cpir_column lines;
    size_t count;
    void *seen;           /* for tsearch */
    char *base;           /* "" or ends in a slash; NULL until one is set */
    bool is_base_foreign; /* then all is on another server */
};

/* Returns the lines, for free(), and frees the rest. */
char *cpir_found_urls_end(struct cpir_found_urls *found);

/* Both take a URL as it is written. Those of other servers are left out. Only the first base
 * counts. */
void cpir_found_url(struct cpir_found_urls *found, const char *url, size_t length);
void cpir_found_base(struct cpir_found_urls *found, const char *url);

void cpir_find_in_css(struct cpir_found_urls *found, const char *text);
void cpir_find_in_html(struct cpir_found_urls *found, const char *text);

/* What a <meta> in `text` says of its encoding, or NULL. For free(). */
char *cpir_html_encoding(const char *text);
