/* A file of exclude patterns, each of which is also tried as a path. */
#include "fuzz.h"
#include "owner/source/exclude.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_excludes_free) struct cpir_excludes excludes = {0};
    struct cpir_error error;
    if (!cpir_excludes_load(&excludes, fuzz_file("", input), &error))
        return false;
    CPIR_FREED char *text = fuzz_text(input);
    for (char *rest = text, *path; (path = strsep(&rest, "\n")) != NULL;)
        EXPECT(cpir_is_excluded(&excludes, cpir_bytes_of_text(path), true) ||
               !cpir_is_excluded(&excludes, cpir_bytes_of_text(path), false));
    return true;
}
