#include "drive/config/authorities.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdlib.h>

#include "base/arith.h"
#include "base/file.h"

void cpir_authorities_free(struct cpir_authorities *authorities)
{
    for (size_t i = 0; i < authorities->count; i++)
        free(authorities->lines[i]);
    free(authorities->pem);
    *authorities = (struct cpir_authorities){0};
}

static void free_certificate(X509 *const *certificate)
{
    X509_free(*certificate);
}

static void free_stream(BIO *const *stream)
{
    BIO_free(*stream);
}

static bool add(struct cpir_authorities *authorities, X509 *certificate, struct cpir_error *error)
{
    CPIR_SCOPED(free_stream) BIO *stream = BIO_new(BIO_s_mem());
    char *pem = NULL;
    if (stream == NULL || PEM_write_bio_X509(stream, certificate) != 1)
        return CPIR_FAIL(error, "a certificate cannot be written out");
    size_t size = (size_t)BIO_get_mem_data(stream, &pem);
    CPIR_FREED char *before = authorities->pem;
    authorities->pem = cpir_format("%s%.*s", before != NULL ? before : "", (int)size, pem);
    if (authorities->count == CPIR_MOST_AUTHORITIES ||
        strlen(authorities->pem) > CPIR_LARGEST_AUTHORITIES)
        return CPIR_FAIL(error, "a drive file holds at most %d certificates, of %d KiB in all",
                         CPIR_MOST_AUTHORITIES, CPIR_LARGEST_AUTHORITIES >> 10);
    char *line = authorities->lines[authorities->count++] = cpir_alloc(size, 1);
    for (const char *at = memchr(pem, '\n', size); *at != '-'; at++)
        if (*at != '\n')
            *line++ = *at;
    return true;
}

bool cpir_authorities_add(struct cpir_authorities *authorities, const char *line,
                          struct cpir_error *error)
{
    size_t length = strnlen(line, CPIR_LARGEST_AUTHORITIES);
    CPIR_FREED uint8_t *der = cpir_alloc(length, 1);
    int size = EVP_DecodeBlock(der, (const uint8_t *)line, (int)length);
    const uint8_t *at = der;
    CPIR_SCOPED(free_certificate) X509 *certificate = size > 0 ? d2i_X509(NULL, &at, size) : NULL;
    ERR_clear_error();
    /* What base64 pads counts as decoded. */
    if (certificate == NULL || der + size - at > 2)
        return CPIR_FAIL(error, "this is no whole certificate in base64, on one line");
    return add(authorities, certificate, error);
}

bool cpir_authorities_load(struct cpir_authorities *authorities, const char *path,
                           struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, CPIR_MIB, &content, error))
        return false;
    size_t before = authorities->count;
    CPIR_SCOPED(free_stream) BIO *stream = BIO_new_mem_buf(content.data, (int)content.size);
    char no_password[] = "";
    for (;;) {
        ERR_clear_error();
        CPIR_SCOPED(free_certificate)
        X509 *certificate = PEM_read_bio_X509_AUX(stream, NULL, NULL, no_password);
        if (certificate == NULL)
            break;
        if (!add(authorities, certificate, error))
            return CPIR_FAIL_IN(error, "%s", path);
    }
    if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
        return CPIR_FAIL(error, "%s holds a damaged certificate", path);
    const uint8_t *at = content.data;
    CPIR_SCOPED(free_certificate) X509 *binary = d2i_X509(NULL, &at, (long)content.size);
    ERR_clear_error();
    if (authorities->count > before)
        return true;
    if (binary == NULL)
        return CPIR_FAIL(error, "%s holds no certificate, in PEM or DER", path);
    return add(authorities, binary, error) || CPIR_FAIL_IN(error, "%s", path);
}
