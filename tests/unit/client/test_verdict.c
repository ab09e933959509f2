#include <stdio.h>

#include "client/verdict.h"
#include "suite.h"

static struct cpir_drive drive;
static struct cpir_options options;

/* Each backend is a URL, and perhaps a space and a pin. `preset` is the drive file's options, and
 * `chosen` the reader's. All is well with generation 1 of this (N,1) drive. */
static struct cpir_facts facts_of(const char *backends, const char *preset, const char *chosen)
{
    struct cpir_error error;
    cpir_drive_free(&drive);
    cpir_options_free(&options);
    drive.k = 1;
    CPIR_FREED char *urls = cpir_copy_string(backends);
    for (char *rest = urls, *pin; (pin = strsep(&rest, ",")) != NULL; drive.n++) {
        ck_assert(cpir_url_parse(strsep(&pin, " "), &drive.backends[drive.n], &error));
        drive.pins[drive.n] = pin != NULL ? cpir_copy_string(pin) : NULL;
    }
    CPIR_FREED char *defaults = cpir_copy_string(preset);
    for (char *rest = defaults, *value; (value = strsep(&rest, ",")) != NULL && value[0] != '\0';) {
        const char *name = strsep(&value, "=");
        cpir_drive_add_default(&drive, name, value, 1);
    }
    REQUIRE(cpir_options_resolve(&options, &drive, "/a.drive", chosen, &error), "%s", error.text);
    cpir_backend_set all = (cpir_backend_set)((UINT64_C(1) << drive.n) - 1);
    return (struct cpir_facts){.drive = &drive,
                               .options = &options,
                               .has_asked = true,
                               .up = all,
                               .serving = all,
                               .generation = 1,
                               .offered = 1,
                               .newest_signed = 1};
}

/* A finding is its level's initial, its kind, and its backends as a set in hexadecimal. */
static void expect(const struct cpir_facts *facts, const char *findings)
{
    CPIR_VERDICT verdict = cpir_judge(facts);
    char text[1000] = "", *end = text;
    const struct cpir_weakening *weakening = verdict.weakenings.items;
    for (size_t i = 0; i < verdict.count; i++) {
        const struct cpir_finding *finding = &verdict.findings[i];
        end +=
            sprintf(end, "%s%c:%s", i > 0 ? " " : "", "UEWPN"[finding->level],
                    strcmp(finding->kind, "weakening") == 0 ? weakening++->setting : finding->kind);
        if (finding->backends != 0)
            end += sprintf(end, "/%x", finding->backends);
    }
    ck_assert_str_eq(text, findings);
}

#define APART "https://a.test,https://b.test,https://c.test"
#define ONE_HOST "https://a.test,https://A.test.:8443,https://c.test"
#define PINNED "https://a.test P,https://b.test Q"
#define TOR "proxy=socks5h://127.0.0.1:9050"

static const struct {
    const char *backends, *preset, *chosen, *findings;
} setups[] = {
    {APART, "", "", "P:private"},
    {ONE_HOST, "", "", "E:shared_host/3"},
    {ONE_HOST, "timeout=20", "", "E:shared_host/3 W:timeout"},
    {ONE_HOST, "timeout=20", "scheme=whole", "P:whole"},
    {ONE_HOST, "timeout=20", "offline,cache_dir=/c", "P:offline"},
    {"https://a.test,https://b.test,https://a.test:2,https://b.test:2", "", "",
     "E:shared_host/5 E:shared_host/a"},
    {"http://localhost:1,http://[::1]:2,http://127.9:3", "", "", "E:shared_host/7"},
    {"https://a.test P,https://b.test Q,https://c.test P", "", "", "E:shared_key/5"},
    {"https://a.test P,https://a.test:2 P", "", "", "E:shared_host/3 E:shared_key/3"},
    {"https://a.one.test,https://b.one.test,https://c.test", "", "", "W:shared_domain/3"},
    {"https://a.one.test,https://a.one.test:2,https://b.one.test", "", "",
     "E:shared_host/3 W:shared_domain/5 W:shared_domain/6"},

    /* A party learns the page only if it has more backends than may collude. */
    {APART, "", "collude=2", "P:private"},
    {ONE_HOST, "", "collude=2", "W:shared_host/3"},
    {"https://a.test,https://a.test:2 P,https://c.test P", "", "collude=2",
     "E:shared_host/3 E:shared_key/6"},

    {"http://a.test,https://b.test", "", "allow_http", "E:plain_http/1"},
    {"http://a.test,https://b.test", "allow_http=yes", "", "E:plain_http/1 W:allow_http"},
    {"http://localhost,https://b.test", "allow_http=yes", "", "P:private"},
    {"http://localhost,https://b.test", "", "allow_http," TOR, "E:plain_http/1"},

    {PINNED, "", "", "P:private"},
    {PINNED, TOR, "", "W:proxy W:pin"},
    {PINNED, TOR, TOR, "P:private"},
    {PINNED, "ca_file=/ca", "", "P:private"},
    {APART, "ca_file=/ca", "", "W:ca_file"},
    {APART, "ca_file=/ca", "ca_file=/ca", "P:private"},
    {APART, "pad=none", "", "W:pad=none"},
    {APART, "pad=class", "", "W:pad=class"},
    {APART, "pad=pow2", "", "W:pad=pow2"},
    {APART, "pad=class", "pad=visit", "P:private"},
    {APART, "cache=none", "", "W:cache=none"},
    {APART, "cache=16M,trim=yes,refresh=0", "", "W:cache W:trim W:refresh=0"},
    {APART, "pad=none,cache=16M,timeout=20,refresh=0", "pad=none,cache=16M,timeout=20,refresh=0",
     "P:private"},
    {APART, "pad=max,cache=1G,trim=no", "", "P:private"},
    {APART, "", "trim", "W:trim"},
    {APART, "burst=yes", "", "P:private"},
    {APART, "burst=yes,cover=0.001,cover_width=64K", "", "W:cover W:cover_width"},
    {APART, "burst=yes,cover=0.001,cover_width=64K", "burst", "P:private"},
    {APART, "cover_width=64K", "", "P:private"},
};

START_TEST(a_drive_file_and_options)
{
    struct cpir_facts facts = facts_of(setups[_i].backends, setups[_i].preset, setups[_i].chosen);
    expect(&facts, setups[_i].findings);
}
END_TEST

START_TEST(keys_that_were_seen_count_like_pins)
{
    struct cpir_facts facts = facts_of("https://a.test P,https://b.test,https://c.test", "", "");
    facts.keys[1] = (struct cpir_key_pin){"Q"};
    expect(&facts, "P:private");
    facts.keys[2] = facts.keys[1];
    expect(&facts, "E:shared_key/6");
    facts.keys[2] = (struct cpir_key_pin){"P"};
    expect(&facts, "E:shared_key/5");
}
END_TEST

START_TEST(nothing_is_called_private_before_its_files_are_known)
{
    struct cpir_facts facts = facts_of(APART, "", "");
    expect(&(struct cpir_facts){.drive = &drive, .options = &options}, "");
    facts.files_given_away = 1;
    expect(&facts, "W:given_away");
    facts.web_pages_given_away = 1;
    expect(&facts, "W:given_away W:given_away");
    facts.files_given_away = facts.web_pages_given_away = 0;
    facts.has_too_many_web_pages = true;
    expect(&facts, "P:private N:web_pages_unchecked");
}
END_TEST

START_TEST(missing_backends_and_a_replaced_key_are_told_apart)
{
    struct cpir_facts facts = facts_of(APART, "", "");
    facts.up = facts.serving = 3;
    expect(&facts, "P:private");
    facts.key_replaced = 4;
    expect(&facts, "P:private N:key_replaced/4");
    facts.up = facts.serving = 1;
    expect(&facts, "U:key_replaced/4");
    facts.up = facts.serving = 0;
    expect(&facts, "U:key_replaced/4 U:too_few_backends");
    facts.key_replaced = 7;
    expect(&facts, "U:key_replaced/7");
    facts.key_replaced = 0;
    expect(&facts, "U:too_few_backends");

    facts = facts_of(APART, "", "scheme=whole");
    facts.up = facts.serving = 0;
    expect(&facts, "P:whole");
}
END_TEST

START_TEST(a_refused_generation_is_a_note_until_the_old_one_is_gone)
{
    struct cpir_facts facts = facts_of(APART, "", "audited");
    facts.newest_signed = 2;
    expect(&facts, "P:private N:held_back");
    facts.offered = 2;
    facts.refusal = CPIR_UNTRUSTED;
    expect(&facts, "P:private N:awaits_audit");
    facts.serving = 1;
    expect(&facts, "U:awaits_audit U:generation_gone");
    facts.refusal = CPIR_FORKED;
    expect(&facts, "U:fork U:generation_gone");
    facts.serving = 3;
    expect(&facts, "W:fork");
}
END_TEST

START_TEST(all_findings_show_and_the_worst_is_first)
{
    struct cpir_facts facts = facts_of(ONE_HOST, "timeout=20", "");
    facts.newest_signed = 2;
    facts.files_given_away = facts.unproved_lies = 2;
    facts.liars = 4;
    strcpy(facts.failure, "the answers do not verify");
    expect(&facts, "U:read_failed E:shared_host/3 W:liar/4 W:unknown_liar W:given_away W:timeout "
                   "N:held_back");
    facts.may_be_mended = true;
    expect(&facts, "E:shared_host/3 W:liar/4 W:unknown_liar W:given_away W:timeout N:held_back "
                   "N:read_failed");
}
END_TEST

START_TEST(the_most_backends_are_all_named)
{
    char backends[CPIR_MAX_SHARES * 32], *end = backends;
    for (int i = 0; i < CPIR_MAX_SHARES; i++)
        end += sprintf(end, "%shttps://a.test:%d", i > 0 ? "," : "", i + 1);
    struct cpir_facts facts = facts_of(backends, "", "");
    CPIR_VERDICT verdict = cpir_judge(&facts);
    CPIR_FREED char *last = cpir_format(", %d and %d)", CPIR_MAX_SHARES - 2, CPIR_MAX_SHARES - 1);
    ck_assert_uint_eq(verdict.count, 1);
    ck_assert_ptr_nonnull(strstr(verdict.findings[0].text, "(backends 0, 1, 2, "));
    ck_assert_ptr_nonnull(strstr(verdict.findings[0].text, last));
}
END_TEST

SUITE(verdict)
{
    tcase_add_loop_test(tests, a_drive_file_and_options, 0, CPIR_COUNT(setups));
    tcase_add_test(tests, keys_that_were_seen_count_like_pins);
    tcase_add_test(tests, nothing_is_called_private_before_its_files_are_known);
    tcase_add_test(tests, missing_backends_and_a_replaced_key_are_told_apart);
    tcase_add_test(tests, a_refused_generation_is_a_note_until_the_old_one_is_gone);
    tcase_add_test(tests, all_findings_show_and_the_worst_is_first);
    tcase_add_test(tests, the_most_backends_are_all_named);
}
