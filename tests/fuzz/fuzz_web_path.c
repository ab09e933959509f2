/* The path of a request to the gateway. */
#include "fuzz.h"
#include "gateway/path.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *sent = fuzz_text(input);
    CPIR_SCOPED(cpir_web_path_free) struct cpir_web_path path = {0};
    CPIR_SCOPED(cpir_web_path_free) struct cpir_web_path again = {0};
    struct cpir_error error;
    if (!cpir_web_path_parse(sent, &path, &error))
        return false;
    CPIR_FREED char *framed = cpir_format("/%s/", path.text);
    EXPECT(path.text[0] == '\0' || strstr(framed, "//") == NULL);
    EXPECT(strstr(framed, "/./") == NULL && strstr(framed, "/../") == NULL);
    CPIR_FREED char *encoded = cpir_web_path_encode(path.text, path.has_slash);
    EXPECT(strpbrk(encoded, "\r\n \"'<>&?#\\") == NULL && strncmp(encoded, "//", 2) != 0);
    EXPECT(strlen(encoded) > CPIR_LONGEST_URL_PATH ||
           (cpir_web_path_parse(encoded, &again, &error) && strcmp(again.text, path.text) == 0));
    return true;
}
