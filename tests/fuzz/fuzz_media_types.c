/* /etc/mime.types, which is accepted if it has a type for ".a". */
#include "fuzz.h"
#include "gateway/media_types.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *text = fuzz_text(input);
    CPIR_SCOPED(cpir_media_types_free) struct cpir_media_types types = {0};
    cpir_media_types_add(&types, text);
    const char *type = cpir_media_types_find(&types, "a");
    if (type == NULL)
        return false;
    EXPECT(strlen(type) <= CPIR_LONGEST_MEDIA_TYPE && strchr(type, '/') != NULL);
    EXPECT(strpbrk(type, "\r\n<>&\",") == NULL);
    return true;
}
