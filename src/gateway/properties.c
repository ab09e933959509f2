#include "gateway/properties.h"

#include <inttypes.h>

#include "gateway/conditions.h"
#include "gateway/markup.h"
#include "gateway/media_types.h"
#include "gateway/path.h"

static void put_kind(FILE *out, const struct cpir_resource *resource)
{
    if (S_ISDIR(resource->node->mode))
        fputs("<D:collection/>", out);
}

static void put_name(FILE *out, const struct cpir_resource *resource)
{
    cpir_put_markup_text(out, basename(resource->path));
}

static void put_date(FILE *out, const struct cpir_resource *resource)
{
    fputs(cpir_http_date(resource->node->mtime.tv_sec).text, out);
}

static void put_size(FILE *out, const struct cpir_resource *resource)
{
    fprintf(out, "%" PRIu64, resource->node->size);
}

static void put_type(FILE *out, const struct cpir_resource *resource)
{
    fputs(cpir_media_type(resource->path), out);
}

static void put_tag(FILE *out, const struct cpir_resource *resource)
{
    fputs(cpir_validators_of(resource->public_key, resource->node).tag.text, out);
}

static const struct known {
    const char *name;
    void (*put)(FILE *out, const struct cpir_resource *resource);
    bool of_files_only;
} known[] = {
    {"resourcetype", put_kind, false},    {"displayname", put_name, false},
    {"getlastmodified", put_date, false}, {"getcontentlength", put_size, true},
    {"getcontenttype", put_type, true},   {"getetag", put_tag, true},
};

static bool applies(const struct known *property, const struct cpir_resource *resource)
{
    return !property->of_files_only || S_ISREG(resource->node->mode);
}

static const struct known *find(const struct cpir_property *asked,
                                const struct cpir_resource *resource)
{
    for (size_t i = 0; strcmp(asked->space, "DAV:") == 0 && i < CPIR_COUNT(known); i++)
        if (strcmp(asked->name, known[i].name) == 0 && applies(&known[i], resource))
            return &known[i];
    return NULL;
}

static void put_known(FILE *out, const struct known *property, const struct cpir_resource *resource,
                      bool with_value)
{
    fprintf(out, "<D:%s>", property->name);
    if (with_value)
        property->put(out, resource);
    fprintf(out, "</D:%s>", property->name);
}

static void put_missing(FILE *out, const struct cpir_propfind *propfind,
                        const struct cpir_resource *resource)
{
    fputs("<D:propstat><D:prop>", out);
    for (size_t i = 0; i < propfind->count; i++) {
        if (find(&propfind->some[i], resource) != NULL)
            continue;
        fprintf(out, "<%s xmlns=\"", propfind->some[i].name);
        cpir_put_markup_text(out, propfind->some[i].space);
        fputs("\"/>", out);
    }
    fputs("</D:prop><D:status>HTTP/1.1 404 Not Found</D:status></D:propstat>", out);
}

void cpir_put_properties(FILE *out, const struct cpir_propfind *propfind,
                         const struct cpir_resource *resource)
{
    CPIR_FREED char *href = cpir_web_path_encode(resource->path, S_ISDIR(resource->node->mode));
    fprintf(out, "<D:response><D:href>%s</D:href><D:propstat><D:prop>", href);
    for (size_t i = 0; propfind->wants != CPIR_SOME_PROPERTIES && i < CPIR_COUNT(known); i++)
        if (applies(&known[i], resource))
            put_known(out, &known[i], resource, propfind->wants == CPIR_ALL_PROPERTIES);
    bool lacks_some = false;
    for (size_t i = 0; i < propfind->count; i++) {
        const struct known *property = find(&propfind->some[i], resource);
        lacks_some |= property == NULL;
        if (property != NULL)
            put_known(out, property, resource, true);
    }
    fputs("</D:prop><D:status>HTTP/1.1 200 OK</D:status></D:propstat>", out);
    if (lacks_some)
        put_missing(out, propfind, resource);
    fputs("</D:response>\n", out);
}
