#include "base/system_authorities.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "base/thread.h"

static struct {
    char *bundle; /* NULL if libcurl is to be left alone */
    char *folder; /* of certificates named by their hashes, read as they are needed; or NULL */
    pthread_mutex_t mutex;
    X509_STORE *store;
    struct stat parsed; /* the bundle that `store` is from */
} shared = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static void find_locations(void)
{
    CPIR_FREED char *ours = cpir_format("OpenSSL/%s", OpenSSL_version(OPENSSL_VERSION_STRING));
    const char *theirs = curl_version_info(CURLVERSION_NOW)->ssl_version;
    if (theirs == NULL || strcmp(theirs, ours) != 0)
        return;
    CURL *easy = curl_easy_init();
    char *bundle = NULL;
    char *folder = NULL;
    curl_easy_getinfo(easy, CURLINFO_CAINFO, &bundle);
    curl_easy_getinfo(easy, CURLINFO_CAPATH, &folder);
    shared.bundle = bundle != NULL ? cpir_copy_string(bundle) : NULL;
    shared.folder = folder != NULL ? cpir_copy_string(folder) : NULL;
    curl_easy_cleanup(easy);
}

static X509_STORE *parse(void)
{
    X509_STORE *store = X509_STORE_new();
    if (store != NULL && X509_STORE_load_file(store, shared.bundle) == 1 &&
        (shared.folder == NULL || X509_STORE_load_path(store, shared.folder) == 1)) {
        /* As libcurl sets them: a listed intermediate is trusted like a root. */
        X509_STORE_set_flags(store, X509_V_FLAG_TRUSTED_FIRST | X509_V_FLAG_PARTIAL_CHAIN);
        return store;
    }
    X509_STORE_free(store);
    ERR_clear_error();
    return NULL;
}

static bool is_unchanged(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static CURLcode on_new_connection(CURL *easy, void *tls, void *context)
{
    (void)easy;
    (void)context;
    struct stat now = {0};
    bool exists = stat(shared.bundle, &now) == 0;
    CPIR_LOCK(&shared.mutex);
    if (shared.store == NULL || !exists || !is_unchanged(&now, &shared.parsed)) {
        X509_STORE_free(shared.store);
        shared.store = parse();
        shared.parsed = now;
    }
    if (shared.store == NULL)
        return CURLE_SSL_CACERT_BADFILE;
    SSL_CTX_set1_cert_store(tls, shared.store);
    return CURLE_OK;
}

void cpir_share_system_authorities(CURL *easy)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_locations);
    if (shared.bundle == NULL ||
        curl_easy_setopt(easy, CURLOPT_SSL_CTX_FUNCTION, on_new_connection) != CURLE_OK)
        return;
    curl_easy_setopt(easy, CURLOPT_CAINFO, NULL);
    curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    /* Otherwise libcurl 7.88 keeps the first store that we give it, and puts it back each time. */
    curl_easy_setopt(easy, CURLOPT_CA_CACHE_TIMEOUT, 0L);
}
