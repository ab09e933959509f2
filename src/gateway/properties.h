/* What WebDAV says of one file or directory. */
#pragma once

#include <stdio.h>

#include "drive/catalog/catalog.h"
#include "gateway/propfind.h"

#define CPIR_XML_START "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n"
#define CPIR_MULTISTATUS_START CPIR_XML_START "<D:multistatus xmlns:D=\"DAV:\">\n"
#define CPIR_MULTISTATUS_END "</D:multistatus>\n"

struct cpir_resource {
    const char *path;
    const struct cpir_node *node;
    const struct cpir_256 *public_key;
};

/* Writes one <response>. */
void cpir_put_properties(FILE *out, const struct cpir_propfind *propfind,
                         const struct cpir_resource *resource);
