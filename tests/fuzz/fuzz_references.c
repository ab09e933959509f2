/* A web page, or after a first byte '@' a style sheet. Accepts if it loads anything. */
#include "fuzz.h"
#include "owner/lists/references.h"

bool fuzz(struct cpir_bytes input)
{
    bool is_sheet = input.size > 0 && input.data[0] == '@';
    CPIR_FREED char *lines = cpir_references_in(is_sheet ? CPIR_CSS : CPIR_HTML, input);
    EXPECT(strlen(lines) <= CPIR_MOST_REFERENCE_BYTES);
    size_t count = 0;
    for (char *rest = lines, *line; (line = strsep(&rest, "\n"))[0] != '\0'; count++) {
        EXPECT(rest != NULL && strpbrk(line, "?#\\") == NULL);
        free(cpir_reference_path("a/b/page", line));
    }
    EXPECT(count <= CPIR_MOST_LISTED);
    return count > 0;
}
