/* Reads the catalog of either format from its stored parts. */
#include "drive/catalog/format2.h"

#include "drive/keys/keys.h"

bool cpir_catalog_load(const struct cpir_part_store *store, const struct cpir_256 *read_key,
                       const struct cpir_manifest *manifest, const struct cpir_older *older,
                       struct cpir_catalog *catalog, struct cpir_error *error)
{
    *catalog = (struct cpir_catalog){0};
    CPIR_BUFFER bytes = {0};
    if (!cpir_features_of(manifest).documents)
        return store->get(store->context, &manifest->catalog, &bytes, error) &&
               cpir_format1_open_catalog(&bytes, read_key, manifest, catalog, error);

    const struct cpir_document *document = &manifest->documents[CPIR_CATALOG];
    bool follows =
        older != NULL && older->manifest->format == manifest->format &&
        cpir_document_has_steps(document, older->manifest->generation, manifest->generation);
    return (follows ? cpir_format2_encode_catalog(older->catalog, older->manifest, &bytes, error) &&
                          cpir_document_follow(document, read_key, store,
                                               manifest->generation - older->manifest->generation,
                                               &bytes, error)
                    : cpir_document_read(document, read_key, store, &bytes, error)) &&
           cpir_format2_decode_catalog(cpir_bytes_of(bytes), manifest, catalog, error);
}

bool cpir_notes_load(const struct cpir_part_store *store, const struct cpir_256 *signing_key,
                     const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                     struct cpir_error *error)
{
    CPIR_BUFFER plain = {0};
    struct cpir_256 secret = cpir_notes_secret(signing_key);
    return !cpir_features_of(manifest).notes ||
           (cpir_document_read(&manifest->documents[CPIR_NOTES], &secret, store, &plain, error) &&
            cpir_format2_decode_notes(cpir_bytes_of(plain), catalog, error));
}
