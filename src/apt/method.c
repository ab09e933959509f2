#include "apt/method.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "apt/indexes.h"
#include "apt/sandbox.h"
#include "apt/source.h"
#include "apt/uri.h"
#include "base/log.h"

#define MOST_PUT_OFF 100000 /* requests */
#define SIGNED_RELEASE "InRelease"

/* A request, with the file that it names. */
struct job {
    struct cpir_apt_request request;
    char *path; /* the drive file's, and then `inside` */
    const char *inside;
    struct cpir_apt_source *source;
    bool is_fetched; /* or there is nothing to fetch */
    TAILQ_ENTRY(job) link;
};

struct method {
    struct cpir_apt_settings settings;
    struct cpir_apt_source *sources;
    TAILQ_HEAD(, job) put_off;
    size_t put_off_count;
    bool has_entered_sandbox;
    struct cpir_path_list indexes; /* their URIs */
    bool has_gone;                 /* apt */
};

static void free_job(struct job *job)
{
    cpir_apt_request_free(&job->request);
    free(job->path);
    free(job);
}

static void put_off(struct method *method, struct job *job)
{
    TAILQ_INSERT_TAIL(&method->put_off, job, link);
    method->put_off_count++;
    job->source->waiting++;
    cpir_apt_reply_later(&job->request);
}

static void take_back(struct method *method, struct job *job)
{
    TAILQ_REMOVE(&method->put_off, job, link);
    method->put_off_count--;
    job->source->waiting--;
}

static void free_method(struct method *method)
{
    for (struct job *job = TAILQ_FIRST(&method->put_off), *next; job != NULL; job = next) {
        next = TAILQ_NEXT(job, link);
        free_job(job);
    }
    for (struct cpir_apt_source *source = method->sources, *next; source != NULL; source = next) {
        next = source->next;
        cpir_apt_source_free(source);
    }
    cpir_apt_settings_free(&method->settings);
    cpir_path_list_free(&method->indexes);
}

/* The sources that are known come first, since the sandbox user may be unable to find them. */
static bool find_source(struct method *method, struct job *job, struct cpir_error *error)
{
    job->path =
        cpir_apt_path_of_uri(job->request.uri, cpir_apt_escapes_uris(&method->settings), error);
    if (job->path == NULL)
        return false;
    struct cpir_apt_source **source = &method->sources;
    while (*source != NULL && cpir_apt_source_inside(*source, job->path) == NULL)
        source = &(*source)->next;
    if (*source == NULL) {
        char *file = cpir_apt_find_drive_file(job->path, error);
        if (file == NULL)
            return false;
        *source = cpir_apt_source_new(file, method->settings.options);
    }
    job->source = *source;
    job->inside = cpir_apt_source_inside(*source, job->path);
    return true;
}

static enum cpir_apt_need need_of(const struct job *job, uint32_t *node, struct cpir_error *error)
{
    return cpir_apt_need_of(&job->request, &job->source->generation->catalog, job->inside, node,
                            error);
}

static bool is_release(const struct job *job)
{
    return strcmp(basename(job->path), SIGNED_RELEASE) == 0 &&
           cpir_apt_value(&job->request.message, "Index-File") != NULL;
}

/* Where there is no InRelease, apt asks for Release and its signature. Returns whether it will then
 * want the indexes. */
static bool want_plain_release(const struct job *job, int folder_length)
{
    const struct cpir_catalog *catalog = &job->source->generation->catalog;
    CPIR_FREED char *path = cpir_format("%.*sRelease", folder_length, job->inside);
    CPIR_FREED char *signature = cpir_format("%s.gpg", path);
    const char *filename = job->request.filename;
    size_t length = strlen(filename) - cpir_min(strlen(filename), strlen(SIGNED_RELEASE));
    CPIR_FREED char *plain_filename = cpir_format("%.*sRelease", (int)length, filename);
    uint32_t node = cpir_apt_find_index(catalog, path);
    if (node != CPIR_NO_NODE && cpir_apt_has_file(plain_filename, &catalog->nodes[node]))
        return false;
    cpir_apt_source_want(job->source, node);
    cpir_apt_source_want(job->source, cpir_apt_find_index(catalog, signature));
    return true;
}

static void want_what_follows(const struct method *method, const struct job *release)
{
    struct cpir_apt_source *source = release->source;
    size_t length = strlen(release->inside) - strlen(SIGNED_RELEASE);
    uint32_t node = CPIR_NO_NODE;
    struct cpir_error ignored;
    enum cpir_apt_need need = need_of(release, &node, &ignored);
    if (need == CPIR_APT_MISSING ? !want_plain_release(release, (int)length)
                                 : need != CPIR_APT_FETCH)
        return;
    for (size_t i = 0; i < method->indexes.count; i++) {
        CPIR_FREED char *path = cpir_apt_path_of_uri(
            method->indexes.paths[i], cpir_apt_escapes_uris(&method->settings), &ignored);
        const char *inside = path != NULL ? cpir_apt_source_inside(source, path) : NULL;
        if (inside != NULL && strncmp(inside, release->inside, length) == 0 &&
            strcmp(basename(inside), SIGNED_RELEASE) != 0)
            cpir_apt_source_want(source, cpir_apt_find_index(&source->generation->catalog, inside));
    }
}

static void fetch_from(struct method *method, struct cpir_apt_source *source)
{
    struct job *job = NULL;
    bool has_news = false;
    TAILQ_FOREACH (job, &method->put_off, link) {
        has_news |= job->source == source && !job->is_fetched;
        job->is_fetched |= job->source == source;
    }
    if (!has_news || !cpir_apt_source_connect(source))
        return;
    TAILQ_FOREACH (job, &method->put_off, link) {
        uint32_t node = CPIR_NO_NODE;
        struct cpir_error ignored;
        if (job->source == source && need_of(job, &node, &ignored) == CPIR_APT_FETCH)
            cpir_apt_source_want(source, node);
    }
    size_t certain = source->wanted_count;
    TAILQ_FOREACH (job, &method->put_off, link)
        if (job->source == source && is_release(job))
            want_what_follows(method, job);
    method->has_gone = !cpir_apt_source_fetch(source, certain);
}

/* Drive files, which hold keys, and apt's sources may be for root alone. They have been read by
 * now, and nothing has come from the network yet. */
static bool enter_sandbox(struct method *method, struct cpir_error *error)
{
    const struct job *job = NULL;
    TAILQ_FOREACH (job, &method->put_off, link)
        if (is_release(job))
            break;
    if (job != NULL && !cpir_apt_list_indexes(&method->settings, &method->indexes, error))
        cpir_log_warning("%s, so the indexes come in a visit of their own", error->text);
    method->has_entered_sandbox = true;
    return cpir_apt_enter_sandbox(&method->settings, error);
}

static bool fetch_all(struct method *method, struct cpir_error *error)
{
    if (!method->has_entered_sandbox && !enter_sandbox(method, error))
        return false;
    for (struct cpir_apt_source *source = method->sources; source != NULL && !method->has_gone;
         source = source->next)
        fetch_from(method, source);
    return true;
}

static bool is_at_hand(const struct job *job)
{
    const struct cpir_apt_source *source = job->source;
    uint32_t node = CPIR_NO_NODE;
    struct cpir_error ignored;
    return source->is_broken ||
           (source->download != NULL && (need_of(job, &node, &ignored) != CPIR_APT_FETCH ||
                                         cpir_download_has(source->download, node)));
}

static void answer(const struct job *job)
{
    const struct cpir_apt_request *request = &job->request;
    const struct cpir_apt_source *source = job->source;
    if (source->is_broken) {
        cpir_apt_reply_failed(request, NULL, &source->problem);
        return;
    }
    const struct cpir_catalog *catalog = &source->generation->catalog;
    uint32_t node = CPIR_NO_NODE;
    struct cpir_error error;
    struct cpir_apt_hashes hashes;
    enum cpir_apt_need need = need_of(job, &node, &error);
    bool is_written = need == CPIR_APT_FETCH &&
                      cpir_apt_write(request, source->download, catalog, node, &hashes, &error);
    /* apt ends the method as soon as it has its last reply. */
    if (source->waiting == 0)
        cpir_download_finish(source->download);
    if (is_written || need == CPIR_APT_UNCHANGED)
        cpir_apt_reply_done(request, &catalog->nodes[node], is_written ? &hashes : NULL);
    else
        cpir_apt_reply_failed(request,
                              need == CPIR_APT_MISSING     ? "HttpError404"
                              : need == CPIR_APT_TOO_LARGE ? "MaximumSizeExceeded"
                                                           : NULL,
                              &error);
}

/* They come back in the order in which they were put off, so one is found at once. */
static struct job *find_put_off(const struct method *method, const char *uri)
{
    struct job *job = NULL;
    TAILQ_FOREACH (job, &method->put_off, link)
        if (strcmp(job->request.uri, uri) == 0)
            break;
    return job;
}

static bool take_request(struct method *method, struct cpir_apt_message *message,
                         struct cpir_error *error)
{
    struct job *job = cpir_alloc(1, sizeof *job);
    bool ok = cpir_apt_request_take(&job->request, message, error);
    struct job *before = ok ? find_put_off(method, job->request.uri) : NULL;
    if (ok && !find_source(method, job, error)) {
        cpir_apt_reply_failed(&job->request, NULL, error);
    } else if (before != NULL) {
        ok = before->is_fetched || fetch_all(method, error);
        take_back(method, before);
        free_job(before);
        if (ok && !method->has_gone)
            answer(job);
    } else if (ok && is_at_hand(job)) {
        answer(job);
    } else if (ok && method->put_off_count < MOST_PUT_OFF) {
        put_off(method, job);
        return true;
    } else if (ok) {
        ok = CPIR_FAIL(error, "apt asks for more than %d files at once", MOST_PUT_OFF);
    }
    free_job(job);
    return ok;
}

static void announce(void)
{
    static const char *const abilities[] = {"Single-Instance", "Pipeline", "Send-Config",
                                            "Send-URI-Encoded"};
    cpir_apt_start("100 Capabilities");
    cpir_apt_echo("Version", "1.2");
    for (size_t i = 0; i < CPIR_COUNT(abilities); i++)
        cpir_apt_echo(abilities[i], "true");
    cpir_apt_end();
}

bool cpir_apt_serve(struct cpir_error *error)
{
    CPIR_SCOPED(free_method) struct method method = {0};
    TAILQ_INIT(&method.put_off);
    announce();
    while (!method.has_gone) {
        CPIR_SCOPED(cpir_apt_message_free) struct cpir_apt_message message;
        if (!cpir_apt_receive(stdin, &message, error))
            return false;
        method.has_gone = message.code == 0;
        if (message.code == CPIR_APT_CONFIGURATION) {
            cpir_apt_settings_free(&method.settings);
            if (!cpir_apt_settings_take(&method.settings, &message, error))
                return false;
        } else if (message.code == CPIR_APT_ACQUIRE && !take_request(&method, &message, error)) {
            return false;
        }
    }
    return true;
}
