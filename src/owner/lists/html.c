/* Finds what a page embeds, with the HTML parser of libxml2. It builds no tree, and loads nothing.
 */
#include "owner/lists/found_urls.h"

#include <libxml/HTMLparser.h>
#include <stdlib.h>

#include "base/arith.h"

#define SPACES " \t\n\r\f"

/* The parser's work for each tag grows with each of these. */
#define MOST_OPEN_ELEMENTS 512
#define MOST_ATTRIBUTES 256 /* of one element */
#define MOST_NAMES 16384    /* different ones, of elements, attributes and entities */

struct page {
    struct cpir_found_urls *found;
    htmlParserCtxtPtr parser;
    struct cpir_bytes rest;
    struct cpir_column style; /* the text so far of the <style> that is open */
    bool is_in_style, has_icon;
    bool is_inner; /* it is the srcdoc of a frame */
    char *encoding;
};

static int give_text(void *context, char *out, int room)
{
    struct page *page = context;
    htmlParserCtxtPtr parser = page->parser;
    /* `maxatts` is the room for names and values, which doubles. */
    if (parser->nameNr > MOST_OPEN_ELEMENTS || parser->maxatts > 4 * MOST_ATTRIBUTES ||
        xmlDictSize(parser->dict) > MOST_NAMES)
        return 0;
    size_t size = cpir_min((size_t)room, page->rest.size);
    memcpy(out, page->rest.data, size);
    page->rest = (struct cpir_bytes){page->rest.data + size, page->rest.size - size};
    return (int)size;
}

static void parse(struct page *page, const char *text, htmlSAXHandler handler)
{
    page->rest = cpir_bytes_of_text(text);
    page->parser = htmlNewParserCtxt();
    if (page->parser == NULL)
        return;
    *page->parser->sax = handler;
    page->parser->_private = page;
    xmlFreeDoc(htmlCtxtReadIO(page->parser, give_text, NULL, page, NULL, "UTF-8",
                              HTML_PARSE_RECOVER | HTML_PARSE_NOERROR | HTML_PARSE_NOWARNING |
                                  HTML_PARSE_NONET | HTML_PARSE_IGNORE_ENC));
    htmlFreeParserCtxt(page->parser);
}

static struct page *page_of(void *parser)
{
    return ((htmlParserCtxtPtr)parser)->_private;
}

static bool is(const xmlChar *name, const char *text)
{
    return strcmp((const char *)name, text) == 0;
}

/* Empty if the attribute is missing. */
static const char *value_of(const xmlChar **attributes, const char *name)
{
    for (; attributes != NULL && attributes[0] != NULL; attributes += 2)
        if (is(attributes[0], name) && attributes[1] != NULL)
            return (const char *)attributes[1];
    return "";
}

static bool has_word(const char *words, const char *word)
{
    for (size_t length; *(words += strspn(words, SPACES)) != '\0'; words += length) {
        length = strcspn(words, SPACES);
        if (length == strlen(word) && strncasecmp(words, word, length) == 0)
            return true;
    }
    return false;
}

static void take_url(struct page *page, const char *url)
{
    cpir_found_url(page->found, url, strlen(url));
}

/* All candidates, since the reader's screen is not known. A URL may have commas in it. */
static void take_candidates(struct page *page, const char *at)
{
    while (*(at += strspn(at, SPACES ",")) != '\0') {
        size_t length = strcspn(at, SPACES), bare = length;
        while (at[bare - 1] == ',')
            bare--;
        cpir_found_url(page->found, at, bare);
        at += length + (bare == length ? strcspn(at + length, ",") : 0);
    }
}

static void take_style(struct page *page, const char *text)
{
    cpir_find_in_css(page->found, text);
}

static void take_base(struct page *page, const char *url)
{
    if (!page->is_inner)
        cpir_found_base(page->found, url);
}

static void find_in_page(struct page *page, const char *text);

static void take_inner_page(struct page *page, const char *text)
{
    if (!page->is_inner)
        find_in_page(&(struct page){.found = page->found, .is_inner = true}, text);
}

static const struct {
    const char *attribute;
    const char *elements; /* NULL for all */
    void (*take)(struct page *page, const char *value);
} embeddings[] = {
    {"src", "img image script iframe frame embed input", take_url},
    {"href", "link image use feimage script", take_url},
    {"href", "base", take_base},
    {"xlink:href", "image use feimage script", take_url},
    {"srcset", "img source", take_candidates},
    {"imagesrcset", "link", take_candidates},
    {"poster", "video", take_url},
    {"data", "object", take_url},
    {"background", "body table thead tbody tfoot tr td th", take_url},
    {"srcdoc", "iframe", take_inner_page},
    {"style", NULL, take_style},
};

static bool is_streamed(const char *type)
{
    return strncasecmp(type, "audio", 5) == 0 || strncasecmp(type, "video", 5) == 0;
}

/* Of an element that may embed something. */
static bool is_loaded(struct page *page, const xmlChar *name, const xmlChar **attributes)
{
    if (is(name, "input"))
        return has_word(value_of(attributes, "type"), "image");
    if (is(name, "embed") || is(name, "object"))
        return !is_streamed(value_of(attributes, "type"));
    if (!is(name, "link"))
        return true;
    const char *relation = value_of(attributes, "rel");
    page->has_icon |= has_word(relation, "icon");
    return has_word(relation, "stylesheet") || has_word(relation, "icon") ||
           has_word(relation, "modulepreload") || has_word(relation, "manifest") ||
           (has_word(relation, "preload") && !is_streamed(value_of(attributes, "as")));
}

static void start_element(void *parser, const xmlChar *name, const xmlChar **attributes)
{
    struct page *page = page_of(parser);
    page->is_in_style = is(name, "style");
    for (const xmlChar **at = attributes; at != NULL && at[0] != NULL; at += 2)
        for (size_t i = 0; at[1] != NULL && i < CPIR_COUNT(embeddings); i++)
            if (is(at[0], embeddings[i].attribute) &&
                (embeddings[i].elements == NULL ||
                 (has_word(embeddings[i].elements, (const char *)name) &&
                  is_loaded(page, name, attributes))))
                embeddings[i].take(page, (const char *)at[1]);
}

static void take_text(void *parser, const xmlChar *text, int size)
{
    struct page *page = page_of(parser);
    if (page->is_in_style)
        cpir_column_put(&page->style, text, (size_t)size);
}

static void end_style(struct page *page)
{
    if (!page->is_in_style)
        return;
    cpir_column_put(&page->style, "", 1);
    take_style(page, (const char *)page->style.data);
    page->style.size = 0;
    page->is_in_style = false;
}

static void end_element(void *parser, const xmlChar *name)
{
    (void)name;
    end_style(page_of(parser));
}

static void find_in_page(struct page *page, const char *text)
{
    parse(page, text,
          (htmlSAXHandler){.startElement = start_element,
                           .endElement = end_element,
                           .characters = take_text,
                           .cdataBlock = take_text});
    end_style(page);
    free(page->style.data);
}

void cpir_find_in_html(struct cpir_found_urls *found, const char *text)
{
    struct page page = {.found = found};
    find_in_page(&page, text);
    found->is_base_foreign = false; /* no base bears on the icon that browsers try by themselves */
    if (!page.has_icon)
        take_url(&page, "/favicon.ico");
}

static void take_meta(void *parser, const xmlChar *name, const xmlChar **attributes)
{
    struct page *page = page_of(parser);
    if (page->encoding != NULL || !is(name, "meta"))
        return;
    const char *label = value_of(attributes, "charset");
    const char *in_type = strcasestr(value_of(attributes, "content"), "charset");
    if (label[0] == '\0' && in_type != NULL &&
        has_word(value_of(attributes, "http-equiv"), "content-type"))
        label = in_type + strlen("charset");
    label += strspn(label, SPACES "=\"'");
    if (label[0] != '\0')
        page->encoding = cpir_format("%.*s", (int)strcspn(label, SPACES ";\"'"), label);
}

char *cpir_html_encoding(const char *text)
{
    struct page page = {0};
    parse(&page, text, (htmlSAXHandler){.startElement = take_meta});
    return page.encoding;
}
