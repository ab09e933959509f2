#include "store/s3_xml.h"

#include <expat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/units.h"

/* Called at the end of each element, with a path like "/Error/Code" and the text inside. */
typedef void element_handler(void *context, const char *path, const char *text);

struct walk {
    XML_Parser parser;
    element_handler *handle;
    void *context;
    char path[512];
    char *text;
    size_t length;
    size_t capacity;
};

static void on_start(void *context, const char *name, const char **attributes)
{
    (void)attributes;
    struct walk *walk = context;
    size_t used = strlen(walk->path);
    size_t room = sizeof walk->path - used;
    if ((size_t)snprintf(walk->path + used, room, "/%s", name) >= room)
        XML_StopParser(walk->parser, XML_FALSE);
    walk->length = 0;
}

static void on_text(void *context, const char *text, int length)
{
    struct walk *walk = context;
    walk->text = cpir_grow(walk->text, &walk->capacity, walk->length + (size_t)length + 1, 1);
    memcpy(walk->text + walk->length, text, (size_t)length);
    walk->length += (size_t)length;
    walk->text[walk->length] = '\0';
}

static void on_end(void *context, const char *name)
{
    (void)name;
    struct walk *walk = context;
    if (walk->handle != NULL)
        walk->handle(walk->context, walk->path, walk->length == 0 ? "" : walk->text);
    char *slash = strrchr(walk->path, '/');
    if (slash != NULL)
        *slash = '\0';
    walk->length = 0;
}

static bool walk_elements(struct cpir_bytes xml, element_handler *handle, void *context)
{
    struct walk walk = {.parser = XML_ParserCreate(NULL), .handle = handle, .context = context};
    if (walk.parser == NULL)
        return false;
    XML_SetUserData(walk.parser, &walk);
    XML_SetElementHandler(walk.parser, on_start, on_end);
    XML_SetCharacterDataHandler(walk.parser, on_text);
    bool ok = XML_Parse(walk.parser, (const char *)xml.data, (int)xml.size, 1) == XML_STATUS_OK;
    XML_ParserFree(walk.parser);
    free(walk.text);
    return ok;
}

bool cpir_s3_xml_is_whole(struct cpir_bytes reply)
{
    return walk_elements(reply, NULL, NULL);
}

static void take_refusal(void *context, const char *path, const char *text)
{
    struct cpir_s3_refusal *refusal = context;
    if (strcmp(path, "/Error/Code") == 0)
        snprintf(refusal->code, sizeof refusal->code, "%s", text);
    else if (strcmp(path, "/Error/Message") == 0)
        snprintf(refusal->message, sizeof refusal->message, "%s", text);
    else if (strcmp(path, "/Error/Region") == 0)
        snprintf(refusal->region, sizeof refusal->region, "%s", text);
}

struct cpir_s3_refusal cpir_s3_refusal_parse(const char *text)
{
    struct cpir_s3_refusal refusal = {0};
    walk_elements(cpir_bytes_of_text(text), take_refusal, &refusal);
    return refusal;
}

struct page {
    struct cpir_listing *listing;
    struct cpir_listed object; /* so far */
    bool has_size, has_time;
    bool is_listing, incomplete, continues;
    char *next;
};

/* "2024-05-01T12:00:00.250Z", where the fraction is optional. */
static bool parse_time(const char *text, double *seconds)
{
    struct tm utc = {0};
    const char *rest = strptime(text, "%Y-%m-%dT%H:%M:%S", &utc);
    if (rest == NULL)
        return false;
    *seconds = (double)timegm(&utc) + (*rest == '.' ? strtod(rest, NULL) : 0);
    return true;
}

static void end_object(struct page *page)
{
    if (page->object.name != NULL && page->has_size && page->has_time)
        cpir_listing_add(page->listing, page->object.name, page->object.size,
                         page->object.modified);
    else
        page->incomplete = true;
    free(page->object.name);
    page->object.name = NULL;
    page->has_size = page->has_time = false;
}

static void take_listed(void *context, const char *path, const char *text)
{
    static const char root[] = "/ListBucketResult";
    struct page *page = context;
    if (strncmp(path, root, strlen(root)) != 0)
        return;
    path += strlen(root);
    struct cpir_error ignored;
    if (path[0] == '\0')
        page->is_listing = true;
    else if (strcmp(path, "/IsTruncated") == 0)
        page->continues = strcmp(text, "true") == 0;
    else if (strcmp(path, "/NextContinuationToken") == 0 && page->next == NULL && text[0] != '\0')
        page->next = cpir_copy_string(text);
    else if (strcmp(path, "/Contents/Key") == 0 && page->object.name == NULL)
        page->object.name = cpir_copy_string(text);
    else if (strcmp(path, "/Contents/Size") == 0)
        page->has_size = cpir_parse_count(text, 0, UINT64_MAX, &page->object.size, &ignored);
    else if (strcmp(path, "/Contents/LastModified") == 0)
        page->has_time = parse_time(text, &page->object.modified);
    else if (strcmp(path, "/Contents") == 0)
        end_object(page);
}

bool cpir_s3_page_parse(struct cpir_bytes reply, struct cpir_listing *listing, char **next,
                        struct cpir_error *error)
{
    *next = NULL;
    struct page page = {.listing = listing};
    bool whole = walk_elements(reply, take_listed, &page);
    free(page.object.name);
    CPIR_FREED char *token = page.next;
    if (!whole || !page.is_listing)
        return CPIR_FAIL(error, "the reply is not a listing; is the endpoint an S3 server?");
    if (page.incomplete)
        return CPIR_FAIL(error, "the listing has an object without a key, size or time");
    if (page.continues && token == NULL)
        return CPIR_FAIL(error, "the listing breaks off; the server must know ListObjectsV2");
    if (page.continues)
        *next = cpir_copy_string(token);
    return true;
}
