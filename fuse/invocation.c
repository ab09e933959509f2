#include "invocation.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/flags.h"
#include "base/log.h"
#include "base/units.h"
#include "client/options.h"

static const char help[] =
    "Usage: mount.cpirfs DRIVE MOUNTPOINT [-sfnv] [-o OPTIONS]\n"
    "Mounts a cpirfs drive, read-only. No backend learns which file is read.\n\n"
    "Options, separated by commas:\n" CPIR_OPTIONS_HELP
    "  foreground         stay in the foreground, and log to stderr\n"
    "  subdir=PATH        show only this directory of the drive\n"
    "  allow_other        let other users in\n"
    "  uid=USER, gid=GROUP, umask=OCTAL   how files are shown\n"
    "and the generic ones of mount(8). -f only checks; it does not mean foreground.\n\n"
    "Example:\n"
    "  mount.cpirfs photos.drive ~/photos -o cache=1G\n"
    "  fusermount3 -u ~/photos\n";

/* A name that ends in '=' or '-' stands for all that start with it. */
static const char *const ours[] = {
    "foreground", "auto_unmount", "uid=",        "gid=", "umask=", "remount",
    "subdir=",    "symfollow",    "nosymfollow", "acl",  "noacl",  NULL};

static const char *const for_libfuse[] = {
    "allow_other", "allow_root", "exec",       "noexec",      "suid",         "nosuid", "dev",
    "nodev",       "context=",   "fscontext=", "defcontext=", "rootcontext=", NULL,
};

/* Meant for mount(8) itself, always in force, or without meaning where nothing is written. */
static const char *const ignored[] = {
    "ro",          "rw",
    "defaults",    "auto",
    "noauto",      "user",
    "user=",       "users",
    "nouser",      "owner",
    "group",       "_netdev",
    "nofail",      "x-",
    "X-",          "comment=",
    "user_id=",    "group_id=",
    "atime",       "noatime",
    "relatime",    "norelatime",
    "strictatime", "nostrictatime",
    "diratime",    "nodiratime",
    "lazytime",    "nolazytime",
    "sync",        "async",
    "dirsync",     "iversion",
    "noiversion",  "mand",
    "nomand",      "silent",
    "loud",        "default_permissions",
    "nonempty",    "nousers",
    "noowner",     "nogroup",
    "helper=",     "uhelper=",
    "ro=",         "rw=",
    "seclabel",    NULL,
};

enum use {
    OURS,
    FOR_LIBFUSE,
    IGNORED,
    FOR_CLIENT
};

static const char *const *const names_by_use[FOR_CLIENT] = {ours, for_libfuse, ignored};

static enum use use_of(const char *option)
{
    for (enum use use = OURS; use < FOR_CLIENT; use++) {
        for (const char *const *name = names_by_use[use]; *name != NULL; name++) {
            size_t length = strlen(*name);
            bool is_prefix = strchr("=-", (*name)[length - 1]) != NULL;
            if (strncmp(option, *name, length) == 0 && (is_prefix || option[length] == '\0'))
                return use;
        }
    }
    return FOR_CLIENT;
}

static bool parse_id(const char *text, bool is_user, uint32_t *id, struct cpir_error *error)
{
    const struct passwd *user = is_user ? getpwnam(text) : NULL;
    const struct group *group = is_user ? NULL : getgrnam(text);
    uint64_t number = user != NULL ? user->pw_uid : group != NULL ? group->gr_gid : AS_PUBLISHED;
    if (user == NULL && group == NULL && strcmp(text, "published") != 0 &&
        !cpir_parse_count(text, 0, AS_PUBLISHED - 1, &number, error))
        return CPIR_FAIL(error, "option %s: there is no %s '%s'", is_user ? "uid" : "gid",
                         is_user ? "user" : "group", text);
    *id = (uint32_t)number;
    return true;
}

static bool parse_umask(const char *text, mode_t *mask, struct cpir_error *error)
{
    unsigned long value = strtoul(text, NULL, 8);
    *mask = (mode_t)value;
    return (text[0] != '\0' && text[strspn(text, "01234567")] == '\0' && value <= ACCESSPERMS) ||
           CPIR_FAIL(error, "option umask: '%s' is not an octal mask such as 022", text);
}

/* Quotes let a path hold commas. */
static bool parse_subdirectory(const char *text, char **path, struct cpir_error *error)
{
    size_t length = strlen(text);
    bool quoted = length >= 2 && text[0] == '"' && text[length - 1] == '"';
    free(*path);
    *path = quoted ? cpir_format("%.*s", (int)length - 2, text + 1) : cpir_copy_string(text);
    return **path != '\0' || CPIR_FAIL(error, "the option subdir needs a value");
}

static bool take_client_option(struct invocation *invocation, const char *option,
                               struct cpir_error *error)
{
    const char *others[CPIR_COUNT(ours) + CPIR_COUNT(for_libfuse) + CPIR_COUNT(ignored)] = {0};
    size_t count = 0;
    for (enum use use = OURS; use < FOR_CLIENT; use++)
        for (const char *const *name = names_by_use[use]; *name != NULL; name++)
            others[count++] = *name;
    CPIR_SCOPED(cpir_options_free) struct cpir_options trial = cpir_default_options();
    if (cpir_options_parse(&trial, option, others, error))
        return fuse_opt_add_opt(&invocation->client_options, option) == 0;
    if (!invocation->sloppy || cpir_is_option(option))
        return false;
    cpir_log_warning("ignoring the unknown option '%s'", option);
    return true;
}

static bool take_our_option(struct invocation *invocation, const char *option,
                            struct cpir_error *error)
{
    struct appearance *appearance = &invocation->appearance;
    if (strncmp(option, "uid=", 4) == 0)
        return parse_id(option + 4, true, &appearance->uid, error);
    if (strncmp(option, "gid=", 4) == 0)
        return parse_id(option + 4, false, &appearance->gid, error);
    if (strncmp(option, "umask=", 6) == 0)
        return parse_umask(option + 6, &appearance->umask, error);
    if (strncmp(option, "subdir=", 7) == 0)
        return parse_subdirectory(option + 7, &invocation->subdirectory, error);
    if (strstr(option, "symfollow") != NULL) {
        invocation->nosymfollow = option[0] == 'n';
        return true;
    }
    if (strcmp(option, "acl") == 0 || strcmp(option, "noacl") == 0) {
        appearance->acls = option[0] == 'a';
        return invocation->acls_chosen = true;
    }
    if (strcmp(option, "remount") == 0)
        return CPIR_FAIL(error, "options cannot change while mounted; unmount and mount again");
    if (strcmp(option, "auto_unmount") == 0)
        return invocation->auto_unmount = true;
    return invocation->foreground = true;
}

/* Whether the option would be known without its value, or with one. */
static bool check_value(const char *option, struct cpir_error *error)
{
    int length = (int)strcspn(option, "=");
    bool has_value = option[length] == '=';
    CPIR_FREED char *other = cpir_format("%.*s%s", length, option, has_value ? "" : "=");
    return use_of(other) == FOR_CLIENT || CPIR_FAIL(error, "the option %.*s %s value", length,
                                                    option, has_value ? "takes no" : "needs a");
}

/* An ACL names the publisher's users, who are not those that allow_other lets in. */
static bool take_libfuse_option(struct invocation *invocation, const char *option)
{
    if (strcmp(option, "allow_other") == 0 && !invocation->acls_chosen)
        invocation->appearance.acls = false;
    if (strcmp(option, "suid") == 0 || strcmp(option, "nosuid") == 0)
        invocation->appearance.privileges = option[0] == 's' && geteuid() == 0;
    return fuse_opt_add_opt_escaped(&invocation->fuse_options, option) == 0;
}

static bool take_option(struct invocation *invocation, const char *option, struct cpir_error *error)
{
    switch (use_of(option)) {
    case OURS:
        return take_our_option(invocation, option, error);
    case FOR_LIBFUSE:
        return take_libfuse_option(invocation, option);
    case IGNORED:
        return true;
    default:
        return check_value(option, error) && take_client_option(invocation, option, error);
    }
}

/* Like strsep at commas, but not within the quotes of context="a,b". */
static char *next_option(char **rest)
{
    char *option = *rest, *end = option;
    for (bool quoted = false; end != NULL && *end != '\0' && (quoted || *end != ','); end++)
        quoted ^= *end == '"';
    *rest = end != NULL && *end == ',' ? end + 1 : NULL;
    if (end != NULL)
        *end = '\0';
    return option;
}

static bool is_option(const char *option)
{
    CPIR_FREED char *with_value = cpir_format("%s=", option);
    return use_of(option) != FOR_CLIENT || use_of(with_value) != FOR_CLIENT ||
           cpir_is_option(option);
}

bool invocation_parse(int argc, char **argv, struct invocation *invocation,
                      struct cpir_error *error)
{
    *invocation =
        (struct invocation){.appearance = {.uid = getuid(), .gid = getgid(), .acls = true}};
    struct cpir_flags flags = {argc, argv, ":sfnvN:o:t:", NULL, help};
    CPIR_FREED char *list = NULL;
    cpir_flags_know_options(is_option);
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        invocation->sloppy |= flag == 's';
        invocation->fake |= flag == 'f';
        invocation->verbose |= flag == 'v';
        if (flag == 'N')
            invocation->namespace = optarg;
        if (flag == 'o')
            cpir_options_append(&list, optarg);
    }
    if (!cpir_flags_check_operands(&flags, 2, 2, "DRIVE MOUNTPOINT", error))
        return false;
    invocation->drive = argv[optind];
    invocation->mountpoint = argv[optind + 1];
    for (char *rest = list, *option; (option = next_option(&rest)) != NULL;)
        if (!take_option(invocation, option + strspn(option, " "), error))
            return false;
    return true;
}

void invocation_free(struct invocation *invocation)
{
    free(invocation->subdirectory);
    free(invocation->client_options);
    free(invocation->fuse_options);
}
