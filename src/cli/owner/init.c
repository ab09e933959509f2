#include "owner/commands/init.h"

#include <stdlib.h>

#include "base/flags.h"
#include "base/text.h"
#include "base/units.h"
#include "cli/commands.h"
#include "client/verdict_report.h"
#include "drive/config/store_location.h"
#include "drive/format.h"

static const char help[] =
    "Usage: cpirfs init DRIVE [-k K] (--store LOCATION --backend URL)...\n"
    "Creates a drive on N stores: DRIVE for its readers, and DRIVE.owner for you.\n\n"
    "  -k K              the stores that suffice to recover it (default: half, rounded up)\n"
    "  --store LOCATION  a directory or s3://bucket/prefix; N of them, in share order\n"
    "  --backend URL     where readers reach the backend of that store\n"
    "  --pin PIN         the key of the --backend before it, from cpirfs certificate\n"
    "  --mirror LOCATION with no backends: where readers fetch that store from,\n"
    "                    if not from its own location\n"
    "  --ca-file FILE    a private authority that signed the backends' certificates\n"
    "  --allow-http      insist on plain HTTP beyond this machine, which is not private\n"
    "  --format 1        make a drive that cpirfs 0.1 can read, which is not compressed\n"
    "  -o OPTIONS        defaults for readers, as in mount.cpirfs(8)\n\n"
    "Example:\n"
    "  cpirfs init photos.drive -k 1 --store s3://one/photos --backend https://a.example \\\n"
    "                                --store s3://two/photos --backend https://b.example\n";

enum {
    STORE = CPIR_FLAG_LONG_ONLY,
    BACKEND,
    PIN,
    MIRROR,
    CA_FILE,
    FORMAT,
    ALLOW_HTTP
};

static const struct option words[] = {
    {"store", required_argument, NULL, STORE},   {"backend", required_argument, NULL, BACKEND},
    {"mirror", required_argument, NULL, MIRROR}, {"ca-file", required_argument, NULL, CA_FILE},
    {"format", required_argument, NULL, FORMAT}, {"allow-http", no_argument, NULL, ALLOW_HTTP},
    {"pin", required_argument, NULL, PIN},       {0},
};

struct draft {
    struct cpir_drive drive;
    struct cpir_owner owner;
    unsigned backends;
    unsigned mirrors;
};

static void draft_free(struct draft *draft)
{
    cpir_drive_free(&draft->drive);
    cpir_owner_free(&draft->owner);
}

static bool add_defaults(struct cpir_drive *drive, const char *list, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_options_free) struct cpir_options trial = cpir_default_options();
    CPIR_FREED char *text = cpir_copy_string(list);
    if (!cpir_options_parse(&trial, list, NULL, error))
        return false;
    for (char *rest = text, *value; (value = strsep(&rest, ",")) != NULL;) {
        const char *name = strsep(&value, "=");
        for (size_t i = 0; i < drive->default_count; i++)
            if (strcmp(name, drive->defaults[i].name) == 0)
                return CPIR_FAIL(error, "the option %s is given twice", name);
        if (name[0] != '\0')
            cpir_drive_add_default(drive, name, value != NULL ? value : "yes", 0);
    }
    return true;
}

static bool has_place(unsigned count, struct cpir_error *error)
{
    return (count < CPIR_MAX_SHARES ||
            CPIR_FAIL(error, "a drive has at most %d shares", CPIR_MAX_SHARES)) &&
           (optarg[0] != '\0' || CPIR_FAIL(error, "a location is empty"));
}

static bool add_location(char *locations[], unsigned *count, struct cpir_error *error)
{
    if (!has_place(*count, error))
        return false;
    locations[(*count)++] = cpir_resolve_location(optarg, NULL);
    return true;
}

static bool add_pin(struct draft *draft, struct cpir_error *error)
{
    unsigned last = draft->backends - 1;
    if (draft->backends == 0 || draft->drive.pins[last] != NULL)
        return CPIR_FAIL(error, "each --pin must follow the --backend whose key it is");
    if (!draft->drive.backends[last].secure)
        return CPIR_FAIL(error, "%s has a --pin, which needs https://",
                         draft->drive.backends[last].text);
    return cpir_pin_parse(optarg, &draft->drive.pins[last], error) || CPIR_FAIL_IN(error, "--pin");
}

static bool take_flag(int flag, struct draft *draft, struct cpir_error *error)
{
    struct cpir_drive *drive = &draft->drive;
    uint64_t k = 0, format = 0;
    switch (flag) {
    case 'k':
        if (!cpir_parse_count(optarg, 1, CPIR_MAX_SHARES - 1, &k, error))
            return CPIR_FAIL_IN(error, "-k");
        drive->k = (unsigned)k;
        return true;
    case FORMAT:
        if (!cpir_parse_count(optarg, 1, CPIR_NEWEST_FORMAT, &format, error))
            return CPIR_FAIL_IN(error, "--format");
        drive->format = (unsigned)format;
        return true;
    case 'o':
        return add_defaults(drive, optarg, error);
    case STORE:
        return add_location(draft->owner.stores, &draft->owner.n, error);
    case MIRROR:
        return add_location(drive->stores, &draft->mirrors, error);
    case BACKEND:
        return has_place(draft->backends, error) &&
               cpir_url_parse(optarg, &drive->backends[draft->backends++], error);
    case CA_FILE:
        return cpir_authorities_load(&drive->authorities, optarg, error) ||
               CPIR_FAIL_IN(error, "--ca-file");
    case PIN:
        return add_pin(draft, error);
    case ALLOW_HTTP:
        return drive->allow_http = true;
    default:
        return false;
    }
}

static bool complete(struct draft *draft, const char *path, struct cpir_error *error)
{
    struct cpir_drive *drive = &draft->drive;
    unsigned n = drive->n = draft->owner.n;
    if (n < 2)
        return CPIR_FAIL(error, "a drive needs at least two stores; see cpirfs init --help");
    if (draft->backends > 0 && draft->mirrors > 0)
        return CPIR_FAIL(error, "--mirror is for a drive without backends");
    if (draft->backends + draft->mirrors > 0 && draft->backends + draft->mirrors != n)
        return CPIR_FAIL(error, "there are %u --store and %u --%s; they come in pairs", n,
                         draft->backends + draft->mirrors,
                         draft->backends > 0 ? "backend" : "mirror");
    for (unsigned i = 0; draft->backends + draft->mirrors == 0 && i < n; i++)
        drive->stores[i] = cpir_copy_string(draft->owner.stores[i]);
    if (drive->k == 0)
        drive->k = (n + 1) / 2;
    CPIR_SCOPED(cpir_options_free) struct cpir_options options = {0};
    return cpir_code_check(n, drive->k, error) &&
           cpir_options_resolve(&options, drive, path, NULL, error);
}

bool cpir_init_command(int argc, char **argv, struct cpir_error *error)
{
    CPIR_SCOPED(draft_free) struct draft draft = {0};
    struct cpir_flags flags = {argc, argv, ":k:o:", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;)
        if (!take_flag(flag, &draft, error))
            return false;
    if (!cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error))
        return false;
    const char *path = argv[optind];
    if (!complete(&draft, path, error) || !cpir_init(path, &draft.drive, &draft.owner, error))
        return false;
    cpir_warn_of_drive_file(&draft.drive, NULL, path, NULL);
    cpir_say("Created a (%u,%u) drive%s.", draft.drive.n, draft.drive.k,
             draft.backends > 0 ? "" : " without backends, which readers download whole");
    cpir_say("  For readers:     %s", path);
    cpir_say("  For you alone:   %s.owner (back up both)", path);
    cpir_say("  Its public key:  %s", cpir_256_hex(&draft.drive.public_key).text);
    return true;
}
