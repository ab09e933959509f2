#include <inttypes.h>

#include "base/flags.h"
#include "base/text.h"
#include "base/units.h"
#include "cli/commands.h"
#include "cli/demo/explain_table.h"

#define MOST_PAGES 64 /* a cell can have a term for each */

static const char help[] =
    "Usage: cpirfs explain -n N -k K -m M [--want I] [--scheme NAME] [--collude T]\n"
    "Prints the queries of one retrieval as Banawan and Ulukus lay them out, and its rate.\n\n"
    "  -n N           backends, the paper's databases\n"
    "  -k K           shares that decode a page\n"
    "  -m M           pages, the paper's messages; at most 64\n"
    "  --want I       the page to read, from 1 to M (default 1)\n"
    "  --scheme NAME  banawan-ulukus (default), rotation or star\n"
    "  --collude T    backends that may pool what they see; above 1 this means star\n\n"
    "Example, the paper's (5,3) code with two messages:\n"
    "  cpirfs explain -n 5 -k 3 -m 2\n";

struct choices {
    uint64_t n;
    uint64_t k;
    uint64_t m;
    uint64_t want;
    uint64_t collude;
    const struct cpir_scheme *scheme;
};

enum {
    WANT = CPIR_FLAG_LONG_ONLY,
    SCHEME,
    COLLUDE
};

static bool take_count(const char *flag, uint64_t most, uint64_t *count, struct cpir_error *error)
{
    return cpir_parse_count(optarg, 1, most, count, error) || CPIR_FAIL_IN(error, "%s", flag);
}

static bool take_scheme(struct choices *choices, struct cpir_error *error)
{
    choices->scheme = cpir_scheme_named(optarg);
    if (choices->scheme != NULL)
        return true;
    struct cpir_suggestion suggestion = {.typed = optarg};
    for (size_t i = 0; cpir_schemes[i] != NULL; i++)
        cpir_suggestion_offer(&suggestion, cpir_schemes[i]->name);
    cpir_error_set(error, "--scheme: '%s' is not banawan-ulukus, rotation or star", optarg);
    cpir_suggestion_add(&suggestion, "", error);
    return false;
}

static bool take_flag(int flag, struct choices *choices, struct cpir_error *error)
{
    switch (flag) {
    case 'n':
        return take_count("-n", CPIR_MAX_SHARES, &choices->n, error);
    case 'k':
        return take_count("-k", CPIR_MAX_SHARES - 1, &choices->k, error);
    case 'm':
        return take_count("-m", UINT32_MAX, &choices->m, error);
    case WANT:
        return take_count("--want", UINT32_MAX, &choices->want, error);
    case COLLUDE:
        return take_count("--collude", CPIR_MAX_SHARES - 1, &choices->collude, error);
    case SCHEME:
        return take_scheme(choices, error);
    default:
        return false;
    }
}

static bool read_choices(int argc, char **argv, struct choices *choices, struct cpir_error *error)
{
    static const struct option words[] = {{"want", required_argument, NULL, WANT},
                                          {"scheme", required_argument, NULL, SCHEME},
                                          {"collude", required_argument, NULL, COLLUDE},
                                          {0}};
    struct cpir_flags flags = {argc, argv, ":n:k:m:", words, help};
    for (int flag = 0; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;)
        if (!take_flag(flag, choices, error))
            return false;
    if (!cpir_flags_check_operands(&flags, 0, 0, "", error))
        return false;
    if (choices->n == 0 || choices->k == 0 || choices->m == 0)
        return CPIR_FAIL(error, "-n, -k and -m are needed, as in: cpirfs explain -n 5 -k 3 -m 2");
    if (choices->want > choices->m)
        return CPIR_FAIL(error, "--want: there is no page %" PRIu64 " among %" PRIu64,
                         choices->want, choices->m);
    if (choices->scheme == NULL)
        choices->scheme = choices->collude > 1 ? &cpir_star : &cpir_banawan_ulukus;
    return true;
}

static void print_heading(const struct cpir_shape *shape, uint64_t want)
{
    printf("%s on a (%u,%u) code with M = %u", shape->scheme->name, shape->live, shape->k,
           shape->page_count);
    if (shape->scheme->withstands_collusion)
        printf(" and T = %u", shape->collude);
    printf(", reading page %" PRIu64 ". A share has %s.\n", want,
           cpir_count_text(shape->scheme->rows(shape).count, "row", "rows").text);
    puts("xR[P] is row R of page P. Each backend (DB) sends its share of each sum in its column.");
    if (shape->scheme == &cpir_banawan_ulukus)
        puts("A real query also permutes each page's rows at random, and sorts the sums.\n");
    else if (shape->scheme == &cpir_star)
        puts("This is one random draw. Factors are elements of GF(256), in hexadecimal.\n");
    else
        puts("This is one random draw. Imaginary rows are zero, and left out.\n");
}

static void print_totals(const struct cpir_shape *shape)
{
    uint64_t wanted = shape->k * shape->scheme->rows(shape).count;
    uint64_t each = shape->scheme->slot_count(shape);
    uint64_t downloaded = each * shape->live;
    uint64_t common = cpir_gcd(wanted, downloaded);
    printf("\nSums downloaded: %" PRIu64 ", %" PRIu64 " from each backend\n", downloaded, each);
    printf("Shares of wanted rows: %" PRIu64 "\n", wanted);
    printf("Rate: %" PRIu64 "/%" PRIu64, wanted, downloaded);
    if (common > 1)
        printf(" = %" PRIu64 "/%" PRIu64, wanted / common, downloaded / common);
    printf(" = %.4f\n", (double)wanted / (double)downloaded);
    printf("Capacity%s: %.4f\n", shape->collude > 1 ? " without collusion" : "",
           cpir_capacity(shape->live, shape->k, shape->page_count));
}

bool cpir_explain_command(int argc, char **argv, struct cpir_error *error)
{
    struct choices choices = {.want = 1, .collude = 1};
    if (!read_choices(argc, argv, &choices, error))
        return false;
    struct cpir_shape shape = {
        .scheme = choices.scheme,
        .k = (unsigned)choices.k,
        .live = (unsigned)choices.n,
        .page_count = (uint32_t)choices.m,
        .share_size = 1,
        .width = 1,
        .collude = (unsigned)choices.collude,
    };
    if (!cpir_shape_check(&shape, error))
        return false;
    if (shape.page_count > MOST_PAGES)
        return CPIR_FAIL(error, "-m: a table of %u pages would be too wide; the limit is %d",
                         shape.page_count, MOST_PAGES);

    CPIR_SCOPED(cpir_query_table_free) struct cpir_query_table table = {0};
    if (!cpir_query_table_fill(&table, &shape, (uint32_t)choices.want - 1, error))
        return false;
    print_heading(&shape, choices.want);
    cpir_query_table_print(&table);
    print_totals(&shape);
    return true;
}
