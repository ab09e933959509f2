#include "client/backends/history.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/log.h"
#include "client/backends/state.h"

/* The file has a line for the number that was read, which is all that release 0.1 knows of, one for
 * the highest that was signed, and "NUMBER FINGERPRINT" for the last few generations. Lines have
 * fixed lengths, and one write of less than a disk block replaces them all. */
#define DIGITS 20
#define NUMBER_LINE (DIGITS + 1)
#define KNOWN_LINE (NUMBER_LINE + sizeof(struct cpir_hex))
#define MOST_KNOWN 32
#define LARGEST_FILE (2 * (size_t)NUMBER_LINE + MOST_KNOWN * KNOWN_LINE)

struct history {
    uint64_t read;
    uint64_t newest_signed;
    struct cpir_generation_ref known[MOST_KNOWN]; /* without sizes; the last added comes last */
    size_t count;
};

static struct history read_history(int file)
{
    char text[LARGEST_FILE + 1] = "";
    struct history history = {0};
    if (file < 0 || pread(file, text, LARGEST_FILE, 0) <= 0)
        return history;
    history.read = strtoull(text, NULL, 10);
    history.newest_signed = strtoull(text + NUMBER_LINE, NULL, 10);
    for (char *line = text + 2 * (size_t)NUMBER_LINE; history.count < MOST_KNOWN;
         line += KNOWN_LINE) {
        struct cpir_generation_ref *known = &history.known[history.count];
        line[KNOWN_LINE - 1] = '\0';
        known->number = strtoull(line, NULL, 10);
        if (!cpir_256_parse(line + NUMBER_LINE, &known->manifest.hash))
            break;
        history.count++;
    }
    return history;
}

static struct history load(const char *path)
{
    CPIR_CLOSED int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0)
        flock(file, LOCK_SH);
    return read_history(file);
}

static bool write_history(int file, const struct history *history)
{
    char text[LARGEST_FILE + 1];
    int size = snprintf(text, sizeof text, "%0*" PRIu64 "\n%0*" PRIu64 "\n", DIGITS, history->read,
                        DIGITS, history->newest_signed);
    for (size_t i = 0; i < history->count; i++)
        size +=
            snprintf(text + size, sizeof text - (size_t)size, "%0*" PRIu64 " %s\n", DIGITS,
                     history->known[i].number, cpir_256_hex(&history->known[i].manifest.hash).text);
    return pwrite(file, text, (size_t)size, 0) == size && fsync(file) == 0;
}

static const struct cpir_generation_ref *find(const struct history *history, uint64_t number)
{
    for (size_t i = 0; i < history->count; i++)
        if (history->known[i].number == number)
            return &history->known[i];
    return NULL;
}

/* Returns whether `history` has changed. */
static bool merge(struct history *history, const struct history *news)
{
    bool changed = news->read > history->read || news->newest_signed > history->newest_signed;
    history->read = cpir_max(history->read, news->read);
    history->newest_signed = cpir_max(history->newest_signed, news->newest_signed);
    if (news->count == 0 || find(history, news->known[0].number) != NULL)
        return changed;
    if (history->count == MOST_KNOWN)
        memmove(history->known, history->known + 1, --history->count * sizeof *history->known);
    history->known[history->count++] = news->known[0];
    return true;
}

static bool update(const struct cpir_config *config, const struct history *news,
                   struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_state_path(config, "");
    struct history history = load(path);
    if (!merge(&history, news))
        return true;
    CPIR_CLOSED int file = cpir_state_lock(config, "", error);
    if (file < 0)
        return false;
    history = read_history(file);
    return !merge(&history, news) || write_history(file, &history) ||
           CPIR_FAIL_ERRNO(error, "%s", path);
}

static void remember(const struct cpir_config *config, const struct cpir_generation_ref *generation,
                     uint64_t read)
{
    const struct history news = {read, generation->number, {*generation}, generation->number > 0};
    struct cpir_error error;
    if (!update(config, &news, &error))
        cpir_log_warning("cannot remember this generation (%s); see the option state_dir",
                         error.text);
}

void cpir_history_record(const struct cpir_config *config,
                         const struct cpir_generation_ref *generation)
{
    remember(config, generation, generation->number);
}

void cpir_history_note(const struct cpir_config *config,
                       const struct cpir_generation_ref *generation)
{
    remember(config, generation, 0);
}

uint64_t cpir_history_signed(const struct cpir_config *config, uint64_t number)
{
    struct cpir_error ignored; /* recording the generation that is read will tell of it */
    if (!update(config, &(struct history){.newest_signed = number}, &ignored))
        return number;
    CPIR_FREED char *path = cpir_state_path(config, "");
    return cpir_max(number, load(path).newest_signed);
}

void cpir_describe_fork(const struct cpir_generation_ref *generation, const struct cpir_256 *other,
                        struct cpir_error *error)
{
    cpir_error_set(error, "the drive has forked: its owner has signed two generations %" PRIu64,
                   generation->number);
    cpir_error_add_line(error, "One has the fingerprint %s,",
                        cpir_256_hex(&generation->manifest.hash).text);
    cpir_error_add_line(error, "the other %s.", cpir_256_hex(other).text);
}

bool cpir_history_check_fork(const struct cpir_config *config,
                             const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_state_path(config, "");
    struct history history = load(path);
    const struct cpir_generation_ref *known = find(&history, generation->number);
    if (known == NULL || cpir_same_generation(known, generation))
        return true;
    cpir_describe_fork(generation, &known->manifest.hash, error);
    cpir_error_add_line(error, "If the owner has gone back on purpose, remove %s.", path);
    return false;
}

bool cpir_history_check(const struct cpir_config *config, uint64_t generation,
                        struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_state_path(config, "");
    uint64_t seen = load(path).read;
    if (generation >= seen)
        return true;
    cpir_error_set(error,
                   "generation %" PRIu64 " is on offer, which is older than generation %" PRIu64
                   " that was read before",
                   generation, seen);
    cpir_error_add_line(error, "If the owner has gone back on purpose, remove %s.", path);
    return false;
}
