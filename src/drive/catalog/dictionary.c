#include "drive/catalog/dictionary.h"

#include <stdlib.h>
#include <zstd.h>

struct cpir_dictionary *cpir_dictionary_new(struct cpir_bytes bytes)
{
    if (bytes.size > CPIR_MAX_DICTIONARY_SIZE ||
        ZSTD_getDictID_fromDict(bytes.data, bytes.size) == 0)
        return NULL;
    ZSTD_DDict *loaded = ZSTD_createDDict(bytes.data, bytes.size);
    if (loaded == NULL)
        return NULL;
    struct cpir_dictionary *dictionary = cpir_alloc(1, sizeof *dictionary);
    dictionary->bytes = cpir_copy_bytes(bytes);
    dictionary->loaded = loaded;
    return cpir_dictionary_hold(dictionary);
}

struct cpir_dictionary *cpir_dictionary_hold(struct cpir_dictionary *dictionary)
{
    if (dictionary != NULL)
        dictionary->users++;
    return dictionary;
}

void cpir_dictionary_release(struct cpir_dictionary *dictionary)
{
    if (dictionary == NULL || --dictionary->users > 0)
        return;
    ZSTD_freeDDict(dictionary->loaded);
    cpir_buffer_free(&dictionary->bytes);
    free(dictionary);
}
