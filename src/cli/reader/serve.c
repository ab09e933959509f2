#include <signal.h>

#include "base/file.h"
#include "base/flags.h"
#include "base/text.h"
#include "cli/commands.h"
#include "gateway/directory_page.h"
#include "gateway/gateway.h"

static const char help[] =
    "Usage: cpirfs serve DRIVE [--listen ADDRESS:PORT] [--allow-other] [-o OPTIONS]\n"
    "Serves the drive to your own browser, player, apt or file manager, over HTTP and\n"
    "read-only WebDAV. Reads are as private as a mount's, and need no FUSE.\n\n"
    "  --listen ADDRESS:PORT  by default " CPIR_GATEWAY_ADDRESS "; port 0 takes a free one\n"
    "  --allow-other          serve other users too, as apt needs\n"
    "  --allow-scripts        run pages' scripts even where they could reach other sites\n"
    "  -o OPTIONS             as in mount.cpirfs(8)\n\n"
    "Example:\n"
    "  cpirfs serve photos.drive\n";

enum {
    LISTEN = CPIR_FLAG_LONG_ONLY,
    ALLOW_OTHER,
    ALLOW_SCRIPTS
};

static const struct option words[] = {{"listen", required_argument, NULL, LISTEN},
                                      {"allow-other", no_argument, NULL, ALLOW_OTHER},
                                      {"allow-scripts", no_argument, NULL, ALLOW_SCRIPTS},
                                      {0}};

static void announce(struct cpir_client *client, const char *url)
{
    CPIR_HELD *generation = cpir_client_generation(client);
    if (cpir_index_of(&generation->catalog, "") != CPIR_NO_NODE)
        cpir_say("Add ?list to a directory's address to see its files in place of its page.");
    cpir_say("%s is served at %s", cpir_client_config(client)->path, url);
    fflush(stdout);
}

static bool serve(struct cpir_client *client, const struct cpir_gateway_settings *settings,
                  struct cpir_error *error)
{
    sigset_t ending;
    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup */
        sigaddset(&ending, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &ending, NULL);
    struct cpir_gateway *gateway = cpir_gateway_start(client, settings, error);
    if (gateway == NULL)
        return false;
    announce(client, cpir_gateway_url(gateway));
    sigwait(&ending, &(int){0});
    pthread_sigmask(SIG_UNBLOCK, &ending, NULL); /* a second one does not wait for the padding */
    cpir_gateway_stop(gateway);
    cpir_client_drain(client);
    return true;
}

bool cpir_serve_command(int argc, char **argv, struct cpir_error *error)
{
    struct cpir_gateway_settings settings = {.listen = CPIR_GATEWAY_ADDRESS};
    CPIR_FREED char *options = NULL;
    struct cpir_flags flags = {argc, argv, ":o:", words, help};
    for (int flag; (flag = cpir_flags_next(&flags, error)) != CPIR_FLAGS_END;) {
        if (flag == CPIR_FLAG_WRONG)
            return false;
        settings.allow_other |= flag == ALLOW_OTHER;
        settings.allow_scripts |= flag == ALLOW_SCRIPTS;
        if (flag == LISTEN)
            settings.listen = optarg;
        if (flag == 'o')
            cpir_options_append(&options, optarg);
    }
    if (!cpir_flags_check_operands(&flags, 1, 1, "DRIVE", error))
        return false;
    signal(SIGPIPE, SIG_IGN);
    cpir_raise_descriptor_limit();
    CPIR_CLIENT *client = cpir_client_open(argv[optind], options, CPIR_TO_MOUNT, error);
    return client != NULL && serve(client, &settings, error);
}
