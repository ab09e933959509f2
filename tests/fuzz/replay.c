/* Runs a fuzz target on the files that are named, and says which of them it accepted. */
#include <stdio.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/log.h"
#include "fuzz.h"

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        struct cpir_error error;
        CPIR_BUFFER input = {0};
        if (!cpir_read_small_file(argv[i], CPIR_MIB, &input, &error)) {
            cpir_log_error(&error);
            return EXIT_FAILURE;
        }
        puts(fuzz(cpir_bytes_of(input)) ? "accepted" : "refused");
    }
    return EXIT_SUCCESS;
}
