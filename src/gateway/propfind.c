#include "gateway/propfind.h"

#include <expat.h>
#include <stdlib.h>

#define SEPARATOR '\n' /* between a namespace and a name */
#define DAV "DAV:\n"
#define RESERVED "http://www.w3.org/XML/1998/namespace\n" /* no reply could declare it */

struct walk {
    XML_Parser parser;
    struct cpir_propfind *propfind;
    unsigned depth;
    unsigned kinds;
    bool in_list;
    const char *problem;
};

static void stop(struct walk *walk, const char *problem)
{
    walk->problem = problem;
    XML_StopParser(walk->parser, XML_FALSE);
}

static void take_kind(struct walk *walk, const char *name)
{
    static const char *const kinds[] = {[CPIR_ALL_PROPERTIES] = DAV "allprop",
                                        [CPIR_PROPERTY_NAMES] = DAV "propname",
                                        [CPIR_SOME_PROPERTIES] = DAV "prop"};
    walk->in_list = strcmp(name, kinds[CPIR_SOME_PROPERTIES]) == 0;
    for (unsigned i = 0; i < CPIR_COUNT(kinds); i++) {
        if (strcmp(name, kinds[i]) == 0) {
            walk->propfind->wants = i;
            walk->kinds++;
        }
    }
}

static void take_property(struct walk *walk, const char *name)
{
    struct cpir_propfind *propfind = walk->propfind;
    const char *split = strrchr(name, SEPARATOR);
    if (propfind->count == CPIR_MOST_PROPERTIES)
        stop(walk, "it names too many properties");
    else if (strncmp(name, RESERVED, strlen(RESERVED)) == 0)
        stop(walk, "a property is in XML's own namespace");
    else
        propfind->some[propfind->count++] = (struct cpir_property){
            cpir_format("%.*s", split != NULL ? (int)(split - name) : 0, name),
            cpir_copy_string(split != NULL ? split + 1 : name)};
}

static void on_start(void *context, const char *name, const char **attributes)
{
    (void)attributes;
    struct walk *walk = context;
    walk->depth++;
    if (walk->depth == 1 && strcmp(name, DAV "propfind") != 0)
        stop(walk, "its root is not DAV:propfind");
    else if (walk->depth == 2)
        take_kind(walk, name);
    else if (walk->depth == 3 && walk->in_list)
        take_property(walk, name);
}

static void on_end(void *context, const char *name)
{
    (void)name;
    ((struct walk *)context)->depth--;
}

static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset)
{
    (void)name, (void)system, (void)public, (void)has_subset;
    stop(context, "it has a DOCTYPE");
}

bool cpir_propfind_parse(struct cpir_bytes body, struct cpir_propfind *propfind,
                         struct cpir_error *error)
{
    *propfind = (struct cpir_propfind){.wants = CPIR_ALL_PROPERTIES};
    if (body.size == 0)
        return true;
    if (body.size > CPIR_LARGEST_PROPFIND)
        return CPIR_FAIL(error, "a PROPFIND has at most %d bytes", CPIR_LARGEST_PROPFIND);
    struct walk walk = {.parser = XML_ParserCreateNS(NULL, SEPARATOR), .propfind = propfind};
    if (walk.parser == NULL)
        return CPIR_FAIL(error, "out of memory");
    XML_SetUserData(walk.parser, &walk);
    XML_SetElementHandler(walk.parser, on_start, on_end);
    XML_SetStartDoctypeDeclHandler(walk.parser, on_doctype);
    if (XML_Parse(walk.parser, (const char *)body.data, (int)body.size, 1) != XML_STATUS_OK &&
        walk.problem == NULL)
        walk.problem = XML_ErrorString(XML_GetErrorCode(walk.parser));
    XML_ParserFree(walk.parser);
    if (walk.problem == NULL && walk.kinds != 1)
        walk.problem = "it needs one of prop, allprop and propname";
    return walk.problem == NULL || CPIR_FAIL(error, "bad PROPFIND: %s", walk.problem);
}

void cpir_propfind_free(struct cpir_propfind *propfind)
{
    for (size_t i = 0; i < propfind->count; i++) {
        free(propfind->some[i].space);
        free(propfind->some[i].name);
    }
    propfind->count = 0;
}
