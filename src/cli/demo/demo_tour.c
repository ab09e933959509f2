#include "cli/demo/demo_tour.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/http.h"
#include "base/text.h"
#include "base/units.h"
#include "cli/reader/mount_status.h"
#include "client/reading/status.h"
#include "drive/catalog/walk.h"
#include "gateway/path.h"

#define LONGEST_BLOCK 20.0 /* seconds */
#define LOOK_SECONDS 0.02
#define NICE_SIZE (200 * CPIR_KIB) /* fills most of one retrieval */
#define PATIENCE 60

struct choice {
    char *path; /* of the readable file whose size is nearest to NICE_SIZE, or NULL */
    uint64_t size;
};

static uint64_t distance_of(uint64_t size)
{
    return cpir_max(size, NICE_SIZE) - cpir_min(size, NICE_SIZE);
}

static struct choice choose_file(const struct cpir_catalog *catalog)
{
    struct choice choice = {0};
    CPIR_WALK walk = cpir_walk_start(catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk)) {
        const struct cpir_node *node = &catalog->nodes[walk.node];
        if (S_ISREG(node->mode) && node->size > 0 && (node->mode & S_IRUSR) != 0 &&
            (choice.path == NULL || distance_of(node->size) < distance_of(choice.size))) {
            free(choice.path);
            choice = (struct choice){cpir_copy_string(walk.path.text), node->size};
        }
    }
    return choice;
}

static bool read_from_mount(const char *mountpoint, const char *name, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_format("%s/%s", mountpoint, name);
    CPIR_FREED uint8_t *chunk = cpir_alloc(CPIR_MIB, 1);
    CPIR_CLOSED int file = open(path, O_RDONLY | O_CLOEXEC);
    for (ssize_t count; (count = cpir_read_fully(file, chunk, CPIR_MIB)) != 0;)
        if (count < 0)
            return CPIR_FAIL_ERRNO(error, "%s", path);
    return true;
}

static size_t discard(void *context, struct cpir_bytes piece)
{
    (void)context;
    return piece.size;
}

static bool read_from_gateway(const char *address, const struct choice *file,
                              struct cpir_error *error)
{
    CPIR_SCOPED(cpir_url_free) struct cpir_url url = {0};
    if (!cpir_url_parse(address, &url, error))
        return false;
    CPIR_FREED char *path = cpir_web_path_encode(file->path, false);
    struct cpir_request request = {
        .server = &url, .path = path, .reply.size = file->size, .sink.take = discard};
    struct cpir_http *http = cpir_http_new(&(struct cpir_http_settings){.patience = PATIENCE});
    cpir_http_run(http, &request, 1, NULL);
    cpir_http_free(http);
    return request.ok || CPIR_FAIL(error, "%s%s: %s", url.text, path, request.problem);
}

static bool read_a_file(const struct cpir_tour *tour, struct cpir_error *error)
{
    CPIR_HELD *generation = cpir_client_generation(tour->client);
    struct choice file = choose_file(&generation->catalog);
    CPIR_FREED char *path = file.path;
    if (path == NULL)
        return true;
    double started = cpir_now();
    if (!(tour->mountpoint != NULL ? read_from_mount(tour->mountpoint, path, error)
                                   : read_from_gateway(tour->url, &file, error)))
        return false;
    cpir_say("Read %s (%s) in %.0f ms. Each backend learnt only its rough size.", path,
             cpir_size_text(file.size).text, (cpir_now() - started) * 1e3);
    return true;
}

/* As one word of a shell command. For free(). */
static char *quote(const char *text)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+";
    if (text[strspn(text, plain)] == '\0')
        return cpir_copy_string(text);
    char *quoted = cpir_alloc(strlen(text) + 1, sizeof "'\\''"), *out = stpcpy(quoted, "'");
    for (; *text != '\0'; text++)
        out = *text == '\'' ? stpcpy(out, "'\\''") : mempcpy(out, text, 1);
    *out = '\'';
    return quoted;
}

/* The read's block goes on after it has returned, and is part of its cost. */
static json_t *status_at_rest(const struct cpir_tour *tour, struct cpir_error *error)
{
    for (double deadline = cpir_now() + LONGEST_BLOCK;; cpir_sleep(LOOK_SECONDS)) {
        json_t *status = tour->mountpoint != NULL ? cpir_mount_status(tour->mountpoint, error)
                                                  : cpir_status_of_client(tour->client);
        if (status == NULL || json_is_true(json_object_get(status, "idle")) ||
            cpir_now() > deadline)
            return status;
        json_decref(status);
    }
}

bool cpir_demo_tour(const struct cpir_tour *tour, struct cpir_error *error)
{
    if (!read_a_file(tour, error))
        return false;
    json_auto_t *status = status_at_rest(tour, error);
    if (status == NULL)
        return false;
    putchar('\n');
    cpir_mount_status_print(status);

    CPIR_FREED char *self = realpath("/proc/self/exe", NULL);
    CPIR_FREED char *program = quote(self != NULL ? self : "cpirfs");
    CPIR_FREED char *drive_file = quote(cpir_client_config(tour->client)->path);
    puts("\nAll five backends run here, and one machine gives no privacy: in real use each\n"
         "is run by a different party. Try, in another terminal:");
    if (tour->mountpoint != NULL) {
        CPIR_FREED char *place = quote(tour->mountpoint);
        cpir_say("  ls -l %s", place);
        cpir_say("  %s status %s", program, place);
    } else {
        cpir_say("  %s ls -l %s", program, drive_file);
    }
    cpir_say("  kill %d    # one backend less; reads go on", (int)tour->backend);
    cpir_say("  %s privacy %s", program, drive_file);
    puts("Press Ctrl-C to clean up.");
    return true;
}
