#include "client/verdict.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/units.h"

#define LEARNS "can learn what is read"

/* Takes over `finding.text`. Findings of one level stay in the order of `checks`. */
static void add(struct cpir_verdict *verdict, struct cpir_finding finding)
{
    verdict->findings =
        cpir_grow(verdict->findings, &verdict->capacity, verdict->count + 1, sizeof finding);
    size_t at = verdict->count++;
    for (; at > 0 && verdict->findings[at - 1].level > finding.level; at--)
        verdict->findings[at] = verdict->findings[at - 1];
    verdict->findings[at] = finding;
}

#define FIND(level, kind, title, backends, ...)                                                    \
    add(verdict, (struct cpir_finding){level, kind, title, cpir_format(__VA_ARGS__), backends})

static bool has_level(const struct cpir_verdict *verdict, enum cpir_level or_worse)
{
    return verdict->count > 0 && verdict->findings[0].level <= or_worse;
}

struct names {
    char text[sizeof "backends and" + CPIR_MAX_SHARES * sizeof " 99,"];
};

/* "backend 1", "backends 0, 1 and 4". */
static struct names names_of(cpir_backend_set set)
{
    struct names names;
    char *end = stpcpy(names.text, cpir_set_size(set) > 1 ? "backends" : "backend");
    for (; set != 0; set &= set - 1)
        end += sprintf(end, " %d%s", __builtin_ctz(set),
                       cpir_set_size(set) > 2    ? ","
                       : cpir_set_size(set) == 2 ? " and"
                                                 : "");
    return names;
}

static bool sends_queries(const struct cpir_options *options)
{
    return options->traffic != CPIR_TRAFFIC_DOWNLOAD && options->traffic != CPIR_TRAFFIC_NONE;
}

static void check_reading(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    unsigned needed = facts->drive->k + facts->options->collude, up = cpir_set_size(facts->up);
    bool needs_backends = facts->has_asked && sends_queries(facts->options);
    bool lacks_backends = needs_backends && up < needed;
    /* Those that refuse the key do answer. One alone may also lie about it. */
    bool is_shut_out = lacks_backends && cpir_set_size(facts->up | facts->key_replaced) >= needed;
    if (is_shut_out || (lacks_backends && cpir_set_size(facts->key_replaced) > up))
        FIND(CPIR_UNREADABLE, "key_replaced", "Cannot read", facts->key_replaced,
             "the drive file's key has been replaced, according to %s; ask the owner for the new "
             "drive file",
             names_of(facts->key_replaced).text);
    else if (facts->key_replaced != 0)
        FIND(CPIR_NOTE, "key_replaced", "The key may be replaced", facts->key_replaced,
             "the drive file's key has been replaced, according to %s",
             names_of(facts->key_replaced).text);
    if (lacks_backends && !is_shut_out)
        FIND(CPIR_UNREADABLE, "too_few_backends", "Cannot read", 0,
             "only %u of %u backends answer, and a private read needs %u",
             cpir_set_size(facts->up | facts->key_replaced), facts->drive->n, needed);
}

static void check_generation(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    const struct cpir_options *options = facts->options;
    unsigned needed = facts->drive->k + options->collude;
    bool is_gone = facts->has_asked && sends_queries(options) && facts->generation > 0 &&
                   cpir_set_size(facts->up) >= needed && cpir_set_size(facts->serving) < needed;
    bool is_stuck = is_gone || facts->generation == 0;
    if (facts->refusal == CPIR_FORKED)
        FIND(is_stuck ? CPIR_UNREADABLE : CPIR_WEAKENED, "fork",
             is_stuck ? "Cannot read" : "The drive has forked", 0,
             "the owner has signed two histories, so generation %" PRIu64 " is refused",
             facts->offered);
    if (facts->refusal == CPIR_UNTRUSTED)
        FIND(is_stuck ? CPIR_UNREADABLE : CPIR_NOTE, "awaits_audit",
             is_stuck ? "Cannot read" : "A generation waits for its audit", 0,
             "for now, generation %" PRIu64 " is refused, until %s%s%s", facts->offered,
             options->audited ? "you have run cpirfs audit on it" : "",
             options->audited && options->trust != NULL ? " and " : "",
             options->trust != NULL ? "the trust file lists it as audited" : "");
    if (is_gone)
        FIND(CPIR_UNREADABLE, "generation_gone", "Cannot read", 0,
             "too few backends still serve generation %" PRIu64 ", which is in use",
             facts->generation);
    if (cpir_facts_held_back(facts))
        FIND(CPIR_NOTE, "held_back", "Held back", 0,
             "generation %" PRIu64 " is signed, but too few servers have it", facts->newest_signed);
}

static void check_answers(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    if (facts->failure[0] != '\0' && !has_level(verdict, CPIR_UNREADABLE))
        FIND(facts->may_be_mended ? CPIR_NOTE : CPIR_UNREADABLE, "read_failed",
             facts->may_be_mended ? "An earlier read failed" : "Cannot read", 0,
             "the latest try failed%s: %s",
             facts->may_be_mended ? ", before a backend came back" : "", facts->failure);
    if (facts->liars != 0)
        FIND(CPIR_WEAKENED, "liar", "Wrong answers", facts->liars,
             "wrong answers came from %s, and were not used", names_of(facts->liars).text);
    if (facts->unproved_lies > 0)
        FIND(CPIR_WEAKENED, "unknown_liar", "Wrong answers", 0,
             "wrong answers spoiled %s, and were not used; it is not known whose they were",
             cpir_count_text(facts->unproved_lies, "retrieval", "retrievals").text);
}

static const char *shared_host(const struct cpir_facts *facts, unsigned i, unsigned j)
{
    const struct cpir_url *urls = facts->drive->backends;
    return cpir_same_host(urls[i].host, urls[j].host) ? urls[i].host : NULL;
}

static const char *shared_key(const struct cpir_facts *facts, unsigned i, unsigned j)
{
    char *const *pins = facts->drive->pins;
    const char *a = pins[i] != NULL ? pins[i] : facts->keys[i].text;
    const char *b = pins[j] != NULL ? pins[j] : facts->keys[j].text;
    return a[0] == '\0' || strcmp(a, b) != 0    ? NULL
           : pins[i] != NULL && pins[j] != NULL ? "pin, and so one TLS key"
                                                : "TLS key";
}

static const char *shared_domain(const struct cpir_facts *facts, unsigned i, unsigned j)
{
    const struct cpir_url *urls = facts->drive->backends;
    return shared_host(facts, i, j) != NULL ? NULL : cpir_shared_domain(urls[i].host, urls[j].host);
}

static char *say_host(cpir_backend_set group, const char *host)
{
    return cpir_format("several backends are on %.100s (%s): whoever runs it", host,
                       names_of(group).text);
}

static char *say_key(cpir_backend_set group, const char *what)
{
    return cpir_format("%s have the same %s: whoever holds it", names_of(group).text, what);
}

static char *say_domain(cpir_backend_set group, const char *domain)
{
    return cpir_format("%s are %s under %.100s: if one party runs them, it", names_of(group).text,
                       cpir_set_size(group) > 2 ? "all" : "both", domain);
}

/* Signs that one party has two backends, and so sees two queries of each draw. */
static const struct sign {
    const char *kind;
    const char *(*shared)(const struct cpir_facts *facts, unsigned i, unsigned j); /* or NULL */
    char *(*say)(cpir_backend_set group, const char *shared); /* up to what the party can do */
    bool is_proof;
} signs[] = {
    {"shared_host", shared_host, say_host, true},
    {"shared_key", shared_key, say_key, true},
    {"shared_domain", shared_domain, say_domain, false},
};

/* All that proofs join to `set`, also through others. */
static cpir_backend_set party_of(const struct cpir_facts *facts, cpir_backend_set set)
{
    for (cpir_backend_set done = 0; done != set;) {
        unsigned i = (unsigned)__builtin_ctz(set & ~done);
        done |= 1U << i;
        for (const struct sign *sign = signs; sign < signs + CPIR_COUNT(signs); sign++)
            for (unsigned j = 0; sign->is_proof && j < facts->drive->n; j++)
                set |= sign->shared(facts, i, j) != NULL ? 1U << j : 0;
    }
    return set;
}

static void report_group(const struct cpir_facts *facts, struct cpir_verdict *verdict,
                         const struct sign *sign, cpir_backend_set group, const char *shared)
{
    bool learns = cpir_set_size(party_of(facts, group)) > facts->options->collude;
    bool is_exposed = learns && sign->is_proof;
    CPIR_FREED char *party = sign->say(group, shared);
    FIND(is_exposed ? CPIR_EXPOSED : CPIR_WEAKENED, sign->kind,
         is_exposed ? "Not private"
         : learns   ? "Perhaps not private"
                    : "Backends are not independent",
         group, "%s %s", party, learns ? LEARNS : "counts that many times against collude");
}

static void check_parties(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    for (const struct sign *sign = signs; sign < signs + CPIR_COUNT(signs); sign++) {
        cpir_backend_set named = 0;
        for (unsigned i = 0; i < facts->drive->n; i++) {
            cpir_backend_set group = 1U << i;
            const char *shared = NULL;
            for (unsigned j = 0; j < facts->drive->n; j++) {
                const char *with_j = j != i ? sign->shared(facts, i, j) : NULL;
                group |= with_j != NULL ? 1U << j : 0;
                shared = shared != NULL ? shared : with_j;
            }
            if (shared != NULL && (named >> i & 1) == 0) {
                report_group(facts, verdict, sign, group, shared);
                named |= group;
            }
        }
    }
}

static void check_network(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    cpir_backend_set plain = 0;
    for (unsigned i = 0; i < facts->drive->n; i++)
        if (cpir_url_is_in_the_clear(&facts->drive->backends[i], facts->options->proxy != NULL))
            plain |= 1U << i;
    if (plain != 0)
        FIND(CPIR_EXPOSED, "plain_http", "Not private from the network", plain,
             "the traffic of %s is plain HTTP: the network " LEARNS, names_of(plain).text);
}

static void check_sizes(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    if (facts->files_given_away > 0)
        FIND(CPIR_WEAKENED, "given_away", "Not private for every file", 0,
             "size alone gives away %s to any backend; cpirfs privacy shows which, and what helps",
             cpir_count_text(facts->files_given_away, "file", "files").text);
    if (facts->web_pages_given_away > 0)
        FIND(CPIR_WEAKENED, "given_away", "Not private for every web page", 0,
             "the size of a visit can give away %s to any backend; cpirfs privacy shows which, and "
             "what helps",
             cpir_count_text(facts->web_pages_given_away, "web page", "web pages").text);
    if (facts->has_too_many_web_pages)
        FIND(CPIR_NOTE, "web_pages_unchecked", "Web pages were not checked", 0,
             "there are too many to see at once whether a visit's size gives one away; cpirfs "
             "privacy checks them all");
}

static void check_options(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    const struct cpir_weakenings *found = &verdict->weakenings;
    verdict->weakenings = cpir_weakenings_of(facts->drive, facts->options);
    for (size_t i = 0; i < found->count; i++)
        FIND(CPIR_WEAKENED, "weakening", "Weakened", 0, "the drive file weakens privacy: its %s %s",
             found->items[i].setting, found->items[i].effect);
    /* A reader's other choices only change what `servers_see` says. */
    if (facts->options->trim && cpir_option_is_chosen(facts->options, "trim"))
        FIND(CPIR_WEAKENED, "trim", "Weakened", 0, "the option trim " CPIR_EFFECT_OF_TRIM);
}

static const struct check {
    void (*run)(const struct cpir_facts *facts, struct cpir_verdict *verdict);
    bool is_of_queries; /* and so says nothing of a reader that sends none */
} checks[] = {
    {check_reading, false}, {check_generation, false}, {check_network, true}, {check_parties, true},
    {check_answers, false}, {check_sizes, true},       {check_options, true},
};

static void find_private(const struct cpir_facts *facts, struct cpir_verdict *verdict)
{
    const struct cpir_options *options = facts->options;
    if (options->traffic == CPIR_TRAFFIC_NONE)
        FIND(CPIR_PRIVATE, "offline", "Offline", 0,
             "only what is in the cache can be read, and nothing is sent");
    else if (options->traffic == CPIR_TRAFFIC_DOWNLOAD)
        FIND(CPIR_PRIVATE, "whole", "Private", 0,
             "the whole drive is downloaded, and reading sends nothing");
    else if (options->collude > 1)
        FIND(CPIR_PRIVATE, "private", "Private", 0, "no %u backends together learn what you open",
             options->collude);
    else
        FIND(CPIR_PRIVATE, "private", "Private", 0, "no single backend learns what you open");
}

static const char *what_servers_see(const struct cpir_facts *facts)
{
    const struct cpir_options *options = facts->options;
    switch (options->traffic) {
    case CPIR_TRAFFIC_NONE:
        return "nothing";
    case CPIR_TRAFFIC_DOWNLOAD:
        return "that you have fetched the drive";
    case CPIR_TRAFFIC_COVER:
        return "that you are connected";
    case CPIR_TRAFFIC_BURSTS:
        return "when a visit begins, and roughly how long it lasts";
    case CPIR_TRAFFIC_EVERY_READ:
        return "who reads, and the time of each read()";
    case CPIR_TRAFFIC_PADDED:
        break;
    }
    if (facts->pads_visits)
        return "who reads, when a visit began, and its size to within a factor of two";
    return options->pad == CPIR_PAD_MAX ? "who reads, when, and how many files"
           : options->pad == CPIR_PAD_NONE
               ? "who reads, when, and how much"
               : "who reads, when, and a file's size class; files read together can show more";
}

struct cpir_verdict cpir_judge(const struct cpir_facts *facts)
{
    struct cpir_verdict verdict = {.servers_see = what_servers_see(facts)};
    for (size_t i = 0; i < CPIR_COUNT(checks); i++)
        if (!checks[i].is_of_queries || sends_queries(facts->options))
            checks[i].run(facts, &verdict);
    if (facts->generation > 0 && !has_level(&verdict, CPIR_WEAKENED))
        find_private(facts, &verdict);
    return verdict;
}

void cpir_verdict_free(struct cpir_verdict *verdict)
{
    for (size_t i = 0; i < verdict->count; i++)
        free(verdict->findings[i].text);
    free(verdict->findings);
    *verdict = (struct cpir_verdict){0};
}
