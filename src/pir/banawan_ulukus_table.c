/* Steps 2 to 8 of section 4.1 of the paper: which sums each backend is asked for. */
#include "pir/banawan_ulukus_table.h"

struct table {
    unsigned n;
    unsigned k;
    unsigned m;
    uint32_t wanted;
    uint32_t alone; /* K^(M-1): the wanted rows that a backend is asked for in round 1 */
    void (*visit)(void *context, const struct cpir_sum *sum);
    void *context;

    unsigned repetition;
    uint32_t mix;
    uint32_t wanted_count[CPIR_MAX_SHARES];            /* by backend, in this repetition */
    uint32_t fresh_row[CPIR_BANAWAN_ULUKUS_MAX_PAGES]; /* by page: the first that is unused */
};

uint32_t cpir_sums_per_set(const struct cpir_shape *shape, unsigned s)
{
    uint32_t count = 1;
    for (unsigned factor = 1; factor < shape->page_count; factor++)
        count *= factor < s ? shape->live - shape->k : shape->k;
    return count;
}

/* The wanted rows form N blocks of N^(M-1), and each repetition passes the blocks on to the next
 * backend (step 8). Rows are numbered as in the paper's tables: down the columns in round 1, and
 * across them afterwards. */
static uint32_t next_wanted_row(struct table *table, unsigned i)
{
    uint32_t block = (i + table->n - table->repetition) % table->n;
    uint32_t index = table->wanted_count[i]++;
    return index < table->alone ? block * table->alone + index : index * table->n + block;
}

/* Gives the unwanted terms `sum` to K backends from `first` on, whose answers decode them (steps 4
 * and 5). The others get them with a wanted row added (step 6). Without unwanted terms, everyone
 * gets a wanted row alone (steps 2 and 3). */
static void add_mix(struct table *table, struct cpir_sum sum, unsigned first)
{
    uint32_t unwanted = sum.pages;
    sum.repetition = table->repetition;
    sum.mix = table->mix++;
    for (unsigned i = 0; i < table->n; i++) {
        sum.backend = i;
        sum.pages = unwanted;
        if (unwanted == 0 || (i + table->n - first) % table->n >= table->k) {
            sum.pages |= (uint32_t)1 << table->wanted;
            sum.rows[table->wanted] = next_wanted_row(table, i);
        }
        table->visit(table->context, &sum);
    }
}

static struct cpir_sum fresh_terms(struct table *table, uint32_t pages)
{
    struct cpir_sum sum = {.pages = pages};
    for (unsigned page = 0; page < table->m; page++)
        if (pages >> page & 1)
            sum.rows[page] = table->fresh_row[page]++;
    return sum;
}

/* N more sums over each set of `size` unwanted pages. Sum j is decoded by backends jK to jK+K-1,
 * mod N, so N sums load all backends alike. */
static void add_layer(struct table *table, unsigned size)
{
    for (uint32_t pages = 1; pages >> table->m == 0; pages++)
        if ((unsigned)__builtin_popcount(pages) == size && !(pages >> table->wanted & 1))
            for (unsigned j = 0; j < table->n; j++)
                add_mix(table, fresh_terms(table, pages), j * table->k % table->n);
}

static void add_repetition(struct table *table, const struct cpir_shape *shape)
{
    for (uint32_t j = 0; j < table->alone; j++)
        add_mix(table, fresh_terms(table, 0), 0);
    for (unsigned round = 1; round < table->m; round++)
        for (uint32_t layer = 0; layer < cpir_sums_per_set(shape, round) / table->k; layer++)
            add_layer(table, round);
}

void cpir_banawan_ulukus_table(const struct cpir_shape *shape, uint32_t wanted,
                               void (*visit)(void *context, const struct cpir_sum *sum),
                               void *context)
{
    struct table table = {.n = shape->live,
                          .k = shape->k,
                          .m = shape->page_count,
                          .wanted = wanted,
                          .alone = cpir_sums_per_set(shape, 1),
                          .visit = visit,
                          .context = context};
    for (; table.repetition < table.k; table.repetition++) {
        for (unsigned i = 0; i < table.n; i++)
            table.wanted_count[i] = 0;
        add_repetition(&table, shape);
    }
}
