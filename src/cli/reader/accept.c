#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "client/backends/fetch_moves.h"
#include "client/verdict_report.h"
#include "drive/config/drive_edit.h"

static const char help[] =
    "Usage: cpirfs accept DRIVE [SHARE...] [--dry-run] [--json] [-o OPTIONS]\n"
    "Writes into DRIVE the new addresses and pins that the owner has announced for\n"
    "these shares, or for all. Mounts and gateways that use DRIVE then obey it.\n"
    "Whoever runs two backends learns what you read, so know who runs each.\n\n"
    "  -n, --dry-run  show them, and change nothing\n\n"
    "Example:\n"
    "  cpirfs accept photos.drive\n";

enum {
    JSON = CPIR_FLAG_LONG_ONLY
};

static const struct option words[] = {
    {"dry-run", no_argument, NULL, 'n'},
    {"json", no_argument, NULL, JSON},
    {0},
};

static bool parse_shares(char *const *texts, unsigned n, cpir_backend_set *shares,
                         struct cpir_error *error)
{
    *shares = *texts == NULL ? UINT32_MAX : 0;
    for (uint64_t share = 0; *texts != NULL; texts++) {
        if (!cpir_parse_count(*texts, 0, n - 1, &share, error))
            return CPIR_FAIL_IN(error, "SHARE");
        *shares |= 1U << share;
    }
    return true;
}

static bool fetch_news(const struct cpir_config *config, cpir_backend_set shares,
                       struct cpir_moves *news, struct cpir_key_pin keys[],
                       struct cpir_error *error)
{
    atomic_bool stop = false;
    struct cpir_pool *pool = cpir_pool_start(config, &stop);
    cpir_pool_settle(pool, config->drive.n);
    bool ok = cpir_fetch_moves(pool, config, error);
    struct cpir_facts facts = cpir_pool_facts(pool, NULL);
    for (unsigned i = 0; i < config->drive.n; i++) {
        if ((shares >> i & 1) != 0)
            news->of[i] = cpir_pool_new_address(pool, i);
        keys[i] = facts.keys[i];
    }
    stop = true;
    cpir_pool_free(pool);
    return ok;
}

static json_t *list_news(const struct cpir_drive *drive, const struct cpir_moves *news)
{
    json_t *list = json_array();
    for (unsigned i = 0; i < drive->n; i++) {
        const struct cpir_address *address = &news->of[i];
        if (address->url[0] == '\0')
            continue;
        json_t *item = json_object();
        cpir_json_count(item, "share", i);
        cpir_json_text(item, "old_url", drive->backends[i].text);
        cpir_json_text(item, "old_pin", drive->pins[i]);
        cpir_json_text(item, "url", address->url);
        cpir_json_text(item, "pin", address->pin[0] != '\0' ? address->pin : NULL);
        json_array_append_new(list, item);
    }
    return list;
}

static void print_news(const struct cpir_drive *drive, const struct cpir_moves *news)
{
    for (unsigned i = 0; i < drive->n; i++) {
        if (news->of[i].url[0] == '\0')
            continue;
        CPIR_FREED char *text = cpir_address_text(&news->of[i], drive, i);
        cpir_say("backend %u: from %s to %s", i, drive->backends[i].text, text);
    }
}

/* Judges the drive as it is with the news. No new address is asked before it is accepted. */
static bool judge_news(const struct cpir_config *config, const struct cpir_moves *news,
                       struct cpir_facts facts, json_t *report, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_drive_free) struct cpir_drive drive = {0};
    if (!cpir_drive_load(config->path, &drive, error))
        return false;
    drive.allow_http = config->options.allow_http;
    if (!cpir_moves_apply(news, &drive, config->options.proxy != NULL, error))
        return false;
    CPIR_VERDICT before = cpir_judge(&facts);
    facts.drive = &drive;
    for (unsigned i = 0; i < drive.n; i++)
        if (strcmp(drive.backends[i].text, config->drive.backends[i].text) != 0)
            facts.keys[i] = (struct cpir_key_pin){0};
    CPIR_VERDICT after = cpir_judge(&facts);
    cpir_verdict_warn(&after, &before, config->path);
    cpir_verdict_put(report, &after);
    return true;
}

bool cpir_accept_command(int argc, char **argv, struct cpir_error *error)
{
    struct cpir_flags flags = {argc, argv, ":no:", words, help};
    CPIR_FREED char *options = NULL;
    bool json = false, dry_run = false;
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == 'o')
            cpir_options_append(&options, optarg);
        dry_run |= flag == 'n';
        json |= flag == JSON;
    }
    CPIR_SCOPED(cpir_config_free) struct cpir_config config = {0};
    cpir_backend_set shares = 0;
    if (!cpir_flags_check_operands(&flags, 1, 1 + CPIR_MAX_SHARES, "DRIVE [SHARE...]", error) ||
        !cpir_config_load_online(&config, argv[optind], options, error) ||
        !parse_shares(argv + optind + 1, config.drive.n, &shares, error))
        return false;
    if (!cpir_drive_has_backends(&config.drive))
        return CPIR_FAIL(error, "%s has no backends", config.path);
    struct cpir_moves news = {0};
    struct cpir_facts facts = {.drive = &config.drive, .options = &config.options};
    if (!fetch_news(&config, shares, &news, facts.keys, error))
        return CPIR_FAIL_IN(error, "%s: cannot learn what the owner has announced", config.path);

    json_auto_t *report = json_pack("{s:o}", "backends", list_news(&config.drive, &news));
    bool any = json_array_size(json_object_get(report, "backends")) > 0;
    if (!json)
        print_news(&config.drive, &news);
    if (!judge_news(&config, &news, facts, report, error) ||
        (any && !dry_run &&
         !cpir_drive_edit(config.path, (struct cpir_drive_edit){.moves = &news}, error)))
        return false;
    if (!json && any)
        cpir_verdict_print(report);
    cpir_json_flag(report, "changed", any && !dry_run);
    if (json)
        cpir_json_print(report);
    else if (!any)
        puts("The owner has announced no other address.");
    else if (!dry_run)
        cpir_say("%s is changed. Mounts and gateways that use it follow by themselves.",
                 config.path);
    return true;
}
