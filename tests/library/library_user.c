/* Uses libcpirfs as a program would, on the drive of test_library.py. Prints only failures. */
#include <cpirfs.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define SIZE 1500000
#define THREADS 6

#define EXPECT(condition)                                                                          \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, cpirfs_error()), exit(1)))

static unsigned char expected[SIZE];
static cpirfs_drive *drive;
static cpirfs_file *shared;

static void *read_around(void *seed_at)
{
    unsigned *seed = seed_at;
    unsigned char *buffer = malloc(SIZE);
    char absent[32];
    snprintf(absent, sizeof absent, "absent%u", *seed);
    EXPECT(cpirfs_open(drive, absent, NULL) == NULL && errno == ENOENT);
    for (int i = 0; i < 10; i++) {
        size_t at = (size_t)rand_r(seed) % SIZE, size = (size_t)rand_r(seed) % 300000;
        size_t count = size < SIZE - at ? size : SIZE - at;
        cpirfs_file *own = cpirfs_open(drive, "dir/link", NULL);
        EXPECT(cpirfs_pread(i % 2 == 0 ? shared : own, buffer, size, at) == (int64_t)count);
        EXPECT(memcmp(buffer, expected + at, count) == 0);
        cpirfs_close(own);
    }
    EXPECT(strstr(cpirfs_error(), absent) != NULL);
    free(buffer);
    return NULL;
}

static void look_at_the_tree(void)
{
    struct cpirfs_info info;
    char target[4];
    EXPECT(cpirfs_stat(drive, "/dir/link", &info) == 0 && S_ISREG(info.mode));
    EXPECT(info.size == SIZE && info.mtime == 1000 && info.mtime_nsec == 7);
    EXPECT(cpirfs_readlink(drive, "dir/link", target, sizeof target) == sizeof "../large" - 1);
    EXPECT(strcmp(target, "../") == 0);
    EXPECT(cpirfs_readlink(drive, "large", target, sizeof target) < 0 && errno == EINVAL);
    EXPECT(cpirfs_stat(drive, "..", &info) < 0 && errno == EXDEV);
    EXPECT(cpirfs_open(drive, "dir", NULL) == NULL && errno == EISDIR);
    EXPECT(cpirfs_open_directory(drive, "large") == NULL && errno == ENOTDIR);
    cpirfs_directory *directory = cpirfs_open_directory(drive, "dir");
    EXPECT(strcmp(cpirfs_read_directory(directory, NULL), "a") == 0);
    EXPECT(strcmp(cpirfs_read_directory(directory, &info), "link") == 0 && S_ISLNK(info.mode));
    EXPECT(cpirfs_read_directory(directory, &info) == NULL);
    cpirfs_close_directory(directory);
}

static const int numbers[] = {SIGPIPE, SIGALRM, SIGINT, SIGTERM, SIGHUP, SIGCHLD, SIGUSR1, SIGXFSZ};

/* A job in the background, or under nohup, starts with some of them ignored. */
static void reset_signals(void)
{
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        signal(numbers[i], SIG_DFL);
}

static void expect_default_signals(void)
{
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction action;
        EXPECT(sigaction(numbers[i], NULL, &action) == 0 && action.sa_handler == SIG_DFL);
        EXPECT(!sigismember(&blocked, numbers[i]));
    }
}

int main(int argc, char **argv)
{
    reset_signals();
    FILE *source = argc == 3 ? fopen(argv[2], "r") : NULL;
    EXPECT(source != NULL && fread(expected, 1, SIZE, source) == SIZE && fclose(source) == 0);
    EXPECT(cpirfs_open_drive("absent", NULL) == NULL && errno == ENOENT);
    EXPECT(cpirfs_open_drive(argv[1], "pda=max") == NULL && strstr(cpirfs_error(), "'pad'"));
    EXPECT((drive = cpirfs_open_drive(argv[1], NULL)) != NULL);
    EXPECT(cpirfs_fetch(drive, (const char *[]){"dir", "absent"}, 2) < 0 && errno == ENOENT);
    EXPECT(cpirfs_fetch(drive, (const char *[]){NULL}, 1) < 0 && errno == EINVAL);
    EXPECT(cpirfs_fetch(drive, NULL, 0) == 0);
    EXPECT(cpirfs_fetch(drive, (const char *[]){"dir"}, 1) == 0);
    EXPECT((shared = cpirfs_open(drive, "large", NULL)) != NULL);
    look_at_the_tree();
    pthread_t threads[THREADS];
    unsigned seeds[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        seeds[i] = i;
        EXPECT(pthread_create(&threads[i], NULL, read_around, &seeds[i]) == 0);
    }
    for (unsigned i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    expect_default_signals();

    unsigned char last[2];
    cpirfs_close_drive(drive);
    EXPECT(cpirfs_pread(shared, last, 2, SIZE - 1) == 1 && last[0] == expected[SIZE - 1]);
    EXPECT(cpirfs_pread(shared, last, 2, UINT64_MAX) == 0);
    cpirfs_close(shared);
    return 0;
}
