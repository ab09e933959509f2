/* The body of a PROPFIND, and after a NUL a file's name. The reply must be well-formed. */
#include <expat.h>

#include "fuzz.h"
#include "gateway/properties.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_FREED char *body = fuzz_text(input);
    size_t start = strlen(body) + (strlen(body) < input.size);
    CPIR_FREED char *name = fuzz_text((struct cpir_bytes){input.data + start, input.size - start});
    CPIR_SCOPED(cpir_propfind_free) struct cpir_propfind propfind = {0};
    struct cpir_error error;
    if (!cpir_propfind_parse(cpir_bytes_of_text(body), &propfind, &error))
        return false;
    CPIR_FREED char *reply = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&reply, &size);
    fputs(CPIR_MULTISTATUS_START, out);
    cpir_put_properties(out, &propfind,
                        &(struct cpir_resource){name, &(struct cpir_node){.mode = S_IFREG},
                                                &(struct cpir_256){{0}}});
    fputs(CPIR_MULTISTATUS_END, out);
    fclose(out);
    XML_Parser parser = XML_ParserCreateNS(NULL, '\n');
    EXPECT(XML_Parse(parser, reply, (int)size, 1) == XML_STATUS_OK);
    XML_ParserFree(parser);
    return true;
}
