#include <errno.h>
#include <signal.h>
#include <unistd.h>

#include "base/file.h"
#include "base/flags.h"
#include "base/units.h"
#include "cli/commands.h"
#include "client/reading/batches.h"

#define LARGEST_READ CPIR_MIB

static const char help[] =
    "Usage: cpirfs cat DRIVE PATH... [--offset SIZE] [--length SIZE] [-o OPTIONS]\n"
    "Reads files of the drive privately, without FUSE, to standard output.\n\n"
    "  --offset SIZE  start there in each file; if negative, that far from its end\n"
    "  --length SIZE  read no more than that of each\n\n"
    "Options, separated by commas:\n" CPIR_OPTIONS_HELP "\n"
    "Example:\n"
    "  cpirfs cat photos.drive 2026/harbour.jpg > harbour.jpg\n";

enum {
    OFFSET = CPIR_FLAG_LONG_ONLY,
    LENGTH
};

static const struct option words[] = {
    {"offset", required_argument, NULL, OFFSET}, {"length", required_argument, NULL, LENGTH}, {0}};

struct range {
    uint64_t offset, length;
    bool from_end;
};

static bool find_file(const struct cpir_catalog *catalog, const char *path, uint32_t *node,
                      struct cpir_error *error)
{
    return cpir_catalog_resolve(catalog, path, true, node, error) &&
           (S_ISREG(catalog->nodes[*node].mode) || CPIR_FAIL(error, "%s: Is a directory", path));
}

/* Reads start small, so that little is fetched for a pipe that closes early; but not if backends
 * would see each of them. */
static uint64_t first_read(const struct cpir_client *client)
{
    bool each_shows = cpir_client_config(client)->options.traffic == CPIR_TRAFFIC_EVERY_READ;
    return each_shows ? LARGEST_READ : CPIR_FRAME_SIZE;
}

static struct cpir_file_range part_of(const struct cpir_catalog *catalog, uint32_t node,
                                      const struct range *range)
{
    uint64_t size = catalog->nodes[node].size, offset = cpir_min(range->offset, size);
    uint64_t start = range->from_end ? size - offset : offset;
    return (struct cpir_file_range){node, start, cpir_min(range->length, size - start)};
}

/* Returns 0, what a read returns, or -1 with errno set if it cannot write. */
static int copy_out(struct cpir_reader *reader, struct cpir_file_range part, uint64_t first,
                    bool writes, struct cpir_error *error)
{
    CPIR_FREED uint8_t *bytes = cpir_alloc(cpir_min(part.size, LARGEST_READ), 1);
    for (uint64_t done = 0, count; done < part.size; done += count) {
        count = cpir_min(part.size - done, cpir_min(cpir_max(first, done), LARGEST_READ));
        int problem = cpir_reader_pread(reader, bytes, count, part.offset + done, NULL, error);
        if (problem != 0)
            return problem;
        if (writes && !cpir_write_fully(STDOUT_FILENO, (struct cpir_bytes){bytes, count}))
            return -1;
    }
    return 0;
}

static bool copy_files(struct cpir_client *client, char *const paths[], size_t count,
                       const struct range *range, struct cpir_error *error)
{
    CPIR_HELD *generation = cpir_client_generation(client);
    CPIR_FREED struct cpir_file_range *parts = cpir_alloc(count, sizeof *parts);
    for (size_t i = 0; i < count; i++) {
        uint32_t node = CPIR_NO_NODE;
        if (!find_file(&generation->catalog, paths[i], &node, error))
            return false;
        parts[i] = part_of(&generation->catalog, node, range);
    }
    struct cpir_batch batch = cpir_batch_begin(client, generation, parts, count, true);
    /* All are opened first, so that no retrieval waits for a slow pipe that need not. */
    CPIR_FREED struct cpir_reader **readers = cpir_alloc(count, sizeof(struct cpir_reader *));
    for (size_t i = 0; i < count; i++)
        readers[i] = cpir_reader_open(client, generation, parts[i].node, NULL);
    cpir_client_expect_no_more(client);
    int problem = 0;
    bool ok = true;
    for (size_t i = 0; i < count; i++) {
        struct cpir_error ignored;
        if (problem == ESTALE) { /* or the owner could cut the traffic short by removing a file */
            copy_out(readers[i], parts[i], first_read(client), false, &ignored);
        } else if (problem == 0) {
            problem = copy_out(readers[i], parts[i], first_read(client), true, error);
            /* A closed pipe ends the output, as in `cpirfs cat ... | head`, and is no error. */
            if (problem < 0)
                ok = errno == EPIPE || CPIR_FAIL_ERRNO(error, "cannot write the output");
            ok = (ok && problem <= 0) || CPIR_FAIL_IN(error, "%s", paths[i]);
        }
        cpir_reader_close(readers[i]);
    }
    cpir_batch_end(batch, problem < 0);
    /* Leaving before the dummies are out would show where the files ended. */
    cpir_client_drain(client);
    return ok;
}

bool cpir_cat_command(int argc, char **argv, struct cpir_error *error)
{
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    struct range range = {.length = UINT64_MAX};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (flag == 'o')
            cpir_options_append(&options, optarg);
        if (flag == OFFSET)
            range.from_end = optarg[0] == '-';
        if (flag == OFFSET && !cpir_parse_size(optarg + range.from_end, &range.offset, error))
            return CPIR_FAIL_IN(error, "--offset");
        if (flag == LENGTH && !cpir_parse_size(optarg, &range.length, error))
            return CPIR_FAIL_IN(error, "--length");
    }
    if (!cpir_flags_check_operands(&flags, 2, argc, "DRIVE PATH...", error))
        return false;
    signal(SIGPIPE, SIG_IGN);
    CPIR_CLIENT *client = cpir_client_open(argv[optind], options, CPIR_TO_READ, error);
    return client != NULL &&
           copy_files(client, argv + optind + 1, (size_t)(argc - optind - 1), &range, error);
}
