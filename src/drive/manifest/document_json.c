#include "drive/manifest/document_json.h"

static json_t *encode_part(const struct cpir_part *part)
{
    return json_pack("{s:s, s:I, s:s}", "hash", cpir_256_hex(&part->object.hash).text, "size",
                     (json_int_t)part->object.size, "key", cpir_256_hex(&part->wrapped_key).text);
}

json_t *cpir_document_to_json(const struct cpir_document *document)
{
    json_t *steps = json_array();
    for (size_t i = 0; i < document->step_count; i++)
        json_array_append_new(steps, encode_part(&document->steps[i]));
    json_t *object = json_pack("{s:s, s:o, s:o}", "hash", cpir_256_hex(&document->hash).text,
                               "base", encode_part(&document->base), "steps", steps);
    if (document->patch.object.size > 0)
        json_object_set_new(object, "patch", encode_part(&document->patch));
    return object;
}

static bool decode_part(json_t *object, struct cpir_part *part)
{
    const char *hash = NULL, *key = NULL;
    json_int_t size = 0;
    bool ok =
        json_unpack(object, "{s:s, s:I, s:s}", "hash", &hash, "size", &size, "key", &key) == 0;
    part->object.size = (uint64_t)size;
    return ok && size > 0 && part->object.size <= CPIR_MAX_DOCUMENT_SIZE &&
           cpir_256_parse(hash, &part->object.hash) && cpir_256_parse(key, &part->wrapped_key);
}

bool cpir_document_from_json(json_t *object, struct cpir_document *document)
{
    const char *hash = NULL;
    json_t *base = NULL, *patch = NULL, *steps = NULL;
    bool ok = json_unpack(object, "{s:s, s:o, s?o, s:o}", "hash", &hash, "base", &base, "patch",
                          &patch, "steps", &steps) == 0 &&
              cpir_256_parse(hash, &document->hash) && decode_part(base, &document->base) &&
              (patch == NULL || decode_part(patch, &document->patch)) && json_is_array(steps) &&
              json_array_size(steps) <= CPIR_MOST_STEPS;
    for (size_t i = 0; ok && i < json_array_size(steps); i++)
        ok = decode_part(json_array_get(steps, i), &document->steps[document->step_count++]);
    return ok;
}
