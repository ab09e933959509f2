#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/flags.h"
#include "base/json.h"
#include "base/key_pin.h"
#include "base/text.h"
#include "base/url.h"
#include "cli/commands.h"

#define VALID_DAYS 3650
#define SERIAL_BITS 127
#define LONGEST_HOST 253

static const char help[] =
    "Usage: cpirfs certificate HOST [DIR] [--json]\n"
    "Makes key.pem and cert.pem for the backend at HOST, and prints the pin by which\n"
    "readers know it. Overwrites nothing: for a cert.pem that is there, prints its pin.\n\n"
    "Example:\n"
    "  cpirfs certificate a.example /etc/cpirfs/photos\n";

struct pair {
    char *key_path, *certificate_path;
    EVP_PKEY *key;
    X509 *certificate;
};

static void pair_free(struct pair *pair)
{
    free(pair->key_path);
    free(pair->certificate_path);
    EVP_PKEY_free(pair->key);
    X509_free(pair->certificate);
}

static void free_stream(BIO *const *stream)
{
    BIO_free(*stream);
}

/* As OpenSSL names it, such as "DNS:a.example". Also takes the backend's URL. For free(). */
static char *subject_of(const char *text, struct cpir_error *error)
{
    bool bare_ipv6 = text[0] != '[' && strchr(text, ':') != strrchr(text, ':');
    CPIR_FREED char *address = cpir_url_scheme_length(text) > 0 ? cpir_copy_string(text)
                               : bare_ipv6                      ? cpir_format("https://[%s]", text)
                                                                : cpir_format("https://%s", text);
    CPIR_SCOPED(cpir_url_free) struct cpir_url url = {0};
    if (!cpir_url_parse(address, &url, error) || strlen(url.host) > LONGEST_HOST ||
        url.host[strspn(url.host, "abcdefghijklmnopqrstuvwxyz0123456789.-_[:]")] != '\0') {
        cpir_error_set(error, "'%s' is no host name or address, such as a.example", text);
        return NULL;
    }
    if (url.host[0] == '[')
        return cpir_format("IP:%.*s", (int)strlen(url.host) - 2, url.host + 1);
    return cpir_format("%s:%s", url.host[strspn(url.host, "0123456789.")] == '\0' ? "IP" : "DNS",
                       url.host);
}

static bool extend(X509 *certificate, int kind, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, kind, value);
    bool ok = extension != NULL && X509_add_ext(certificate, extension, -1) == 1;
    X509_EXTENSION_free(extension);
    return ok;
}

static bool sign(struct pair *pair, const char *subject)
{
    X509 *made = pair->certificate = X509_new();
    BIGNUM *serial = BN_new();
    bool ok = made != NULL && serial != NULL && X509_set_version(made, X509_VERSION_3) == 1 &&
              BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) == 1 &&
              BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(made)) != NULL &&
              X509_gmtime_adj(X509_getm_notBefore(made), -CPIR_DAY) != NULL &&
              X509_time_adj_ex(X509_getm_notAfter(made), VALID_DAYS, 0, NULL) != NULL &&
              X509_NAME_add_entry_by_txt(X509_get_subject_name(made), "CN", MBSTRING_ASC,
                                         (const uint8_t *)"cpirfs backend", -1, -1, 0) == 1 &&
              X509_set_issuer_name(made, X509_get_subject_name(made)) == 1 &&
              X509_set_pubkey(made, pair->key) == 1 &&
              extend(made, NID_subject_alt_name, subject) &&
              extend(made, NID_basic_constraints, "critical,CA:FALSE") &&
              extend(made, NID_ext_key_usage, "serverAuth") && X509_sign(made, pair->key, NULL) > 0;
    BN_free(serial);
    return ok;
}

static bool save(const char *path, BIO *stream, struct cpir_error *error)
{
    char *text = NULL;
    size_t size = (size_t)BIO_get_mem_data(stream, &text);
    return cpir_create_private_file(path, (struct cpir_bytes){(const uint8_t *)text, size}, error);
}

static bool find_key(struct pair *pair, struct cpir_error *error)
{
    if (access(pair->key_path, F_OK) != 0) {
        CPIR_SCOPED(free_stream) BIO *out = BIO_new(BIO_s_secmem());
        pair->key = EVP_EC_gen("P-256");
        if (pair->key == NULL ||
            PEM_write_bio_PrivateKey(out, pair->key, NULL, NULL, 0, NULL, NULL) != 1)
            return CPIR_FAIL(error, "libcrypto cannot make a key");
        return save(pair->key_path, out, error);
    }
    CPIR_SCOPED(free_stream) BIO *in = BIO_new_file(pair->key_path, "r");
    char no_password[] = "";
    if (in == NULL)
        return CPIR_FAIL_ERRNO(error, "%s", pair->key_path);
    pair->key = PEM_read_bio_PrivateKey(in, NULL, NULL, no_password);
    return pair->key != NULL || CPIR_FAIL(error, "%s holds no unencrypted PEM key", pair->key_path);
}

static bool create(struct pair *pair, const char *subject, struct cpir_error *error)
{
    CPIR_SCOPED(free_stream) BIO *out = BIO_new(BIO_s_mem());
    return find_key(pair, error) &&
           ((sign(pair, subject) && PEM_write_bio_X509(out, pair->certificate) == 1) ||
            CPIR_FAIL(error, "libcrypto cannot sign a certificate with %s", pair->key_path)) &&
           save(pair->certificate_path, out, error);
}

static bool load(struct pair *pair, struct cpir_error *error)
{
    CPIR_SCOPED(free_stream) BIO *in = BIO_new_file(pair->certificate_path, "r");
    char no_password[] = "";
    if (in == NULL)
        return CPIR_FAIL_ERRNO(error, "%s", pair->certificate_path);
    pair->certificate = PEM_read_bio_X509(in, NULL, NULL, no_password);
    return pair->certificate != NULL ||
           CPIR_FAIL(error, "%s holds no PEM certificate", pair->certificate_path);
}

bool cpir_certificate_command(int argc, char **argv, struct cpir_error *error)
{
    int json = false;
    const struct option words[] = {{"json", no_argument, &json, true}, {0}};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    if (!cpir_flags_take_switches(&flags, error) ||
        !cpir_flags_check_operands(&flags, 1, 2, "HOST [DIR]", error))
        return false;
    const char *directory = optind + 1 < argc ? argv[optind + 1] : ".";
    CPIR_FREED char *subject = subject_of(argv[optind], error);
    CPIR_SCOPED(pair_free)
    struct pair pair = {.key_path = cpir_format("%s/key.pem", directory),
                        .certificate_path = cpir_format("%s/cert.pem", directory)};
    if (subject == NULL || !cpir_make_directories(directory, ACCESSPERMS, NULL, error))
        return false;
    bool is_new = access(pair.certificate_path, F_OK) != 0;
    if (!(is_new ? create(&pair, subject, error) : load(&pair, error)))
        return false;
    struct cpir_key_pin pin = cpir_key_pin_of(pair.certificate);
    if (pin.text[0] == '\0')
        return CPIR_FAIL(error, "%s holds no public key", pair.certificate_path);

    if (json) {
        json_auto_t *report = json_object();
        cpir_json_flag(report, "created", is_new);
        cpir_json_text(report, "key", pair.key_path);
        cpir_json_text(report, "certificate", pair.certificate_path);
        cpir_json_text(report, "pin", pin.text);
        cpir_json_print(report);
        return true;
    }
    puts(is_new ? "Created a certificate." : "Kept the certificate that was there.");
    cpir_say("  For cpirfs-backend:     --tls-cert %s --tls-key %s", pair.certificate_path,
             pair.key_path);
    cpir_say("  For the drive's owner:  --pin %s", pin.text);
    return true;
}
