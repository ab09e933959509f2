#include "apt/sandbox.h"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/core_dumps.h"

/* If that fails, the client warns that it cannot remember the generation. */
static bool make_home(const struct cpir_apt_settings *settings, const struct passwd *user)
{
    CPIR_FREED char *parent = cpir_apt_state_directory(settings);
    CPIR_FREED char *home = cpir_format("%s/cpirfs", parent);
    setenv("XDG_STATE_HOME", parent, true);
    setenv("XDG_CACHE_HOME", parent, true);
    mkdir(home, S_IRWXU);
    return lchown(home, user->pw_uid, user->pw_gid) == 0;
}

bool cpir_apt_enter_sandbox(const struct cpir_apt_settings *settings, struct cpir_error *error)
{
    const char *name = cpir_apt_sandbox_user(settings);
    if (geteuid() != 0 || name == NULL)
        return true;
    const struct passwd *user = getpwnam(name);
    if (user == NULL)
        return CPIR_FAIL(error, "there is no user %s; see APT::Sandbox::User", name);
    if (user->pw_uid == 0)
        return true;
    make_home(settings, user);
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || setgroups(1, &user->pw_gid) != 0 ||
        setresgid(user->pw_gid, user->pw_gid, user->pw_gid) != 0 ||
        setresuid(user->pw_uid, user->pw_uid, user->pw_uid) != 0)
        return CPIR_FAIL_ERRNO(error, "cannot become the user %s of APT::Sandbox::User", name);
    cpir_forbid_core_dumps(); /* a change of user resets that */
    return true;
}
