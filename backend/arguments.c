#include "arguments.h"

#include "base/flags.h"
#include "base/thread.h"
#include "base/units.h"
#include "defaults.h"
#include "scan/meeting.h"

static const char help[] =
    "Usage: cpirfs-backend --store LOCATION --listen ADDRESS:PORT [FLAGS]\n"
    "Serves one share of a cpirfs drive to its readers. Stays in the foreground.\n\n"
    "  --store LOCATION         a directory or s3://bucket/prefix\n"
    "  --listen ADDRESS:PORT    where readers connect; port 0 picks a free one\n"
    "  --tls-cert FILE          serve HTTPS with this PEM certificate chain...\n"
    "  --tls-key FILE           ...and this key\n"
    "  --public-key HEX         serve only this drive (default: the first seen)\n"
    "  --cache-dir DIR          keep the share in files, to restart without the store\n"
    "  --memory SIZE            with that, hold this much and scan the rest from disk\n"
    "  --refresh SECONDS        how often to look for a new generation (default 5)\n"
    "  --linger SECONDS         how long to serve a retired generation (default 300)\n"
    "  --metrics ADDRESS:PORT   serve Prometheus metrics there\n"
    "  --threads COUNT          that scan (default: one for each CPU)\n"
    "  --batch-wait SECONDS     for the rest of a batch (default: 0.002 to 0.2)\n"
    "  --max-connections COUNT  (default 4096)\n"
    "  --max-pending SIZE       memory for queries and answers (default 192M)\n"
    "  --idle-timeout SECONDS   of a reader's connection (default 120)\n\n"
    "One share on several machines, as a front and parts that meet on NATS:\n"
    "  --cluster URL,...        its servers, such as nats://HOST\n"
    "  --parts COUNT            be a front, which holds none of the share\n"
    "  --part I/COUNT           be a part, from 0/3 to 2/3 say; needs no --listen\n"
    "  --cluster-ca FILE        trust only this authority for the servers\n"
    "  --cluster-cert FILE      show the servers this certificate...\n"
    "  --cluster-key FILE       ...with this key\n"
    "  --cluster-credentials FILE  or log in with USER:PASSWORD from this file\n\n"
    "Example:\n"
    "  cpirfs-backend --store /srv/share0 --listen 127.0.0.1:8400\n";

enum {
    STORE = CPIR_FLAG_LONG_ONLY,
    LISTEN,
    TLS_CERT,
    TLS_KEY,
    PUBLIC_KEY,
    CACHE_DIR,
    MEMORY,
    REFRESH,
    LINGER,
    METRICS,
    THREADS,
    BATCH_WAIT,
    CONNECTIONS,
    PENDING,
    IDLE,
    CLUSTER,
    PARTS,
    PART,
    CLUSTER_CA,
    CLUSTER_CERT,
    CLUSTER_KEY,
    CLUSTER_CREDENTIALS,
};

/* In the order of the numbers above. */
static const struct option words[] = {
    {"store", required_argument, NULL, STORE},
    {"listen", required_argument, NULL, LISTEN},
    {"tls-cert", required_argument, NULL, TLS_CERT},
    {"tls-key", required_argument, NULL, TLS_KEY},
    {"public-key", required_argument, NULL, PUBLIC_KEY},
    {"cache-dir", required_argument, NULL, CACHE_DIR},
    {"memory", required_argument, NULL, MEMORY},
    {"refresh", required_argument, NULL, REFRESH},
    {"linger", required_argument, NULL, LINGER},
    {"metrics", required_argument, NULL, METRICS},
    {"threads", required_argument, NULL, THREADS},
    {"batch-wait", required_argument, NULL, BATCH_WAIT},
    {"max-connections", required_argument, NULL, CONNECTIONS},
    {"max-pending", required_argument, NULL, PENDING},
    {"idle-timeout", required_argument, NULL, IDLE},
    {"cluster", required_argument, NULL, CLUSTER},
    {"parts", required_argument, NULL, PARTS},
    {"part", required_argument, NULL, PART},
    {"cluster-ca", required_argument, NULL, CLUSTER_CA},
    {"cluster-cert", required_argument, NULL, CLUSTER_CERT},
    {"cluster-key", required_argument, NULL, CLUSTER_KEY},
    {"cluster-credentials", required_argument, NULL, CLUSTER_CREDENTIALS},
    {0},
};

static bool take_role(bool is_part, struct role_settings *role, struct cpir_error *error)
{
    if (role->parts > 0 && role->is_part != is_part)
        return CPIR_FAIL(error, "a backend is a front (--parts) or a part (--part), not both");
    CPIR_FREED char *text = cpir_copy_string(optarg);
    char *count = text;
    const char *index = is_part ? strsep(&count, "/") : "0";
    uint64_t part = 0, parts = 0;
    if (count == NULL)
        return CPIR_FAIL(error, "'%s' is not like 0/3, the first of three parts", optarg);
    if (!cpir_parse_count(count, 1, MOST_CLUSTER_PARTS, &parts, error) ||
        !cpir_parse_count(index, 0, parts - 1, &part, error))
        return false;
    role->is_part = is_part;
    role->part = (unsigned)part;
    role->parts = (unsigned)parts;
    return true;
}

static bool check_role(const struct arguments *arguments, struct cpir_error *error)
{
    const struct role_settings *role = &arguments->role;
    const struct nats_settings *nats = &role->transport;
    if (nats->urls == NULL)
        return (role->parts == 0 && nats->ca_file == NULL && nats->cert_file == NULL &&
                nats->key_file == NULL && nats->credentials_file == NULL) ||
               CPIR_FAIL(error, "--cluster URL is missing; see --help");
    if (role->parts == 0)
        return CPIR_FAIL(error, "--cluster needs --parts COUNT for a front, or --part I/COUNT");
    if (role->is_part && (arguments->server.listen != NULL || arguments->server.tls_cert != NULL))
        return CPIR_FAIL(error, "a part has no readers; --listen and --tls-cert are for the front");
    if (!role->is_part && arguments->memory != UNLIMITED_MEMORY)
        return CPIR_FAIL(error, "a front holds none of the share; --memory is for the parts");
    return (nats->cert_file == NULL) == (nats->key_file == NULL) ||
           CPIR_FAIL(error, "--cluster-cert and --cluster-key go together");
}

static bool take_flag(int flag, struct arguments *arguments, struct cpir_error *error)
{
    const char **texts[CPIR_COUNT(words)] = {
        [0] = &arguments->store,
        [LISTEN - STORE] = &arguments->server.listen,
        [TLS_CERT - STORE] = &arguments->server.tls_cert,
        [TLS_KEY - STORE] = &arguments->server.tls_key,
        [CACHE_DIR - STORE] = &arguments->cache_directory,
        [METRICS - STORE] = &arguments->server.metrics,
        [CLUSTER - STORE] = &arguments->role.transport.urls,
        [CLUSTER_CA - STORE] = &arguments->role.transport.ca_file,
        [CLUSTER_CERT - STORE] = &arguments->role.transport.cert_file,
        [CLUSTER_KEY - STORE] = &arguments->role.transport.key_file,
        [CLUSTER_CREDENTIALS - STORE] = &arguments->role.transport.credentials_file,
    };
    switch (flag) {
    case PUBLIC_KEY:
        arguments->has_key = cpir_256_parse(optarg, &arguments->public_key);
        return arguments->has_key || CPIR_FAIL(error, "it is not 64 hexadecimal digits");
    case REFRESH:
        return cpir_parse_interval(optarg, 0.01, &arguments->refresh, error);
    case LINGER:
        return cpir_parse_duration(optarg, &arguments->linger, error);
    case IDLE:
        return cpir_parse_interval(optarg, 1, &arguments->idle, error);
    case BATCH_WAIT:
        return cpir_parse_duration(optarg, &arguments->batch_wait, error) &&
               (arguments->batch_wait <= LONGEST_BATCH_WAIT ||
                CPIR_FAIL(error, "it may be at most %g seconds", LONGEST_BATCH_WAIT));
    case THREADS:
        return cpir_parse_count(optarg, 1, 1024, &arguments->threads, error);
    case CONNECTIONS:
        return cpir_parse_count(optarg, 1, 1000000, &arguments->connections, error);
    case MEMORY:
        return cpir_parse_size(optarg, &arguments->memory, error);
    case PENDING:
        return cpir_parse_size(optarg, &arguments->pending_bytes, error);
    case PARTS:
    case PART:
        return take_role(flag == PART, &arguments->role, error);
    default:
        *texts[flag - STORE] = optarg;
        return true;
    }
}

bool arguments_parse(int argc, char **argv, struct arguments *arguments, struct cpir_error *error)
{
    *arguments = (struct arguments){.refresh = 5,
                                    .linger = 300,
                                    .memory = UNLIMITED_MEMORY,
                                    .idle = DEFAULT_IDLE_SECONDS,
                                    .batch_wait = WAIT_BY_SIZE,
                                    .threads = cpir_cpu_count(),
                                    .connections = DEFAULT_CONNECTIONS,
                                    .pending_bytes = DEFAULT_PENDING_BYTES};
    struct cpir_flags flags = {argc, argv, ":", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        if (!take_flag(flag, arguments, error))
            return CPIR_FAIL_IN(error, "--%s", words[flag - STORE].name);
    }
    /* As the unit passes it if LISTEN is not set. */
    if (arguments->server.listen != NULL && arguments->server.listen[0] == '\0')
        arguments->server.listen = NULL;
    if (!cpir_flags_check_operands(&flags, 0, 0, "", error) || !check_role(arguments, error))
        return false;
    if (arguments->store == NULL || (arguments->server.listen == NULL && !arguments->role.is_part))
        return CPIR_FAIL(error, "%s is missing; see --help",
                         arguments->store == NULL ? "--store LOCATION" : "--listen ADDRESS:PORT");
    if (arguments->memory != UNLIMITED_MEMORY && arguments->cache_directory == NULL)
        return CPIR_FAIL(error, "--memory needs --cache-dir DIR, for the rest of the share");
    return (arguments->server.tls_cert == NULL) == (arguments->server.tls_key == NULL) ||
           CPIR_FAIL(error, "--tls-cert and --tls-key go together");
}
