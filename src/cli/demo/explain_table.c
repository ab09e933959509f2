#include "cli/demo/explain_table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pir/banawan_ulukus_table.h"
#include "pir/scan.h"
#include "pir/wire.h"

#define LABEL_SIZE 48

static struct cpir_query_cell *cell_at(const struct cpir_query_table *table, size_t column,
                                       size_t line)
{
    return &table->cells[column * table->lines + line];
}

static void add_term(struct cpir_query_cell *cell, unsigned factor, size_t row, size_t page)
{
    char times[16] = "";
    if (factor != 1)
        snprintf(times, sizeof times, "%02x*", factor);
    CPIR_FREED char *before = cell->text;
    cell->text = cpir_format("%s%s%sx%zu[%zu]", before == NULL ? "" : before,
                             before == NULL ? "" : "+", times, row + 1, page + 1);
}

static void add_sum(void *table, const struct cpir_sum *sum)
{
    struct cpir_query_cell *cell = cell_at(table, sum->backend, sum->mix);
    cell->repetition = sum->repetition + 1;
    cell->round = (unsigned)__builtin_popcount(sum->pages);
    cell->order = (uint64_t)sum->pages << 32 | sum->mix;
    for (size_t page = 0; sum->pages >> page != 0; page++)
        if (sum->pages >> page & 1)
            add_term(cell, 1, sum->rows[page], page);
}

static int compare_cells(const void *left, const void *right)
{
    const struct cpir_query_cell *a = left, *b = right;
    if (a->repetition != b->repetition)
        return a->repetition < b->repetition ? -1 : 1;
    if (a->round != b->round)
        return a->round < b->round ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

static void fill_in_rounds(struct cpir_query_table *table, const struct cpir_shape *shape,
                           uint32_t wanted)
{
    cpir_banawan_ulukus_table(shape, wanted, add_sum, table);
    for (size_t column = 0; column < table->columns; column++)
        qsort(cell_at(table, column, 0), table->lines, sizeof *table->cells, compare_cells);
}

/* Real queries are drawn and answered, on a share in which every row is a different unit vector.
 * Each slot of an answer then spells out the factor of every row in its sum. */
static bool fill_from_answers(struct cpir_query_table *table, struct cpir_shape shape,
                              uint32_t wanted, struct cpir_error *error)
{
    size_t rows = shape.scheme->rows(&shape).count;
    size_t terms = rows * shape.page_count;
    shape.share_size = (uint32_t)(rows * terms);
    CPIR_FREED uint8_t *identity = cpir_alloc(terms, terms);
    CPIR_FREED const uint8_t **shares = cpir_alloc(shape.page_count, sizeof *shares);
    for (size_t term = 0; term < terms; term++)
        identity[term * terms + term] = 1;
    for (size_t page = 0; page < shape.page_count; page++)
        shares[page] = identity + page * shape.share_size;

    static const uint8_t no_manifest[32];
    CPIR_SCOPED(cpir_plan_free) struct cpir_plan plan = {.shape = shape, .wanted = &wanted};
    for (unsigned i = 0; i < shape.live; i++)
        plan.shares[i] = (uint8_t)i;
    if (!cpir_plan_draw(&plan, no_manifest, &cpir_system_random, error))
        return false;

    CPIR_FREED uint8_t *factors = cpir_alloc(table->lines, terms);
    for (unsigned i = 0; i < shape.live; i++) {
        cpir_scan(&(struct cpir_question){shape, plan.queries[i], factors, CPIR_ALL_LANES}, 1,
                  shares, 0, 1);
        for (size_t at = 0; at < table->lines * terms; at++)
            if (factors[at] != 0)
                add_term(cell_at(table, i, at / terms), factors[at], at % rows, at % terms / rows);
    }
    return true;
}

bool cpir_query_table_fill(struct cpir_query_table *table, const struct cpir_shape *shape,
                           uint32_t wanted, struct cpir_error *error)
{
    table->columns = shape->live;
    table->lines = shape->scheme->slot_count(shape);
    table->cells = cpir_alloc(table->columns * table->lines, sizeof *table->cells);
    if (shape->scheme != &cpir_banawan_ulukus)
        return fill_from_answers(table, *shape, wanted, error);
    fill_in_rounds(table, shape, wanted);
    return true;
}

static const char *text_at(const struct cpir_query_table *table, size_t column, size_t line)
{
    const char *text = cell_at(table, column, line)->text;
    return text == NULL ? "0" : text;
}

/* Returns the label's length. Only the first line of a round has one. */
static int label_line(const struct cpir_query_table *table, size_t line, char label[LABEL_SIZE])
{
    const struct cpir_query_cell *cell = cell_at(table, 0, line);
    label[0] = '\0';
    if (cell->repetition == 0)
        return snprintf(label, LABEL_SIZE, "slot %zu", line + 1);
    if (line > 0 && cell[-1].repetition == cell->repetition && cell[-1].round == cell->round)
        return 0;
    return snprintf(label, LABEL_SIZE, "repetition %u, round %u", cell->repetition, cell->round);
}

void cpir_query_table_print(const struct cpir_query_table *table)
{
    char label[LABEL_SIZE];
    int label_width = 0, width = (int)strlen("DB32");
    for (size_t line = 0; line < table->lines; line++) {
        label_width = (int)cpir_max((size_t)label_width, (size_t)label_line(table, line, label));
        for (size_t column = 0; column < table->columns; column++)
            width = (int)cpir_max((size_t)width, strlen(text_at(table, column, line)));
    }

    /* The last column is not padded. */
    printf("%*s", label_width, "");
    for (unsigned column = 1; column <= table->columns; column++)
        printf("  DB%-*u", column < table->columns ? width - 2 : 0, column);
    putchar('\n');
    for (size_t line = 0; line < table->lines; line++) {
        label_line(table, line, label);
        printf("%-*s", label_width, label);
        for (size_t column = 0; column < table->columns; column++)
            printf("  %-*s", column + 1 < table->columns ? width : 0, text_at(table, column, line));
        putchar('\n');
    }
}

void cpir_query_table_free(struct cpir_query_table *table)
{
    for (size_t i = 0; i < table->columns * table->lines; i++)
        free(table->cells[i].text);
    free(table->cells);
}
