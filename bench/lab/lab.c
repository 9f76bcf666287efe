#include "bench/lab/lab.h"

#include <fcntl.h>
#include <glib.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"

static int own_network(void)
{
    return open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
}

/* Going on in the wrong namespace could touch the machine's own interfaces. */
static void move_to(int network)
{
    if (setns(network, CLONE_NEWNET) != 0)
        g_error("cannot enter a network namespace: %s", strerror(errno));
}

int network_enter(int network)
{
    if (network < 0)
        return -1;
    int home = own_network();
    move_to(network);
    return home;
}

void network_leave(int home)
{
    int saved = errno;
    if (home >= 0) {
        move_to(home);
        close(home);
    }
    errno = saved;
}

int network_new(struct error *error)
{
    int home = own_network();
    if (unshare(CLONE_NEWNET) != 0) {
        error_set(error, "cannot make a network namespace: %s; that needs root", strerror(errno));
        close(home);
        return -1;
    }
    int network = own_network();
    network_leave(home);
    if (network_run(
            network, error,
            "ip link set lo up; f=/proc/sys/net/ipv6/conf/default/disable_ipv6; [ ! -w $f ] || echo 1 >$f"))
        return network;
    close(network);
    return -1;
}

bool network_run(int network, struct error *error, const char *format, ...)
{
    if (network < 0)
        return FAIL(error, "there is no namespace to run a command in");
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *command = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autofree char *script = g_strconcat("PATH=$PATH:/usr/sbin:/sbin; exec 2>&1; ", command, NULL);
    g_autofree char *output = NULL;
    int status = -1;
    int home = network_enter(network);
    g_spawn_sync(NULL, (char *[]){"/bin/sh", "-ec", script, NULL}, NULL, 0, NULL, NULL, &output, NULL,
                 &status, NULL);
    network_leave(home);
    return status == 0 || FAIL(error, "`%.300s` failed: %s", command, output ? g_strchomp(output) : "");
}

bool network_join(int one, const char *one_name, int other, const char *other_name, unsigned queues,
                  struct error *error)
{
    g_autofree char *both = g_strdup_printf("numrxqueues %u numtxqueues %u", queues, queues);
    return network_run(one, error,
                       "ip link add %s %s type veth peer name %s %s netns /proc/%d/fd/%d; ip link set %s up",
                       one_name, both, other_name, both, getpid(), other, one_name) &&
           network_run(other, error, "ip link set %s up", other_name);
}

pid_t process_start(int network, const char *const *arguments, const char *log)
{
    pid_t pid = fork();
    if (pid != 0)
        return pid;
    int output = open(log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (network < 0 || setns(network, CLONE_NEWNET) == 0)
        execvp(arguments[0], (char *const *)arguments);
    dprintf(STDERR_FILENO, "cannot run %s: %s\n", arguments[0], strerror(errno));
    _exit(127);
}

int process_stop(pid_t pid, int signal, uint64_t patience)
{
    int status = -1;
    if (pid <= 0)
        return status;
    kill(pid, signal);
    for (uint64_t deadline = clock_now() + patience; waitpid(pid, &status, WNOHANG) == 0; clock_sleep(MS)) {
        if (clock_now() > deadline)
            kill(pid, SIGKILL);
    }
    return status;
}

char *program_beside(const char *name)
{
    static char *folder; /* kept, since the link can read otherwise from a new mount namespace */
    if (!folder) {
        g_autofree char *self = g_file_read_link("/proc/self/exe", NULL);
        folder = g_path_get_dirname(self ? self : ".");
    }
    return g_build_filename(folder, name, NULL);
}

bool lab_open(struct lab *lab, unsigned queues, struct error *error)
{
    lab->hub = network_new(error);
    lab->field = lab->hub < 0 ? -1 : network_new(error);
    bool good =
        lab->field >= 0 && network_join(lab->hub, "h0", lab->field, "f0", queues, error) &&
        network_run(lab->hub, error,
                    "ip address add 198.51.100.1/24 dev h0; ip route add 198.18.0.0/15 via 198.51.100.2") &&
        network_run(lab->field, error,
                    "ip address add 198.51.100.2/24 dev f0; ip route add local 198.18.0.0/15 dev lo");
    if (!good)
        lab_close(lab);
    return good;
}

void lab_close(struct lab *lab)
{
    if (lab->hub >= 0)
        close(lab->hub);
    if (lab->field >= 0)
        close(lab->field);
    *lab = (struct lab){-1, -1};
}
