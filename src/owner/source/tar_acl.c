#include "owner/source/tar_acl.h"

#include <archive.h>
#include <grp.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <pwd.h>
#include <stdlib.h>

#include "base/arith.h"
#include "base/encoding.h"
#include "base/units.h"

#define NO_ID UINT32_MAX
#define ALL_RIGHTS (ACL_READ | ACL_WRITE | ACL_EXECUTE)

struct rule {
    uint16_t tag, rights;
    uint32_t id;
};

static uint16_t tag_of(int tag)
{
    switch (tag) {
    case ARCHIVE_ENTRY_ACL_USER_OBJ:
        return ACL_USER_OBJ;
    case ARCHIVE_ENTRY_ACL_USER:
        return ACL_USER;
    case ARCHIVE_ENTRY_ACL_GROUP_OBJ:
        return ACL_GROUP_OBJ;
    case ARCHIVE_ENTRY_ACL_GROUP:
        return ACL_GROUP;
    case ARCHIVE_ENTRY_ACL_MASK:
        return ACL_MASK;
    default:
        return ACL_OTHER;
    }
}

/* bsdtar gives a name and a number, of which the number counts, as for a file's owner. GNU tar
 * gives one of them. libarchive cuts a number down to an int. */
static uint32_t id_of(uint16_t tag, int id, const char *name)
{
    uint64_t number = 0;
    struct cpir_error ignored;
    if (id >= 0 && id < INT32_MAX)
        return (uint32_t)id;
    if (name == NULL)
        return NO_ID;
    if (cpir_parse_count(name, 0, NO_ID, &number, &ignored))
        return (uint32_t)number;
    const struct passwd *user = tag == ACL_USER ? getpwnam(name) : NULL;
    const struct group *group = tag == ACL_GROUP ? getgrnam(name) : NULL;
    return user != NULL ? user->pw_uid : group != NULL ? group->gr_gid : NO_ID;
}

static int by_tag_and_id(const void *left, const void *right)
{
    const struct rule *a = left, *b = right;
    return a->tag != b->tag ? cpir_compare(a->tag, b->tag) : cpir_compare(a->id, b->id);
}

static void put_number(struct cpir_column *column, size_t size, uint64_t value)
{
    uint8_t bytes[sizeof value];
    cpir_put_number(bytes, size, value);
    cpir_column_put(column, bytes, size);
}

/* Linux wants them in order, and each once. */
static struct cpir_column encode(struct rule rules[], size_t count)
{
    struct cpir_column bytes = {0};
    qsort(rules, count, sizeof *rules, by_tag_and_id);
    put_number(&bytes, sizeof(uint32_t), POSIX_ACL_XATTR_VERSION);
    for (size_t i = 0; i < count; i++) {
        if (i + 1 < count && rules[i].id != NO_ID && by_tag_and_id(&rules[i], &rules[i + 1]) == 0) {
            rules[i + 1].rights &= rules[i].rights;
            continue;
        }
        put_number(&bytes, sizeof rules[i].tag, rules[i].tag);
        put_number(&bytes, sizeof rules[i].rights, rules[i].rights);
        put_number(&bytes, sizeof rules[i].id, rules[i].id);
    }
    return bytes;
}

struct cpir_tar_acl cpir_tar_acl(struct archive_entry *entry, int type)
{
    struct cpir_tar_acl acl = {0};
    size_t most = (size_t)archive_entry_acl_reset(entry, type), count = 0;
    if (most == 0)
        return acl;
    CPIR_FREED struct rule *rules = cpir_alloc(most + 1, sizeof *rules);
    unsigned tags = 0, group_class = 0;
    int found = 0, rights = 0, tag = 0, id = 0;
    const char *name = NULL;
    while (count < most &&
           archive_entry_acl_next(entry, type, &found, &rights, &tag, &id, &name) == ARCHIVE_OK) {
        struct rule rule = {tag_of(tag), (uint16_t)(rights & ALL_RIGHTS), NO_ID};
        if (rule.tag & (ACL_USER | ACL_GROUP)) {
            rule.id = id_of(rule.tag, id, name);
            acl.has_stranger |= rule.id == NO_ID;
        }
        if (rule.tag & (ACL_USER | ACL_GROUP | ACL_GROUP_OBJ))
            group_class |= rule.rights;
        if (rule.tag == ACL_MASK)
            acl.mask = rule.rights;
        tags |= rule.tag;
        rules[count++] = rule;
    }
    if (!(tags & ACL_MASK)) {
        acl.mask = group_class;
        if (tags & (ACL_USER | ACL_GROUP))
            rules[count++] = (struct rule){ACL_MASK, (uint16_t)acl.mask, NO_ID};
    }
    acl.bytes = encode(rules, count);
    return acl;
}
