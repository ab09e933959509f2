#include "gateway/rows.h"

#include <ctype.h>
#include <locale.h>
#include <stdlib.h>
#include <wchar.h>
#include <wctype.h>

#include "base/arith.h"
#include "drive/catalog/walk.h"
#include "gateway/path.h"

struct search {
    const struct cpir_catalog *catalog;
    const char *path;
    wchar_t *words; /* in lower case, each ending in a NUL */
    size_t words_length;
    struct cpir_page_rows rows;
};

/* In the thread's locale. A byte that is no character stands for itself. For free(). */
static wchar_t *lower_case(const char *text)
{
    size_t left = strlen(text);
    wchar_t *wide = cpir_alloc(left + 1, sizeof *wide);
    for (wchar_t *out = wide; left > 0; out++) {
        size_t size = mbrtowc(out, text, left, &(mbstate_t){0});
        *out = size <= left ? (wchar_t)towlower((wint_t)*out) : (wchar_t)(unsigned char)*text;
        size = size <= left ? size : 1;
        text += size;
        left -= size;
    }
    return wide;
}

static void add(struct search *search, const char *path, uint32_t node)
{
    const struct cpir_catalog *catalog = search->catalog;
    struct cpir_page_row row = {cpir_copy_string(path), &catalog->nodes[node], NULL};
    if (S_ISLNK(row.node->mode)) {
        struct cpir_error error;
        CPIR_FREED char *whole = cpir_web_path_join(search->path, path);
        row.target = cpir_link_target(catalog, row.node);
        if (cpir_catalog_resolve(catalog, whole, true, &node, &error))
            row.node = &catalog->nodes[node];
    }
    struct cpir_page_rows *rows = &search->rows;
    rows->all = cpir_grow(rows->all, &rows->capacity, rows->count + 1, sizeof row);
    rows->all[rows->count++] = row;
}

static bool has_all_words(const struct search *search, const char *name)
{
    CPIR_FREED wchar_t *lower = lower_case(name);
    for (size_t at = 0; at < search->words_length; at += wcslen(search->words + at) + 1)
        if (wcsstr(lower, search->words + at) == NULL)
            return false;
    return true;
}

static void add_matches(struct search *search, uint32_t directory, const char *words)
{
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    locale_t before = uselocale(utf8);
    CPIR_FREED wchar_t *lower = search->words = lower_case(words);
    search->words_length = wcslen(lower);
    for (size_t i = 0; i < search->words_length; i++)
        if (lower[i] == L' ')
            lower[i] = L'\0';
    CPIR_WALK walk = cpir_walk_start(search->catalog, directory, "");
    while (cpir_walk_next(&walk))
        if (has_all_words(search, cpir_walk_name(&walk)))
            add(search, walk.path.text, walk.node);
    uselocale(before);
    if (utf8 != NULL)
        freelocale(utf8);
}

/* As file managers do: without regard to case, and "2" before "10". */
static int compare_names(const char *a, const char *b)
{
    while (*a != '\0' || *b != '\0') {
        size_t digits = strspn(a, "0123456789"), other_digits = strspn(b, "0123456789");
        int order = digits == 0 || other_digits == 0
                        ? tolower((unsigned char)*a) - tolower((unsigned char)*b)
                    : digits != other_digits ? cpir_compare(digits, other_digits)
                                             : *a - *b;
        if (order != 0)
            return order;
        a++, b++;
    }
    return 0;
}

static int compare_rows(const void *left, const void *right, void *context)
{
    const struct cpir_page_row *a = left, *b = right;
    enum cpir_row_order order = *(const enum cpir_row_order *)context;
    time_t a_time = a->node->mtime.tv_sec, b_time = b->node->mtime.tv_sec;
    if (S_ISDIR(a->node->mode) != S_ISDIR(b->node->mode))
        return S_ISDIR(a->node->mode) ? -1 : 1;
    if (order == CPIR_BY_SIZE && a->node->size != b->node->size)
        return cpir_compare(b->node->size, a->node->size);
    if (order == CPIR_BY_DATE && a_time != b_time)
        return a_time > b_time ? -1 : 1;
    int by_name = compare_names(a->path, b->path);
    return by_name != 0 ? by_name : strcmp(a->path, b->path);
}

struct cpir_page_rows cpir_page_rows_find(const struct cpir_catalog *catalog, uint32_t directory,
                                          const char *path, const char *words,
                                          enum cpir_row_order order)
{
    struct search search = {.catalog = catalog, .path = path};
    const struct cpir_node *node = &catalog->nodes[directory];
    if (words[0] != '\0')
        add_matches(&search, directory, words);
    for (size_t i = 0; words[0] == '\0' && i < node->directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(catalog, node, i);
        add(&search, cpir_entry_name(catalog, entry), entry->node);
    }
    if (search.rows.count > 0)
        qsort_r(search.rows.all, search.rows.count, sizeof *search.rows.all, compare_rows, &order);
    return search.rows;
}

void cpir_page_rows_free(struct cpir_page_rows *rows)
{
    for (size_t i = 0; i < rows->count; i++)
        free(rows->all[i].path);
    free(rows->all);
    *rows = (struct cpir_page_rows){0};
}
