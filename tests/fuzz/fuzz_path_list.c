/* A list for --files-from, after a byte that says whether its paths end in NULs. */
#include "base/path_list.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    bool has_nuls = fuzz_take(&input) == '0';
    CPIR_PATH_LIST list;
    struct cpir_error error = {""};
    if (!cpir_path_list_parse(input, has_nuls, &list, &error))
        return false;
    for (size_t i = 0; i < list.count; i++) {
        EXPECT(list.paths[i][0] != '\0' && (has_nuls || strpbrk(list.paths[i], "\r\n") == NULL));
        cpir_path_list_advise(list.paths[i], &error);
    }
    return true;
}
