#include "fuzz.h"

#include <stdio.h>
#include <unistd.h>

#include "base/file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz((struct cpir_bytes){data, size});
    return 0;
}

void fuzz_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
    abort();
}

uint8_t fuzz_take(struct cpir_bytes *input)
{
    if (input->size == 0)
        return 0;
    input->size--;
    return *input->data++;
}

char *fuzz_text(struct cpir_bytes input)
{
    char *text = cpir_alloc(input.size + 1, 1);
    return memcpy(text, input.data, input.size);
}

static char directory[] = "/dev/shm/cpirfs-fuzz-XXXXXX";
static char *stem, *written;

static void clean_up(void)
{
    unlink(written);
    rmdir(directory);
}

/* In memory, because a private file is synced. */
const char *fuzz_file(const char *suffix, struct cpir_bytes content)
{
    if (stem == NULL) {
        EXPECT(mkdtemp(directory) != NULL && atexit(clean_up) == 0);
        stem = cpir_format("%s/test.drive", directory);
    } else {
        unlink(written);
        free(written);
    }
    written = cpir_format("%s%s", stem, suffix);
    struct cpir_error error;
    EXPECT(cpir_create_private_file(written, content, &error));
    return stem;
}
