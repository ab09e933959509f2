/* The manifest as it is stored: JSON. */
#include "drive/manifest.h"

#include <jansson.h>

#include "base/encoding.h"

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
        if (json_array_append_new(array, item) != 0) {
            json_decref(array);
            return NULL;
        }
    }
    return array;
}

bool cpir_manifest_encode(const struct cpir_manifest *manifest, struct cpir_buffer *json,
                          struct cpir_error *error)
{
    /* clang-format off */
    json_auto_t *root = json_pack(
        "{s:i, s:s, s:I, s:s, s:o, s:I, s:{s:s, s:I, s:s}, s:o, s:o}",
        "format", CPIR_FORMAT_VERSION,
        "drive", cpir_256_hex(&manifest->public_key).text,
        "generation", (json_int_t)manifest->generation,
        "layout", cpir_layout_name(manifest->layout),
        "code", encode_code(&manifest->code),
        "share_size", (json_int_t)manifest->share_size,
        "catalog",
            "hash", cpir_256_hex(&manifest->catalog.hash).text,
            "size", (json_int_t)manifest->catalog.size,
            "salt", cpir_256_hex(&manifest->catalog_salt).text,
        "tokens", encode_hashes(manifest->token_hashes, manifest->code.n),
        "segments", encode_segments(manifest));
    /* clang-format on */
    char *text = json_dumps(root, JSON_COMPACT);
    if (text == NULL)
        return CPIR_FAIL(error, "not enough memory for the manifest");
    *json = (struct cpir_buffer){(uint8_t *)text, strlen(text)};
    return json->size <= CPIR_MAX_MANIFEST_SIZE ||
           CPIR_FAIL(error, "the drive has too many segments for one manifest");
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
    json_int_t pages = 0;
    json_t *shares = NULL;
    struct cpir_256 salt;
    struct cpir_256 hashes[CPIR_MAX_SHARES];
    if (json_unpack(object, "{s:s, s:I, s:o}", "salt", &salt_hex, "pages", &pages, "shares",
                    &shares) != 0 ||
        !cpir_256_parse(salt_hex, &salt) || !decode_hashes(shares, hashes, manifest->code.n))
        return CPIR_FAIL(error, "segment %zu is malformed", manifest->segment_count);
    return cpir_manifest_add(manifest, &salt, (uint64_t)pages, hashes, error);
}

static bool decode_root(json_t *root, struct cpir_manifest *manifest, struct cpir_error *error)
{
    const char *drive = NULL, *layout = NULL, *catalog_hash = NULL, *catalog_salt = NULL;
    json_int_t generation = 0, share_size = 0, catalog_size = 0;
    json_t *code = NULL, *tokens = NULL, *segments = NULL;
    json_error_t problem;
    /* clang-format off */
    if (json_unpack_ex(root, &problem, 0,
            "{s:s, s:I, s:s, s:o, s:I, s:{s:s, s:I, s:s}, s:o, s:o}",
            "drive", &drive,
            "generation", &generation,
            "layout", &layout,
            "code", &code,
            "share_size", &share_size,
            "catalog", "hash", &catalog_hash, "size", &catalog_size, "salt", &catalog_salt,
            "tokens", &tokens,
            "segments", &segments) != 0)
        return CPIR_FAIL(error, "%s", problem.text);
    /* clang-format on */

    if (!cpir_layout_parse(layout, &manifest->layout, error) ||
        !decode_code(code, &manifest->code, error))
        return false;
    if (!cpir_256_parse(drive, &manifest->public_key) ||
        !cpir_256_parse(catalog_hash, &manifest->catalog.hash) ||
        !cpir_256_parse(catalog_salt, &manifest->catalog_salt) ||
        !decode_hashes(tokens, manifest->token_hashes, manifest->code.n) ||
        !json_is_array(segments))
        return CPIR_FAIL(error, "a key, a hash or a list is malformed");
    if (generation < 1 || share_size < 1 ||
        (uint64_t)share_size > CPIR_MAX_PAGE_SIZE / manifest->code.k ||
        (uint64_t)catalog_size > CPIR_MAX_CATALOG_SIZE)
        return CPIR_FAIL(error, "a number is out of range");
    manifest->generation = (uint64_t)generation;
    manifest->share_size = (uint32_t)share_size;
    manifest->catalog.size = (uint64_t)catalog_size;

    for (size_t i = 0; i < json_array_size(segments); i++)
        if (!decode_segment(json_array_get(segments, i), manifest, error))
            return false;
    return true;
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
