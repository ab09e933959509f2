#include "drive/config/drive_edit.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text_file.h"
#include "drive/config/settings.h"

#define LARGEST_FILE (1 << 20)
#define LOCK_SECONDS 30

/* The text is copied up to each setting as the parser comes to it. */
struct editor {
    struct cpir_drive_edit edit;
    const char *rest;
    int line; /* at which `rest` starts */
    FILE *out;
};

static void take_line(struct editor *editor, bool copy)
{
    size_t length = strcspn(editor->rest, "\n");
    length += editor->rest[length] == '\n';
    if (copy)
        fwrite(editor->rest, 1, length, editor->out);
    editor->rest += length;
    editor->line++;
}

static void drop_line(struct editor *editor, int line)
{
    while (editor->line <= line)
        take_line(editor, editor->line < line);
}

static bool edit_setting(void *context, const struct cpir_setting *setting,
                         struct cpir_error *error)
{
    (void)error;
    struct editor *editor = context;
    const struct cpir_drive_edit *edit = &editor->edit;
    if (edit->read_key != NULL && strcmp(setting->section, "drive") == 0 &&
        strcmp(setting->name, "read_key") == 0) {
        drop_line(editor, setting->line);
        cpir_settings_put(editor->out, "read_key", cpir_256_hex(edit->read_key).text);
    }
    if (edit->moves == NULL || strcmp(setting->section, "backend") != 0 ||
        (unsigned)setting->number >= CPIR_MAX_SHARES)
        return true;
    const struct cpir_address *address = &edit->moves->of[setting->number];
    bool is_url = strcmp(setting->name, "url") == 0;
    if (address->url[0] == '\0' || !(is_url || strcmp(setting->name, "pin") == 0))
        return true;
    drop_line(editor, setting->line);
    if (is_url)
        cpir_settings_put(editor->out, "url", address->url);
    if (is_url && address->pin[0] != '\0')
        cpir_settings_put(editor->out, "pin", address->pin);
    return true;
}

static char *edited_text(const char *path, struct cpir_drive_edit edit, struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, LARGEST_FILE, &content, error))
        return NULL;
    CPIR_FREED char *before = cpir_text_file_decode(cpir_bytes_of(content), error);
    if (before == NULL)
        return NULL;
    char *after = NULL;
    size_t size = 0;
    struct editor editor = {edit, before, 1, open_memstream(&after, &size)};
    bool ok = (editor.out != NULL || CPIR_FAIL_ERRNO(error, "%s", path)) &&
              cpir_settings_parse(cpir_bytes_of(content), edit_setting, &editor, error) &&
              fputs(editor.rest, editor.out) >= 0;
    if (editor.out != NULL && fclose(editor.out) != 0)
        ok = CPIR_FAIL_ERRNO(error, "%s", path);
    if (ok)
        return after;
    free(after);
    return NULL;
}

struct target {
    char *path; /* behind any links */
    char *draft;
    int folder;
    struct stat status;
};

static void target_free(struct target *target)
{
    free(target->path);
    free(target->draft);
    if (target->folder >= 0)
        close(target->folder);
}

#define TARGET(name) CPIR_SCOPED(target_free) struct target name = {.folder = -1}

/* The lock keeps two commands from losing each other's change, or taking each other's draft. It is
 * on the folder, since the file is replaced. Not every filesystem has such locks. */
static bool open_target(struct target *target, const char *path, const char *suffix,
                        struct cpir_error *error)
{
    if (stat(path, &target->status) != 0 || (target->path = realpath(path, NULL)) == NULL)
        return CPIR_FAIL_ERRNO(error, "%s", path);
    if (!S_ISREG(target->status.st_mode))
        return CPIR_FAIL(error, "%s is not a regular file", path);
    target->draft = cpir_format("%s%s", target->path, suffix);
    CPIR_FREED char *copy = cpir_copy_string(target->path);
    target->folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (double end = cpir_now() + LOCK_SECONDS;
         flock(target->folder, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK; usleep(10000))
        if (cpir_now() > end)
            return CPIR_FAIL(error, "another program has locked the folder of %s", path);
    return true;
}

static bool write_draft(const struct target *target, const char *text, struct cpir_error *error)
{
    unlink(target->draft);
    return cpir_create_private_file(target->draft, cpir_bytes_of_text(text), error);
}

bool cpir_drive_check_editable(const char *path, struct cpir_error *error)
{
    TARGET(target);
    if (!open_target(&target, path, ".cpirfs-trial", error) || !write_draft(&target, "", error))
        return CPIR_FAIL_IN(error, "the drive file cannot be replaced");
    unlink(target.draft);
    return true;
}

/* A draft that cannot get the same group stays private. */
static void copy_access(const struct target *target)
{
    const struct stat *status = &target->status;
    CPIR_CLOSED int draft = open(target->draft, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if ((fchown(draft, status->st_uid, status->st_gid) != 0 &&
         fchown(draft, (uid_t)-1, status->st_gid) != 0) ||
        fchmod(draft, status->st_mode & ACCESSPERMS) != 0)
        cpir_log_warning("%s could not keep its group and mode, and is now private", target->path);
}

bool cpir_drive_edit(const char *path, struct cpir_drive_edit edit, struct cpir_error *error)
{
    TARGET(target);
    if (!open_target(&target, path, ".cpirfs-draft", error))
        return false;
    CPIR_FREED char *text = edited_text(path, edit, error);
    if (text == NULL || !write_draft(&target, text, error))
        return false;
    copy_access(&target);
    if (rename(target.draft, target.path) != 0) {
        cpir_error_set_errno(error, "cannot replace %s", path);
        unlink(target.draft);
        return false;
    }
    return target.folder < 0 || fsync(target.folder) == 0 ||
           CPIR_FAIL_ERRNO(error, "cannot save %s", path);
}
