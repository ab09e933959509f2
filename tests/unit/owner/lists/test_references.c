#include <stdio.h>

#include "owner/lists/references.h"
#include "suite.h"

#define ICON "/favicon.ico "
#define BYTES(text)                                                                                \
    {                                                                                              \
        (const uint8_t *)(text), sizeof(text) - 1                                                  \
    }

struct example {
    struct cpir_bytes content;
    const char *found; /* each followed by a space */
};

static void check(enum cpir_markup markup, struct example example)
{
    CPIR_FREED char *found = cpir_references_in(markup, example.content);
    for (char *end = found; (end = strchr(end, '\n')) != NULL;)
        *end = ' ';
    ck_assert_str_eq(found, example.found);
}

static const struct example pages[] = {
    {BYTES("<IMG SRC=a.png><img src='a.png'><a href=b.html><script src=\"c.js\"></script>"),
     "a.png c.js " ICON},
    {BYTES("<link rel='alternate StyleSheet' href=a><link rel=next href=b><link href=c>"
           "<link rel='shortcut icon' href=d><link rel=preload as=font href=e>"
           "<link rel=preload as=video href=f><link rel=prefetch href=g>"),
     "a d e "},
    {BYTES("<picture><source srcset='a 1x,b,c 2x, d, e,, data:x,y 3x'><img srcset=f></picture>"),
     "a b,c d e f " ICON},
    {BYTES("<video src=a poster=b><source src=c></video><audio src=d></audio><object data=e>"
           "<embed src=f type=video/mp4><input src=g><input src=h type=IMAGE>"),
     "b e h " ICON},
    {BYTES("<iframe src=a></iframe><iframe srcdoc='<img src=&quot;b&quot;>'></iframe>"
           "<svg><use xlink:href='c#x'/><image href=d /></svg><td background=e>"),
     "a b c d e " ICON},
    {BYTES("<frameset><frame src=a><frame src=b></frameset>"), "a b " ICON},
    {BYTES("<style>@import 'a'; p > b {x: url(b)}</style>url(c)<p style='x: url(\"d\")'>"),
     "a b d " ICON},
    {BYTES("<!-- <img src=a> --><script>x = '</b><img src=b>'</script>&lt;img src=c>"), ICON},
    {BYTES("<html><body></body></html><p><b></p>\0<img src=a><style>url(b)"), "a b " ICON},
    {BYTES("<img src=' a\n\\b?c#d '><img src=e&amp;&eacute;&#x263a;%20><img src=''><img src=#f>"),
     "a/b e&é☺%20 " ICON},
    {BYTES("<img src=http://h/a><img src=//h/b><img src=DATA:,c><img src=./d:e><img src=\\\\h>"),
     "./d:e " ICON},
    {BYTES("<img src=a><base target=x><base href=b/c><base href=d/><img src=e><img src=/f>"),
     "a b/e /f " ICON},
    {BYTES("<base href=..><img src=a>"), "../a " ICON},
    {BYTES("<base href=https://h/><img src=a><img src=/b>"), ICON},

    {BYTES("<img src=\xc3\xa9>"), "é " ICON},
    {BYTES("<img src=\xe9\x80>"), "é€ " ICON},
    {BYTES("<meta charset=latin1><img src=\xc3\xa9>"), "Ã© " ICON},
    {BYTES("<meta charset=utf-8>\xff<img src=\xc3\xa9>"), "é " ICON},
    {BYTES("<meta charset=utf-16><img src=\xc3\xa9>"), "é " ICON},
    {BYTES("<meta charset=unheard-of><img src=\xc3\xa9>"), "é " ICON},
    {BYTES("<!-- <meta charset=gbk> --><meta http-equiv=Content-Type "
           "content='text/html; charset=KOI8-R'><img src=\xd1>"),
     "я " ICON},
    {BYTES("<meta charset=Shift_JIS><img src=\x95\x5c>"), "表 " ICON},
    {BYTES("<?xml version='1.0' encoding='windows-1251'?><img src='\xff'/>"), "я " ICON},
    {BYTES("\xef\xbb\xbf<meta charset=latin1><img src=\xc3\xa9>"), "é " ICON},
    {BYTES("\xff\xfe<\0i\0m\0g\0 \0s\0r\0c\0=\0\xe9\0>\0"), "é " ICON},
};

START_TEST(pages_give_what_a_browser_loads)
{
    check(CPIR_HTML, pages[_i]);
}
END_TEST

static const struct example sheets[] = {
    {BYTES("@import 'a'; @IMPORT/**/\"b\" print; @import url(c); p {content: 'd'}"), "a b c "},
    {BYTES("URL( a ) url( 'b)' ) url(\"c?#x\") myurl(d) url(e f) url(g\"h) url() url(i"),
     "a b) c i "},
    {BYTES("/* url(a) */ 'url(b)' \"\\\"url(c)\" 'broken\n url(d) /* url(e)"), "d "},
    {BYTES("url(a\\)b) url('\\e9 c\\\nd') \\75rl(\\00263ae) url(\\0)"), "a)b écd ☺e \ufffd "},
    {BYTES("image-set('a' type('image/avif'), url('b') 2x, 'c') format('d')"), "a b c "},
    {BYTES("url(data:image/png;base64,AAAA) url(https://h/a) url(#b)"), ""},
    {BYTES("@charset \"iso-8859-5\"; url(\xef)"), "я "},
};

START_TEST(style_sheets_give_their_urls)
{
    check(CPIR_CSS, sheets[_i]);
}
END_TEST

/* In a page with `count` numbers in its middle, each between `before` and `after`. */
static char *found_around(const char *start, const char *before, size_t count, const char *after)
{
    CPIR_FREED char *page = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&page, &size);
    fprintf(stream, "<link rel=icon href=first>%s", start);
    for (size_t i = 0; i < count; i++)
        fprintf(stream, "%s%zu%s", before, i, after);
    fputs("><img src=last>", stream);
    fclose(stream);
    return cpir_references_in(CPIR_HTML, (struct cpir_bytes){(uint8_t *)page, size});
}

START_TEST(a_page_is_read_up_to_its_limits)
{
    static const struct {
        const char *start, *before, *after;
        size_t within, beyond;
    } kinds[] = {
        {"", "<div>", "", 500, 5000},
        {"<p", " a", "", 256, 5000},
        {"", "<a", "/>", 16000, 20000},
    };
    for (size_t i = 0; i < CPIR_COUNT(kinds); i++) {
        CPIR_FREED char *all =
            found_around(kinds[i].start, kinds[i].before, kinds[i].within, kinds[i].after);
        CPIR_FREED char *some =
            found_around(kinds[i].start, kinds[i].before, kinds[i].beyond, kinds[i].after);
        ck_assert_str_eq(all, "first\nlast\n");
        ck_assert_str_eq(some, "first\n");
    }
    CPIR_FREED char *many = found_around("", "<img src=", 2 * (size_t)CPIR_MOST_LISTED, ">");
    ck_assert_str_eq(many + strlen(many) - strlen("\n4094\n"), "\n4094\n");
    CPIR_FREED char *too_long = found_around("<img src=", "", CPIR_LONGEST_REFERENCE, "");
    ck_assert_str_eq(too_long, "first\nlast\n");
    CPIR_FREED char *long_text = found_around("<img src=data:", "", 100000, "");
    ck_assert_str_eq(long_text, "first\nlast\n");
}
END_TEST

START_TEST(references_resolve_as_in_a_browser)
{
    static const char *const examples[][3] = {
        {"a/b/page", "c", "a/b/c"},     {"page", "./c/./d", "c/d"},
        {"a/b/page", "../c", "a/c"},    {"a/page", "../../../c", "c"},
        {"a/page", "/c/../d", "d"},     {"a/b/page", "%2e%2E/c%20d%2Fe", "a/c d/e"},
        {"a/page", "b//../c", "a/b/c"}, {"50%/page", "b/", "50%/b/"},
        {"a/page", "100%", NULL},       {"a/page", "b%00", NULL},
    };
    for (size_t i = 0; i < CPIR_COUNT(examples); i++) {
        CPIR_FREED char *path = cpir_reference_path(examples[i][0], examples[i][1]);
        ck_assert_pstr_eq(path, examples[i][2]);
    }
}
END_TEST

SUITE(references)
{
    tcase_add_loop_test(tests, pages_give_what_a_browser_loads, 0, CPIR_COUNT(pages));
    tcase_add_loop_test(tests, style_sheets_give_their_urls, 0, CPIR_COUNT(sheets));
    tcase_add_test(tests, a_page_is_read_up_to_its_limits);
    tcase_add_test(tests, references_resolve_as_in_a_browser);
}
