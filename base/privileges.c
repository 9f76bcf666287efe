#include "base/privileges.h"

#include <cap-ng.h>
#include <dirent.h>
#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"

bool account_find(const char *name, struct account *account, struct error *error)
{
    const struct passwd *entry = getpwnam(name);
    if (!entry)
        return FAIL(error, "there is no user \"%s\"; create it with `adduser --system %s`", name, name);
    if (geteuid() != 0 && geteuid() != entry->pw_uid)
        return FAIL(error, "only root can switch to user \"%s\"; run as root, or leave `user` empty", name);
    *account = (struct account){true, entry->pw_uid, entry->pw_gid};
    return true;
}

void privileges_confine(const struct account *account)
{
    if (!account->set)
        return;
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    capng_clear(CAPNG_SELECT_BOUNDS);
    /* Fails without CAP_SETPCAP, and then no_new_privs alone does the job. */
    (void)!capng_apply(CAPNG_SELECT_BOUNDS);
}

static sem_t cleared;

/* libcap-ng is not safe in a signal handler. */
static void clear_own_capabilities(UNUSED int signal)
{
    int saved = errno;
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};
    if (syscall(SYS_capset, &header, none) == 0)
        sem_post(&cleared);
    errno = saved;
}

/* A change of user clears only root's capabilities, and not those that a service manager handed down. */
static bool clear_all_threads(void)
{
    DIR *threads = opendir("/proc/self/task");
    if (!threads)
        return false;
    sem_init(&cleared, 0, 0);
    sigaction(SIGRTMIN, &(struct sigaction){.sa_handler = clear_own_capabilities, .sa_flags = SA_RESTART},
              NULL);
    bool good = true;
    for (const struct dirent *entry; good && (entry = readdir(threads));) {
        pid_t thread = (pid_t)strtol(entry->d_name, NULL, 10);
        struct timespec deadline = to_timespec(clock_ns(CLOCK_MONOTONIC) / 1000 + 5 * SECOND);
        if (thread > 0 && tgkill(getpid(), thread, SIGRTMIN) == 0)
            good = TEMP_FAILURE_RETRY(sem_clockwait(&cleared, CLOCK_MONOTONIC, &deadline)) == 0;
    }
    closedir(threads);
    return good;
}

bool privileges_drop(const struct account *account, struct error *error)
{
    if (!account->set)
        return true;
    /* The C library makes these calls in every thread. */
    if (geteuid() != account->user &&
        (setgroups(0, NULL) != 0 || setresgid(account->group, account->group, account->group) != 0 ||
         setresuid(account->user, account->user, account->user) != 0))
        return FAIL(error, "cannot switch to user %u: %s", account->user, strerror(errno));
    return clear_all_threads() || FAIL(error, "cannot give up capabilities: %s", strerror(errno));
}

void limit_raise(int resource)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) == 0)
        setrlimit(resource, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}
