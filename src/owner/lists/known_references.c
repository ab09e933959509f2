#include "owner/lists/known_references.h"

#include <search.h>
#include <stdlib.h>

#define PARSERS_VERSION 1 /* raise it when they find more, so that drives are read again */

struct content {
    uint8_t key[1 + CPIR_DIGEST_SIZE]; /* the kind of markup, and the digest */
    bool is_used;
    const char *text; /* in `texts`: many pages of a site load the same */
};

static int by_key(const void *a, const void *b)
{
    return memcmp(a, b, sizeof((struct content *)NULL)->key);
}

static int by_text(const void *a, const void *b)
{
    return strcmp(a, b);
}

void cpir_known_references_free(struct cpir_known_references *known)
{
    tdestroy(known->contents, free);
    tdestroy(known->texts, free);
}

/* Takes `item`. Returns the equal one that the set holds afterwards, or NULL. */
static void *add_to(void **set, void *item, int (*compare)(const void *a, const void *b))
{
    void **slot = tsearch(item, set, compare);
    if (slot == NULL || *slot != item)
        free(item);
    return slot != NULL ? *slot : NULL;
}

static void add_content(struct cpir_known_references *known, struct content content)
{
    if (content.text != NULL)
        add_to(&known->contents, memcpy(cpir_alloc(1, sizeof content), &content, sizeof content),
               by_key);
}

static struct content content_of(enum cpir_markup markup, const struct cpir_256 *digest)
{
    struct content content = {.key = {(uint8_t)markup}, .is_used = true};
    memcpy(content.key + 1, digest->bytes, CPIR_DIGEST_SIZE);
    return content;
}

const char *cpir_known_references_find(struct cpir_known_references *known, enum cpir_markup markup,
                                       const struct cpir_256 *digest)
{
    struct content wanted = content_of(markup, digest);
    struct content **found = tfind(&wanted, &known->contents, by_key);
    if (found == NULL)
        return NULL;
    (*found)->is_used = true;
    return (*found)->text;
}

unsigned cpir_unknown_markups(struct cpir_known_references *known, unsigned markups,
                              const struct cpir_256 *digest)
{
    for (enum cpir_markup markup = 0; markup < CPIR_MARKUP_KINDS; markup++)
        if ((markups >> markup & 1) && cpir_known_references_find(known, markup, digest) != NULL)
            markups ^= 1U << markup;
    return markups;
}

void cpir_known_references_learn(struct cpir_known_references *known, unsigned markups,
                                 const struct cpir_256 *digest, struct cpir_bytes content)
{
    unsigned unknown = cpir_unknown_markups(known, markups, digest);
    for (enum cpir_markup markup = 0; markup < CPIR_MARKUP_KINDS; markup++) {
        if (!(unknown >> markup & 1))
            continue;
        struct content learnt = content_of(markup, digest);
        learnt.text = add_to(&known->texts, cpir_references_in(markup, content), by_text);
        add_content(known, learnt);
    }
}

struct cpir_known_references cpir_known_references_load(const struct cpir_catalog *catalog)
{
    struct cpir_known_references known = {0};
    bool ok = true;
    struct cpir_cursor cursor = {cpir_bytes_of(catalog->references), &ok};
    if (cpir_cursor_number(&cursor, UINT64_MAX) != PARSERS_VERSION)
        return known;
    for (struct content content = {0}; ok && cursor.rest.size > 0;) {
        uint64_t code = cpir_cursor_number(&cursor, CPIR_MOST_REFERENCE_BYTES + 1);
        if (code > 0)
            content.text = add_to(
                &known.texts, cpir_copy_bytes(cpir_cursor_take(&cursor, code - 1)).data, by_text);
        cpir_cursor_copy(&cursor, content.key, sizeof content.key);
        if (ok)
            add_content(&known, content);
    }
    return known;
}

struct saving {
    struct content *all;
    size_t count, capacity;
    bool keeps_all;
};

static void gather(const void *slot, VISIT order, void *context)
{
    struct saving *saving = context;
    const struct content *content = *(struct content *const *)slot;
    if ((order != postorder && order != leaf) || !(content->is_used || saving->keeps_all))
        return;
    saving->all = cpir_grow(saving->all, &saving->capacity, saving->count + 1, sizeof *content);
    saving->all[saving->count++] = *content;
}

static int by_text_and_key(const void *left, const void *right)
{
    const struct content *a = left, *b = right;
    return a->text != b->text ? strcmp(a->text, b->text) : by_key(a, b);
}

void cpir_known_references_save(const struct cpir_known_references *known, bool keeps_all,
                                struct cpir_catalog *catalog)
{
    struct saving saving = {.keeps_all = keeps_all};
    twalk_r(known->contents, gather, &saving);
    cpir_buffer_free(&catalog->references);
    if (saving.count == 0)
        return;
    qsort(saving.all, saving.count, sizeof *saving.all, by_text_and_key);
    struct cpir_column column = {0};
    cpir_column_put_number(&column, PARSERS_VERSION);
    for (const struct content *at = saving.all; at < saving.all + saving.count; at++) {
        bool repeats = at > saving.all && at->text == at[-1].text;
        cpir_column_put_number(&column, repeats ? 0 : strlen(at->text) + 1);
        cpir_column_put(&column, at->text, repeats ? 0 : strlen(at->text));
        cpir_column_put(&column, at->key, sizeof at->key);
    }
    catalog->references = cpir_copy_bytes((struct cpir_bytes){column.data, column.size});
    free(column.data);
    free(saving.all);
}
