#include "gateway/directory_page.h"

#include <stdlib.h>

#include "base/units.h"
#include "gateway/markup.h"
#include "gateway/page_style.h"
#include "gateway/privacy_note.h"
#include "gateway/rows.h"
#include "store/location.h"

#define ROWS_PER_PAGE 1000

static const char *const order_names[] = {
    [CPIR_BY_NAME] = "name", [CPIR_BY_SIZE] = "size", [CPIR_BY_DATE] = "date"};

struct page {
    FILE *out;
    const struct cpir_web_request *request;
    const char *words;
    enum cpir_row_order order;
    uint64_t from, most_rows;
    struct cpir_page_rows rows;
};

uint32_t cpir_index_of(const struct cpir_catalog *catalog, const char *path)
{
    CPIR_FREED char *index = cpir_web_path_join(path, CPIR_INDEX_NAME);
    struct cpir_error error;
    uint32_t node = CPIR_NO_NODE;
    return cpir_catalog_resolve(catalog, index, true, &node, &error) &&
                   S_ISREG(catalog->nodes[node].mode)
               ? node
               : CPIR_NO_NODE;
}

/* From a listing, a directory leads to its listing. */
static void start_link(const struct page *page, const char *path, bool is_directory)
{
    CPIR_FREED char *href = cpir_web_path_encode(path, is_directory);
    bool has_index =
        is_directory && cpir_index_of(&page->request->generation->catalog, path) != CPIR_NO_NODE;
    fprintf(page->out, "<a href=\"%s%s\">", href, has_index ? "?list" : "");
}

static void put_view_link(const struct page *page, enum cpir_row_order order, uint64_t from,
                          const char *label)
{
    CPIR_FREED char *words = cpir_percent_encode(page->words, "");
    fprintf(page->out, "<a href=\"?list&amp;find=%s&amp;sort=%s&amp;from=%ju\">%s</a>", words,
            order_names[order], (uintmax_t)from, label);
}

static void put_header(const struct page *page)
{
    FILE *out = page->out;
    const char *path = page->request->target.path;
    const char *drive = basename(cpir_client_config(page->request->client)->path);
    fputs("<!DOCTYPE html>\n<html lang=en><meta charset=utf-8>"
          "<meta name=viewport content=\"width=device-width,initial-scale=1\">"
          "<link rel=icon href=\"data:,\"><title>",
          out);
    cpir_put_markup_text(out, path[0] != '\0' ? basename(path) : drive);
    fprintf(out, "</title>\n<style>\n%s</style>\n<header><h1>", cpir_page_style);
    start_link(page, "", true);
    cpir_put_markup_text(out, drive);
    for (size_t end = 0; path[end] != '\0';) {
        end += 1 + strcspn(path + end + 1, "/");
        CPIR_FREED char *above = cpir_format("%.*s", (int)end, path);
        fputs("</a> <span>/</span> ", out);
        start_link(page, above, true);
        cpir_put_markup_text(out, basename(above));
    }
    fputs("</a></h1>\n<form role=search><input type=hidden name=list><input type=search name=find "
          "placeholder=\"Search by name\" aria-label=\"Search by name\" value=\"",
          out);
    cpir_put_markup_text(out, page->words);
    fputs("\"><button>Search</button></form></header>\n", out);
}

static void put_row(const struct page *page, const struct cpir_page_row *row)
{
    FILE *out = page->out;
    const struct cpir_node *node = row->node;
    CPIR_FREED char *path = cpir_web_path_join(page->request->target.path, row->path);
    fputs(S_ISDIR(node->mode) ? "<tr class=folder><td>" : "<tr><td>", out);
    if (!S_ISLNK(node->mode))
        start_link(page, path, S_ISDIR(node->mode));
    cpir_put_markup_text(out, row->path);
    if (row->target != NULL) {
        fputs(" <small>&rarr; ", out);
        cpir_put_markup_text(out, row->target);
        fputs("</small>", out);
    }
    char date[32] = "";
    struct tm local;
    if (localtime_r(&node->mtime.tv_sec, &local) != NULL)
        strftime(date, sizeof date, "%F %R", &local);
    struct cpir_label size = S_ISDIR(node->mode)
                                 ? cpir_count_text(node->directory.entry_count, "item", "items")
                                 : cpir_size_text(node->size);
    fprintf(out, "%s<td>%s<td>%s\n", S_ISLNK(node->mode) ? "" : "</a>",
            S_ISLNK(node->mode) ? "no target" : size.text, date);
}

static void put_table(const struct page *page, uint64_t end)
{
    static const char *const headings[] = {"Name", "Size", "Modified"};
    fputs("<table><thead><tr>", page->out);
    for (enum cpir_row_order order = CPIR_BY_NAME; order <= CPIR_BY_DATE; order++) {
        fputs(order != page->order    ? "<th>"
              : order == CPIR_BY_NAME ? "<th aria-sort=ascending>"
                                      : "<th aria-sort=descending>",
              page->out);
        put_view_link(page, order, 0, headings[order]);
    }
    fputs("<tbody>\n", page->out);
    for (uint64_t i = page->from; i < end; i++)
        put_row(page, &page->rows.all[i]);
    fputs("</table>\n", page->out);
}

static void put_page(const struct page *page)
{
    uint64_t count = page->rows.count, end = cpir_min(count, page->from + page->most_rows);
    bool searched = page->words[0] != '\0';
    put_header(page);
    cpir_put_privacy_note(page->out, page->request->client);
    if (count > 0)
        put_table(page, end);
    fputs("<footer><span>", page->out);
    if (end - page->from < count)
        fprintf(page->out, "%ju to %ju of ", (uintmax_t)page->from + 1, (uintmax_t)end);
    fprintf(page->out, "%s</span>",
            searched
                ? cpir_count_text(count, "match, here and below", "matches, here and below").text
                : cpir_count_text(count, "item", "items").text);
    if (page->from > 0)
        put_view_link(page, page->order, page->from - cpir_min(page->from, ROWS_PER_PAGE),
                      "Previous");
    if (end < count)
        put_view_link(page, page->order, end, "Next");
    fputs("</footer>\n", page->out);
}

/* A program would take the first page for the whole directory, and so would a page's script.
 * Browsers send this header when they will show the reply, beyond loopback too. */
static bool is_for_a_person(const struct cpir_web_request *request)
{
    return cpir_web_request_is_from_browser(request) &&
           cpir_web_request_has_header(request, "Upgrade-Insecure-Requests");
}

enum MHD_Result cpir_reply_directory(const struct cpir_web_request *request, uint32_t directory)
{
    CPIR_FREED char *words = cpir_web_request_argument(request, "find");
    CPIR_FREED char *sort = cpir_web_request_argument(request, "sort");
    CPIR_FREED char *from = cpir_web_request_argument(request, "from");
    struct page page = {.request = request,
                        .words = words != NULL ? words + strspn(words, " ") : ""};
    for (enum cpir_row_order order = CPIR_BY_NAME; sort != NULL && order <= CPIR_BY_DATE; order++)
        if (strcmp(sort, order_names[order]) == 0)
            page.order = order;
    char *text = NULL;
    size_t size = 0;
    if ((page.out = open_memstream(&text, &size)) == NULL)
        return MHD_NO;
    page.rows = cpir_page_rows_find(&request->generation->catalog, directory, request->target.path,
                                    page.words, page.order);
    page.from = from != NULL ? strtoull(from, NULL, 10) : 0;
    if (page.from >= page.rows.count)
        page.from = 0;
    page.most_rows = from != NULL || is_for_a_person(request) ? ROWS_PER_PAGE : page.rows.count;
    put_page(&page);
    cpir_page_rows_free(&page.rows);
    if (fclose(page.out) != 0) {
        free(text);
        return MHD_NO;
    }
    return cpir_web_request_reply(request, MHD_HTTP_OK, CPIR_HTML, cpir_response_of(text, size));
}
