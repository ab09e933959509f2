#include "daemon.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"

int daemon_fork(struct cpir_error *error)
{
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0) {
        cpir_error_set_errno(error, "cannot fork");
        return -1;
    }
    close(ends[child == 0 ? 0 : 1]);
    if (child == 0)
        return ends[1];
    uint8_t ready = 0;
    int status = 0;
    if (cpir_read_fully(ends[0], &ready, 1) == 1)
        _exit(EXIT_SUCCESS);
    _exit(waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status)
                                                                   : EXIT_SYSTEM);
}

void daemon_detach(int parent)
{
    CPIR_CLOSED int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    cpir_log_to_syslog();
    setsid();
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        dup2(null, stream);
    if (chdir("/") != 0 || write(parent, "", 1) != 1)
        cpir_log_warning("could not detach cleanly");
    close(parent);
}
