/* apt's transport method for cpirfs:// */
#include <signal.h>
#include <stdlib.h>

#include "apt/message.h"
#include "apt/method.h"
#include "base/core_dumps.h"
#include "base/log.h"

int main(int argc, char **argv)
{
    (void)argv;
    if (argc > 1) {
        fputs("This program is for apt to run; see apt-transport-cpirfs(1).\n", stderr);
        return EXIT_FAILURE;
    }
    cpir_forbid_core_dumps();
    cpir_log_start("cpirfs");
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    struct cpir_error error;
    if (cpir_apt_serve(&error))
        return EXIT_SUCCESS;
    cpir_apt_start("401 General Failure");
    cpir_apt_put_error(&error);
    cpir_apt_end();
    return EXIT_FAILURE;
}
