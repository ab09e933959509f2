/* The manifest as it is stored: JSON. */
#include "drive/manifest/manifest.h"

#include <jansson.h>

#include "base/encoding.h"
#include "drive/manifest/document_json.h"
#include "drive/manifest/moves.h"

#define MAX_CARRIED_SIZE                                                                           \
    (sizeof(struct cpir_256) + (size_t)CPIR_MOST_CARRIED * CPIR_CARRIED_ROW_SIZE +                 \
     CPIR_SEAL_TAG_SIZE)

static json_t *encode_hashes(const struct cpir_256 hashes[], size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_string(cpir_256_hex(&hashes[i]).text));
    return array;
}

static json_t *encode_code(const struct cpir_code *code)
{
    json_t *generator = json_array();
    for (unsigned i = 0; i < code->n; i++) {
        char row[2 * CPIR_MAX_SHARES + 1];
        cpir_hex_encode(code->generator[i], code->k, row);
        json_array_append_new(generator, json_string(row));
    }
    return json_pack("{s:s, s:i, s:i, s:o}", "name", CPIR_CODE_NAME, "n", (int)code->n, "k",
                     (int)code->k, "generator", generator);
}

static json_t *encode_segments(const struct cpir_manifest *manifest)
{
    json_t *array = json_array();
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        json_t *item = json_pack("{s:s, s:I, s:o}", "salt", cpir_256_hex(&segment->salt).text,
                                 "pages", (json_int_t)segment->page_count, "shares",
                                 encode_hashes(segment->share_hashes, manifest->code.n));
        if (cpir_features_of(manifest).size_classes)
            json_object_set_new(item, "class", json_integer(segment->size_class));
        if (json_array_append_new(array, item) != 0) {
            json_decref(array);
            return NULL;
        }
    }
    return array;
}

static bool dump(const json_t *root, struct cpir_buffer *json, struct cpir_error *error)
{
    char *text = json_dumps(root, JSON_COMPACT);
    if (text == NULL)
        return CPIR_FAIL(error, "not enough memory for the manifest");
    *json = (struct cpir_buffer){(uint8_t *)text, strlen(text)};
    return json->size <= CPIR_MAX_MANIFEST_SIZE ||
           CPIR_FAIL(error, "the drive has too many segments for one manifest");
}

bool cpir_segments_encode(const struct cpir_manifest *manifest, struct cpir_buffer *json,
                          struct cpir_error *error)
{
    json_auto_t *list = encode_segments(manifest);
    return dump(list, json, error);
}

static json_t *encode_format_1(const struct cpir_manifest *manifest)
{
    return json_pack(
        "{s:{s:s, s:I, s:s}, s:o}", "catalog", "hash", cpir_256_hex(&manifest->catalog.hash).text,
        "size", (json_int_t)manifest->catalog.size, "salt",
        cpir_256_hex(&manifest->catalog_salt).text, "segments", encode_segments(manifest));
}

static json_t *encode_format_2(const struct cpir_manifest *manifest)
{
    const struct cpir_document *list = &manifest->documents[CPIR_SEGMENT_LIST];
    /* clang-format off */
    return json_pack("{s:i, s:o, s:o, s:o}",
        "compression", (int)manifest->compression,
        "catalog", cpir_document_to_json(&manifest->documents[CPIR_CATALOG]),
        "notes", cpir_document_to_json(&manifest->documents[CPIR_NOTES]),
        "segments", list->base.object.size > 0 ? cpir_document_to_json(list)
                                               : encode_segments(manifest));
    /* clang-format on */
}

static json_t *encode_history(const struct cpir_manifest *manifest)
{
    char summary[2 * sizeof manifest->summary + 1];
    cpir_hex_encode((const uint8_t *)&manifest->summary, sizeof manifest->summary, summary);
    /* clang-format off */
    return json_pack("{s:I, s:{s:I, s:s, s:I}, s:s}",
        "time", (json_int_t)manifest->time,
        "parent",
            "generation", (json_int_t)manifest->parent.number,
            "hash", cpir_256_hex(&manifest->parent.manifest.hash).text,
            "size", (json_int_t)manifest->parent.manifest.size,
        "summary", summary);
    /* clang-format on */
}

static void encode_sealed(json_t *root, const char *name, struct cpir_buffer sealed)
{
    if (sealed.size == 0)
        return;
    CPIR_FREED char *hex = cpir_alloc(2 * sealed.size + 1, 1);
    cpir_hex_encode(sealed.data, sealed.size, hex);
    json_object_set_new(root, name, json_string(hex));
}

/* Members that are left out while they are empty. */
static void encode_optional(const struct cpir_manifest *manifest, json_t *root)
{
    if (manifest->key_history.count > 0)
        json_object_set_new(root, "retired_keys",
                            cpir_key_history_to_json(&manifest->key_history, manifest->code.n));
    encode_sealed(root, "backends", manifest->moves);
    encode_sealed(root, "carried", manifest->carried);
}

bool cpir_manifest_encode(const struct cpir_manifest *manifest, struct cpir_buffer *json,
                          struct cpir_error *error)
{
    /* clang-format off */
    json_auto_t *root = json_pack("{s:i, s:s, s:I, s:s, s:o, s:I, s:o}",
        "format", (int)manifest->format,
        "drive", cpir_256_hex(&manifest->public_key).text,
        "generation", (json_int_t)manifest->generation,
        "layout", cpir_layout_name(manifest->layout),
        "code", encode_code(&manifest->code),
        "share_size", (json_int_t)manifest->share_size,
        "tokens", encode_hashes(manifest->token_hashes, manifest->code.n));
    /* clang-format on */
    encode_optional(manifest, root);
    json_t *rest = cpir_features_of(manifest).documents ? encode_format_2(manifest)
                                                        : encode_format_1(manifest);
    bool ok = json_object_update_new(root, rest) == 0 &&
              json_object_update_new(root, encode_history(manifest)) == 0;
    return dump(ok ? root : NULL, json, error);
}

static bool decode_hashes(const json_t *array, struct cpir_256 hashes[], size_t count)
{
    bool ok = json_array_size(array) == count;
    for (size_t i = 0; ok && i < count; i++)
        ok = cpir_256_parse(json_string_value(json_array_get(array, i)), &hashes[i]);
    return ok;
}

static bool decode_code(json_t *object, struct cpir_code *code, struct cpir_error *error)
{
    const char *name = NULL;
    json_int_t n = 0;
    json_int_t k = 0;
    json_t *generator = NULL;
    if (json_unpack(object, "{s:s, s:I, s:I, s:o}", "name", &name, "n", &n, "k", &k, "generator",
                    &generator) != 0 ||
        strcmp(name, CPIR_CODE_NAME) != 0)
        return CPIR_FAIL(error, "the code is not " CPIR_CODE_NAME);
    if (!cpir_code_check((uint64_t)n, (uint64_t)k, error))
        return false;
    *code = (struct cpir_code){.n = (unsigned)n, .k = (unsigned)k};
    for (unsigned i = 0; i < code->n; i++) {
        const char *row = json_string_value(json_array_get(generator, i));
        if (row == NULL || !cpir_hex_decode(row, code->generator[i], code->k))
            return CPIR_FAIL(error, "the generator is malformed");
    }
    return true;
}

static bool decode_segment(json_t *object, struct cpir_manifest *manifest, struct cpir_error *error)
{
    const char *salt_hex = NULL;
    json_int_t pages = 0, size_class = 0;
    json_t *shares = NULL;
    struct cpir_256 salt;
    struct cpir_256 hashes[CPIR_MAX_SHARES];
    size_t count = manifest->segment_count;
    if (json_unpack(object, "{s:s, s:I, s:o}", "salt", &salt_hex, "pages", &pages, "shares",
                    &shares) != 0 ||
        (cpir_features_of(manifest).size_classes &&
         json_unpack(object, "{s:I}", "class", &size_class) != 0) ||
        !cpir_256_parse(salt_hex, &salt) || !decode_hashes(shares, hashes, manifest->code.n) ||
        size_class >= CPIR_SIZE_CLASSES ||
        size_class < (count > 0 ? manifest->segments[count - 1].size_class : 0))
        return CPIR_FAIL(error, "segment %zu is malformed", count);
    if (!cpir_manifest_add(manifest, &salt, (uint64_t)pages, hashes, error))
        return false;
    manifest->segments[count].size_class = (unsigned)size_class;
    return true;
}

static bool decode_segments(const json_t *list, struct cpir_manifest *manifest,
                            struct cpir_error *error)
{
    for (size_t i = 0; i < json_array_size(list); i++)
        if (!decode_segment(json_array_get(list, i), manifest, error))
            return false;
    return json_is_array(list) || CPIR_FAIL(error, "the list of segments is malformed");
}

bool cpir_segments_decode(struct cpir_bytes json, struct cpir_manifest *manifest,
                          struct cpir_error *error)
{
    json_auto_t *list =
        json.size <= CPIR_MAX_MANIFEST_SIZE
            ? json_loadb((const char *)json.data, json.size, JSON_REJECT_DUPLICATES, NULL)
            : NULL;
    return decode_segments(list, manifest, error) || CPIR_FAIL_IN(error, "manifest");
}

static bool decode_format_1(json_t *root, struct cpir_manifest *manifest, struct cpir_error *error)
{
    const char *hash = NULL, *salt = NULL;
    json_int_t size = 0;
    json_error_t problem;
    if (json_unpack_ex(root, &problem, 0, "{s:{s:s, s:I, s:s}}", "catalog", "hash", &hash, "size",
                       &size, "salt", &salt) != 0)
        return CPIR_FAIL(error, "%s", problem.text);
    if (!cpir_256_parse(hash, &manifest->catalog.hash) ||
        !cpir_256_parse(salt, &manifest->catalog_salt))
        return CPIR_FAIL(error, "a key, a hash or a list is malformed");
    manifest->catalog.size = (uint64_t)size;
    return manifest->catalog.size <= CPIR_MAX_CATALOG_SIZE ||
           CPIR_FAIL(error, "a number is out of range");
}

static bool decode_format_2(json_t *root, struct cpir_manifest *manifest, struct cpir_error *error)
{
    json_int_t compression = 0;
    json_t *catalog = NULL, *notes = NULL, *segments = NULL;
    json_error_t problem;
    if (json_unpack_ex(root, &problem, 0, "{s:I, s:o, s:o, s:o}", "compression", &compression,
                       "catalog", &catalog, "notes", &notes, "segments", &segments) != 0)
        return CPIR_FAIL(error, "%s", problem.text);
    struct cpir_document *documents = manifest->documents;
    if (!cpir_document_from_json(catalog, &documents[CPIR_CATALOG]) ||
        !cpir_document_from_json(notes, &documents[CPIR_NOTES]) ||
        !(json_is_array(segments) ||
          cpir_document_from_json(segments, &documents[CPIR_SEGMENT_LIST])))
        return CPIR_FAIL(error, "a key, a hash or a list is malformed");
    manifest->compression = (unsigned)compression;
    return (uint64_t)compression <= CPIR_MAX_COMPRESSION ||
           CPIR_FAIL(error, "a number is out of range");
}

static bool decode_history(json_t *root, struct cpir_manifest *manifest, struct cpir_error *error)
{
    if (!cpir_features_of(manifest).history && json_object_get(root, "time") == NULL)
        return true;
    const char *hash = NULL, *summary = NULL;
    json_int_t time = 0, parent = 0, size = 0;
    json_error_t problem;
    if (json_unpack_ex(root, &problem, 0, "{s:I, s:{s:I, s:s, s:I}, s:s}", "time", &time, "parent",
                       "generation", &parent, "hash", &hash, "size", &size, "summary",
                       &summary) != 0)
        return CPIR_FAIL(error, "%s", problem.text);
    if (!cpir_256_parse(hash, &manifest->parent.manifest.hash) ||
        !cpir_hex_decode(summary, (uint8_t *)&manifest->summary, sizeof manifest->summary))
        return CPIR_FAIL(error, "a key, a hash or a list is malformed");
    manifest->time = time;
    manifest->parent.number = (uint64_t)parent;
    manifest->parent.manifest.size = (uint64_t)size;
    return ((uint64_t)parent < manifest->generation && (uint64_t)size <= CPIR_MAX_MANIFEST_SIZE) ||
           CPIR_FAIL(error, "a number is out of range");
}

static bool decode_sealed(const json_t *root, const char *name, size_t limit,
                          struct cpir_buffer *sealed, struct cpir_error *error)
{
    const json_t *hex = json_object_get(root, name);
    size_t size = json_string_length(hex) / 2;
    return hex == NULL ||
           (size > 0 && size <= limit && cpir_buffer_alloc(sealed, size, error) &&
            cpir_hex_decode(json_string_value(hex), sealed->data, size)) ||
           CPIR_FAIL(error, "its member '%s' is malformed, or has more than %zu bytes", name,
                     limit);
}

static bool decode_optional(const json_t *root, struct cpir_manifest *manifest,
                            struct cpir_error *error)
{
    const json_t *keys = json_object_get(root, "retired_keys");
    if (keys != NULL && !cpir_key_history_from_json(keys, manifest->code.n, &manifest->key_history))
        return CPIR_FAIL(error, "the retired keys are malformed");
    return decode_sealed(root, "backends", CPIR_MAX_MOVES_SIZE, &manifest->moves, error) &&
           decode_sealed(root, "carried", MAX_CARRIED_SIZE, &manifest->carried, error);
}

static bool decode_root(json_t *root, struct cpir_manifest *manifest, struct cpir_error *error)
{
    const char *drive = NULL, *layout = NULL;
    json_int_t generation = 0, share_size = 0;
    json_t *code = NULL, *tokens = NULL, *segments = NULL;
    json_error_t problem;
    /* clang-format off */
    if (json_unpack_ex(root, &problem, 0, "{s:s, s:I, s:s, s:o, s:I, s:o, s:o}",
            "drive", &drive,
            "generation", &generation,
            "layout", &layout,
            "code", &code,
            "share_size", &share_size,
            "tokens", &tokens,
            "segments", &segments) != 0)
        return CPIR_FAIL(error, "%s", problem.text);
    /* clang-format on */

    if (!cpir_layout_parse(layout, &manifest->layout, error) ||
        !decode_code(code, &manifest->code, error))
        return false;
    if (!cpir_256_parse(drive, &manifest->public_key) ||
        !decode_hashes(tokens, manifest->token_hashes, manifest->code.n))
        return CPIR_FAIL(error, "a key, a hash or a list is malformed");
    if (generation < 1 || share_size < 1 ||
        (uint64_t)share_size > CPIR_MAX_PAGE_SIZE / manifest->code.k)
        return CPIR_FAIL(error, "a number is out of range");
    manifest->generation = (uint64_t)generation;
    manifest->share_size = (uint32_t)share_size;
    return decode_optional(root, manifest, error) &&
           (cpir_features_of(manifest).documents ? decode_format_2
                                                 : decode_format_1)(root, manifest, error) &&
           decode_history(root, manifest, error) &&
           (manifest->documents[CPIR_SEGMENT_LIST].base.object.size > 0 ||
            decode_segments(segments, manifest, error));
}

bool cpir_manifest_decode(struct cpir_bytes json, struct cpir_manifest *manifest,
                          struct cpir_error *error)
{
    *manifest = (struct cpir_manifest){0};
    json_error_t problem;
    json_auto_t *root =
        json_loadb((const char *)json.data, json.size, JSON_REJECT_DUPLICATES, &problem);
    if (root == NULL)
        return CPIR_FAIL(error, "the manifest is not JSON: %s", problem.text);
    json_int_t version = json_integer_value(json_object_get(root, "format"));
    manifest->format = (unsigned)version;
    return (cpir_format_check((uint64_t)version, error) && decode_root(root, manifest, error)) ||
           CPIR_FAIL_IN(error, "manifest");
}
