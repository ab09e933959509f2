/* The target of a request to the gateway. */
#include <ctype.h>

#include "fuzz.h"
#include "gateway/path.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *sent = fuzz_text(input);
    CPIR_SCOPED(cpir_target_free) struct cpir_target target = {0};
    CPIR_SCOPED(cpir_target_free) struct cpir_target again = {0};
    struct cpir_error error;
    if (!cpir_target_parse(sent, &target, &error))
        return false;
    CPIR_FREED char *framed = cpir_format("/%s/", target.path);
    EXPECT(target.path[0] == '\0' || strstr(framed, "//") == NULL);
    EXPECT(strstr(framed, "/./") == NULL && strstr(framed, "/../") == NULL);
    CPIR_FREED char *encoded = cpir_web_path_encode(target.path, target.has_slash);
    EXPECT(strpbrk(encoded, "\r\n \"'<>&?#\\") == NULL && strncmp(encoded, "//", 2) != 0);
    EXPECT(strlen(encoded) > CPIR_LONGEST_URL_PATH ||
           (cpir_target_parse(encoded, &again, &error) && strcmp(again.path, target.path) == 0));
    EXPECT(target.query[0] == '\0' || target.query[0] == '?');
    for (const char *at = target.query; *at != '\0'; at++)
        EXPECT(isgraph((unsigned char)*at));
    if (target.host != NULL && cpir_host_kind_of(target.host) != CPIR_OTHER_HOST)
        for (const char *at = target.host; *at != '\0'; at++)
            EXPECT(isalnum((unsigned char)*at) || strchr(".:[]", *at) != NULL);
    return true;
}
