#include "arguments.h"

#include "base/flags.h"
#include "base/thread.h"
#include "base/units.h"
#include "defaults.h"

static const char help[] =
    "Usage: cpirfs-backend --store LOCATION --listen ADDRESS:PORT [FLAGS]\n"
    "Serves one share of a cpirfs drive to its readers. Stays in the foreground.\n\n"
    "  --store LOCATION         a directory or s3://bucket/prefix\n"
    "  --listen ADDRESS:PORT    where readers connect; port 0 picks a free one\n"
    "  --tls-cert FILE          serve HTTPS with this PEM certificate chain...\n"
    "  --tls-key FILE           ...and this key\n"
    "  --public-key HEX         serve only this drive (default: the first seen)\n"
    "  --cache-dir DIR          keep the share in files, not in memory alone\n"
    "  --refresh SECONDS        how often to look for a new generation (default 5)\n"
    "  --linger SECONDS         how long to serve a retired generation (default 300)\n"
    "  --metrics ADDRESS:PORT   serve Prometheus metrics there\n"
    "  --threads COUNT          that scan (default: one for each CPU)\n"
    "  --max-connections COUNT  (default 4096)\n"
    "  --max-pending SIZE       memory for queries and answers (default 192M)\n"
    "  --idle-timeout SECONDS   of a reader's connection (default 120)\n\n"
    "Example:\n"
    "  cpirfs-backend --store /srv/share0 --listen 127.0.0.1:8400\n";

enum {
    STORE = CPIR_FLAG_LONG_ONLY,
    LISTEN,
    TLS_CERT,
    TLS_KEY,
    PUBLIC_KEY,
    CACHE_DIR,
    REFRESH,
    LINGER,
    METRICS,
    THREADS,
    CONNECTIONS,
    PENDING,
    IDLE,
};

/* In the order of the numbers above. */
static const struct option words[] = {
    {"store", required_argument, NULL, STORE},
    {"listen", required_argument, NULL, LISTEN},
    {"tls-cert", required_argument, NULL, TLS_CERT},
    {"tls-key", required_argument, NULL, TLS_KEY},
    {"public-key", required_argument, NULL, PUBLIC_KEY},
    {"cache-dir", required_argument, NULL, CACHE_DIR},
    {"refresh", required_argument, NULL, REFRESH},
    {"linger", required_argument, NULL, LINGER},
    {"metrics", required_argument, NULL, METRICS},
    {"threads", required_argument, NULL, THREADS},
    {"max-connections", required_argument, NULL, CONNECTIONS},
    {"max-pending", required_argument, NULL, PENDING},
    {"idle-timeout", required_argument, NULL, IDLE},
    {0},
};

static bool take_flag(int flag, struct arguments *arguments, struct cpir_error *error)
{
    const char **texts[IDLE - STORE + 1] = {
        [0] = &arguments->store,
        [LISTEN - STORE] = &arguments->server.listen,
        [TLS_CERT - STORE] = &arguments->server.tls_cert,
        [TLS_KEY - STORE] = &arguments->server.tls_key,
        [CACHE_DIR - STORE] = &arguments->cache_directory,
        [METRICS - STORE] = &arguments->server.metrics,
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
    case THREADS:
        return cpir_parse_count(optarg, 1, 1024, &arguments->threads, error);
    case CONNECTIONS:
        return cpir_parse_count(optarg, 1, 1000000, &arguments->connections, error);
    case PENDING:
        return cpir_parse_size(optarg, &arguments->pending_bytes, error);
    default:
        *texts[flag - STORE] = optarg;
        return true;
    }
}

bool arguments_parse(int argc, char **argv, struct arguments *arguments, struct cpir_error *error)
{
    *arguments = (struct arguments){.refresh = 5,
                                    .linger = 300,
                                    .idle = DEFAULT_IDLE_SECONDS,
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
    if (!cpir_flags_check_operands(&flags, 0, 0, "", error))
        return false;
    if (arguments->store == NULL || arguments->server.listen == NULL)
        return CPIR_FAIL(error, "%s is missing; see --help",
                         arguments->store == NULL ? "--store LOCATION" : "--listen ADDRESS:PORT");
    return (arguments->server.tls_cert == NULL) == (arguments->server.tls_key == NULL) ||
           CPIR_FAIL(error, "--tls-cert and --tls-key go together");
}
