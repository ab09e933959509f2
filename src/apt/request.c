#include "apt/request.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/file.h"
#include "base/units.h"

#define PIECE CPIR_MIB
#define PARTIAL "/partial/"

static const struct {
    const char *algorithm, *expected, *reported;
} kinds[CPIR_APT_HASH_KINDS] = {
    {"SHA256", NULL, "SHA256-Hash"},
    {"SHA512", "Expected-SHA512", "SHA512-Hash"},
    {"SHA1", "Expected-SHA1", "SHA1-Hash"},
    {"MD5", "Expected-MD5Sum", "MD5Sum-Hash"},
};

bool cpir_apt_request_take(struct cpir_apt_request *request, struct cpir_apt_message *message,
                           struct cpir_error *error)
{
    *request = (struct cpir_apt_request){*message, cpir_apt_value(message, "URI"),
                                         cpir_apt_value(message, "Filename")};
    *message = (struct cpir_apt_message){0};
    return (request->uri != NULL && request->filename != NULL) ||
           CPIR_FAIL(error, "a request from apt lacks its URI or its Filename");
}

void cpir_apt_request_free(struct cpir_apt_request *request)
{
    cpir_apt_message_free(&request->message);
}

/* Two releases may have one time and one size. So a file's nanoseconds, which apt keeps and does
 * not use, stand for its content. */
static struct timespec time_of(const struct cpir_node *file)
{
    return (struct timespec){file->mtime.tv_sec,
                             (long)(1 + file->file.content % CPIR_LAST_NANOSECOND)};
}

bool cpir_apt_has_file(const char *filename, const struct cpir_node *file)
{
    const char *name = basename(filename);
    size_t length = (size_t)(name - filename);
    if (length < strlen(PARTIAL) || strncmp(name - strlen(PARTIAL), PARTIAL, strlen(PARTIAL)) != 0)
        return false;
    CPIR_FREED char *kept = cpir_format("%.*s/%s", (int)(length - strlen(PARTIAL)), filename, name);
    struct timespec time = time_of(file);
    struct stat status;
    return stat(kept, &status) == 0 && (uint64_t)status.st_size == file->size &&
           status.st_mtim.tv_sec == time.tv_sec && status.st_mtim.tv_nsec == time.tv_nsec;
}

static uint64_t largest_size(const struct cpir_apt_request *request)
{
    const char *text = cpir_apt_value(&request->message, "Expected-Checksum-FileSize");
    if (text == NULL)
        text = cpir_apt_value(&request->message, "Maximum-Size");
    uint64_t size = text != NULL ? strtoull(text, NULL, 10) : 0;
    return size > 0 ? size : UINT64_MAX;
}

/* The whole index is in the batch anyway, and which differences a machine needs would show when
 * it was last updated. */
static bool is_difference(const struct cpir_apt_request *request, const char *path)
{
    return cpir_apt_value(&request->message, "Index-File") != NULL &&
           (strstr(path, ".diff/Index") != NULL || strstr(path, ".diff/by-hash/") != NULL);
}

enum cpir_apt_need cpir_apt_need_of(const struct cpir_apt_request *request,
                                    const struct cpir_catalog *catalog, const char *path,
                                    uint32_t *node, struct cpir_error *error)
{
    if (!cpir_catalog_resolve(catalog, path, true, node, error))
        return CPIR_APT_MISSING;
    const struct cpir_node *file = &catalog->nodes[*node];
    if (!S_ISREG(file->mode) || is_difference(request, path)) {
        cpir_error_set(error, "%s: %s", path,
                       S_ISREG(file->mode) ? "indexes are only fetched whole" : "Is a directory");
        return CPIR_APT_MISSING;
    }
    if (file->size > largest_size(request)) {
        cpir_error_set(error, "%s has %" PRIu64 " bytes, and apt expects no more than %" PRIu64,
                       path, file->size, largest_size(request));
        cpir_error_add_line(error, "Run apt update, or wait until the mirror is whole again.");
        return CPIR_APT_TOO_LARGE;
    }
    return cpir_apt_value(&request->message, "Last-Modified") != NULL &&
                   cpir_apt_has_file(request->filename, file)
               ? CPIR_APT_UNCHANGED
               : CPIR_APT_FETCH;
}

static void start_reply(const char *heading, const struct cpir_apt_request *request)
{
    cpir_apt_start(heading);
    cpir_apt_echo("URI", request->uri);
}

struct hashing {
    EVP_MD_CTX *of[CPIR_APT_HASH_KINDS];
};

static void free_hashing(const struct hashing *hashing)
{
    for (size_t i = 0; i < CPIR_APT_HASH_KINDS; i++)
        EVP_MD_CTX_free(hashing->of[i]);
}

/* apt compares the kinds that both sides have, so one that libcrypto refuses is left out. */
static struct hashing start_hashing(const struct cpir_apt_request *request)
{
    struct hashing hashing = {0};
    for (size_t i = 0; i < CPIR_APT_HASH_KINDS; i++) {
        if (kinds[i].expected != NULL &&
            cpir_apt_value(&request->message, kinds[i].expected) == NULL)
            continue;
        EVP_MD_CTX *context = EVP_MD_CTX_new();
        if (context != NULL && EVP_DigestInit(context, EVP_get_digestbyname(kinds[i].algorithm)))
            hashing.of[i] = context;
        else
            EVP_MD_CTX_free(context);
    }
    return hashing;
}

static bool add_to_hashes(const struct hashing *hashing, struct cpir_bytes bytes)
{
    for (size_t i = 0; i < CPIR_APT_HASH_KINDS; i++)
        if (hashing->of[i] != NULL && !EVP_DigestUpdate(hashing->of[i], bytes.data, bytes.size))
            return false;
    return true;
}

static bool end_hashing(const struct hashing *hashing, struct cpir_apt_hashes *hashes)
{
    *hashes = (struct cpir_apt_hashes){0};
    for (size_t i = 0; i < CPIR_APT_HASH_KINDS; i++) {
        uint8_t hash[EVP_MAX_MD_SIZE];
        unsigned size = 0;
        if (hashing->of[i] != NULL && !EVP_DigestFinal(hashing->of[i], hash, &size))
            return false;
        cpir_hex_encode(hash, size, hashes->of[i]);
    }
    return true;
}

static bool copy(const struct cpir_apt_request *request, struct cpir_download *download,
                 uint32_t node, uint64_t size, int output, struct cpir_apt_hashes *hashes,
                 struct cpir_error *error)
{
    CPIR_SCOPED(free_hashing) struct hashing hashing = start_hashing(request);
    CPIR_FREED uint8_t *piece = cpir_alloc(cpir_min(size, PIECE), 1);
    bool is_hashed = true;
    for (uint64_t at = 0; at < size; at += PIECE) {
        struct cpir_bytes bytes = {piece, cpir_min(size - at, PIECE)};
        if (!cpir_download_read(download, node, at, piece, bytes.size, error))
            return false;
        if (!cpir_write_fully(output, bytes))
            return CPIR_FAIL_ERRNO(error, "cannot write %s", request->filename);
        is_hashed &= add_to_hashes(&hashing, bytes);
    }
    return (is_hashed && end_hashing(&hashing, hashes)) ||
           CPIR_FAIL(error, "libcrypto cannot hash the file");
}

/* Other methods leave symlinks there. A device, such as /dev/null, stays. */
static void remove_file(const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0 && (S_ISREG(status.st_mode) || S_ISLNK(status.st_mode)))
        unlink(path);
}

bool cpir_apt_write(const struct cpir_apt_request *request, struct cpir_download *download,
                    const struct cpir_catalog *catalog, uint32_t node,
                    struct cpir_apt_hashes *hashes, struct cpir_error *error)
{
    const struct cpir_node *file = &catalog->nodes[node];
    remove_file(request->filename);
    CPIR_CLOSED int output =
        open(request->filename, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
    if (output < 0)
        return CPIR_FAIL_ERRNO(error, "cannot create %s", request->filename);
    start_reply("200 URI Start", request);
    cpir_apt_put("Size", "%" PRIu64, file->size);
    cpir_apt_end();
    /* Network filesystems report failed writes when any descriptor is closed. */
    if (copy(request, download, node, file->size, output, hashes, error) &&
        (close(dup(output)) == 0 || CPIR_FAIL_ERRNO(error, "cannot write %s", request->filename))) {
        futimens(output, (struct timespec[]){time_of(file), time_of(file)});
        return true;
    }
    remove_file(request->filename);
    return false;
}

void cpir_apt_reply_done(const struct cpir_apt_request *request, const struct cpir_node *file,
                         const struct cpir_apt_hashes *hashes)
{
    start_reply("201 URI Done", request);
    cpir_apt_echo("Filename", request->filename);
    if (hashes == NULL) {
        cpir_apt_echo("IMS-Hit", "true");
    } else {
        cpir_apt_put("Size", "%" PRIu64, file->size);
        cpir_apt_put("Checksum-FileSize-Hash", "%" PRIu64, file->size);
        for (size_t i = 0; i < CPIR_APT_HASH_KINDS; i++)
            if (hashes->of[i][0] != '\0')
                cpir_apt_echo(kinds[i].reported, hashes->of[i]);
    }
    cpir_apt_end();
}

/* No failure is called transient: apt would then ask again for just the files that it struck. */
void cpir_apt_reply_failed(const struct cpir_apt_request *request, const char *reason,
                           const struct cpir_error *error)
{
    start_reply("400 URI Failure", request);
    if (reason != NULL)
        cpir_apt_echo("FailReason", reason);
    cpir_apt_put_error(error);
    cpir_apt_end();
}

void cpir_apt_reply_later(const struct cpir_apt_request *request)
{
    start_reply("103 Redirect", request);
    cpir_apt_echo("New-URI", request->uri);
    cpir_apt_end();
}
