#include "http/certificate.h"

#include <gnutls/x509.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/log.h"
#include "base/thread.h"

#define LARGEST_PEM CPIR_MIB
#define LONGEST_CHAIN 16

struct pem_pair {
    struct cpir_buffer chain;
    struct cpir_buffer key;
    time_t expiry;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct pem_pair current;

static gnutls_datum_t datum_of(struct cpir_buffer text)
{
    return (gnutls_datum_t){text.data, (unsigned)text.size};
}

static void free_pair(struct pem_pair *pair)
{
    if (pair->key.data != NULL)
        explicit_bzero(pair->key.data, pair->key.size);
    cpir_buffer_free(&pair->chain);
    cpir_buffer_free(&pair->key);
}

static bool read_expiry(struct pem_pair *pair)
{
    gnutls_x509_crt_t chain[LONGEST_CHAIN];
    unsigned room = LONGEST_CHAIN;
    gnutls_datum_t text = datum_of(pair->chain);
    int count = gnutls_x509_crt_list_import(chain, &room, &text, GNUTLS_X509_FMT_PEM, 0);
    for (int i = 0; i < count; i++) {
        time_t expiry = gnutls_x509_crt_get_expiration_time(chain[i]);
        if (i == 0 || expiry < pair->expiry)
            pair->expiry = expiry;
        gnutls_x509_crt_deinit(chain[i]);
    }
    return count > 0;
}

static gnutls_privkey_t import_key(const struct pem_pair *pair)
{
    gnutls_privkey_t key = NULL;
    gnutls_datum_t text = datum_of(pair->key);
    if (gnutls_privkey_init(&key) < 0)
        return NULL;
    if (gnutls_privkey_import_x509_raw(key, &text, GNUTLS_X509_FMT_PEM, NULL, 0) >= 0)
        return key;
    gnutls_privkey_deinit(key);
    return NULL;
}

static bool has_key(const struct pem_pair *pair)
{
    gnutls_privkey_t key = import_key(pair);
    gnutls_privkey_deinit(key);
    return key != NULL;
}

static bool belong_together(const struct pem_pair *pair)
{
    gnutls_certificate_credentials_t trial = NULL;
    gnutls_datum_t chain = datum_of(pair->chain), key = datum_of(pair->key);
    if (gnutls_certificate_allocate_credentials(&trial) < 0)
        return false;
    int result = gnutls_certificate_set_x509_key_mem(trial, &chain, &key, GNUTLS_X509_FMT_PEM);
    gnutls_certificate_free_credentials(trial);
    return result >= 0;
}

bool certificate_load(const char *chain_path, const char *key_path, struct cpir_error *error)
{
    CPIR_SCOPED(free_pair) struct pem_pair pair = {0};
    if (!cpir_read_small_file(chain_path, LARGEST_PEM, &pair.chain, error) ||
        !cpir_read_small_file(key_path, LARGEST_PEM, &pair.key, error))
        return false;
    if (!read_expiry(&pair))
        return CPIR_FAIL(error, "%s holds no PEM certificate", chain_path);
    if (!has_key(&pair))
        return CPIR_FAIL(error, "%s holds no unencrypted PEM key", key_path);
    if (!belong_together(&pair))
        return CPIR_FAIL(error, "%s is not the key of %s", key_path, chain_path);
    cpir_warn_if_exposed(key_path);
    if (pair.expiry < time(NULL))
        cpir_log_warning("%s has expired, so readers will refuse it", chain_path);

    CPIR_LOCK(&mutex);
    struct pem_pair before = current;
    current = pair;
    pair = before;
    return true;
}

void certificate_unload(void)
{
    CPIR_LOCK(&mutex);
    free_pair(&current);
    current.expiry = 0;
}

time_t certificate_expiry(void)
{
    CPIR_LOCK(&mutex);
    return current.expiry;
}

/* Each handshake gets copies, which GnuTLS frees. So none can outlive the pair that it uses. */
int certificate_retrieve(gnutls_session_t session, const struct gnutls_cert_retr_st *request,
                         gnutls_pcert_st **chain, unsigned *length, gnutls_ocsp_data_st **stapled,
                         unsigned *stapled_count, gnutls_privkey_t *key, unsigned *flags)
{
    (void)session, (void)request;
    CPIR_LOCK(&mutex);
    gnutls_datum_t text = datum_of(current.chain);
    gnutls_privkey_t its_key = import_key(&current);
    gnutls_pcert_st *list = gnutls_malloc(LONGEST_CHAIN * sizeof *list);
    unsigned count = LONGEST_CHAIN;
    if (its_key == NULL || list == NULL ||
        gnutls_pcert_list_import_x509_raw(list, &count, &text, GNUTLS_X509_FMT_PEM,
                                          GNUTLS_X509_CRT_LIST_SORT) < 0) {
        gnutls_privkey_deinit(its_key);
        gnutls_free(list);
        return -1;
    }
    *chain = list;
    *length = count;
    *stapled = NULL;
    *stapled_count = 0;
    *key = its_key;
    *flags = GNUTLS_CERT_RETR_DEINIT_ALL;
    return 0;
}
