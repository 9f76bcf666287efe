#include "supervisor/child.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/channel.h"

#define FIRST_PAUSE (250 * MS)
#define LONGEST_PAUSE (30 * SECOND)

enum { FAILURES_WITHOUT_PAUSE = 5 };

bool program_open(struct program *program, struct error *error)
{
    g_autofree char *self = g_file_read_link("/proc/self/exe", NULL);
    g_autofree char *folder = g_path_get_dirname(self ? self : ".");
    g_autofree char *beside = g_build_filename(folder, program->name, NULL);
    g_autofree char *installed = g_build_filename(folder, MSCHUB_LIBEXEC, program->name, NULL);
    const char *path = installed;
    if (access(beside, X_OK) == 0)
        path = beside;
    program->descriptor = open(path, O_PATH | O_CLOEXEC);
    return program->descriptor >= 0 ||
           FAIL(error, "cannot open %s: %s; install mschub again", installed, strerror(errno));
}

static void exec_child(const struct program *program, const int *descriptors, int channel,
                       const char *argument)
{
    int moved[FD_COUNT];
    int binary = fcntl(program->descriptor, F_DUPFD_CLOEXEC, FD_COUNT);
    for (int i = FD_CHANNEL; i < FD_COUNT; i++) {
        bool needed = i < FD_SOCKETS || program->is_control == (i >= FD_LISTENER);
        int descriptor = i == FD_CHANNEL ? channel : descriptors[i];
        moved[i] = -1;
        if (needed)
            moved[i] = fcntl(descriptor, F_DUPFD_CLOEXEC, FD_COUNT);
    }
    /*
     * A number with nothing for it is filled too, or the child would take a file of its own for one of these.
     */
    int nothing = fcntl(open("/dev/null", O_RDONLY | O_CLOEXEC), F_DUPFD_CLOEXEC, FD_COUNT);
    for (int i = FD_CHANNEL; i < FD_COUNT; i++)
        dup2(moved[i] >= 0 ? moved[i] : nothing, i);
    close_range(FD_COUNT, ~0U, CLOSE_RANGE_CLOEXEC);
    fexecve(binary, (char *[]){(char *)program->name, (char *)argument, NULL}, environ);
    struct error error;
    error_set(&error, "cannot run %s: %s", program->name, strerror(errno));
    signal_send(FD_CHANNEL, SIGNAL_FAILED, 0, &error, -1);
    _exit(EXIT_FAILED);
}

bool child_start(struct child *child, const struct program *program, const struct resources *resources,
                 const char *argument, struct error *error)
{
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) != 0)
        return FAIL(error, "cannot start %s: %s", program->name, strerror(errno));
    pid_t pid = fork();
    if (pid == 0)
        exec_child(program, resources->descriptors, pair[1], argument);
    if (pid < 0) {
        error_set(error, "cannot start %s: %s", program->name, strerror(errno));
        close(pair[0]);
    } else {
        *child = (struct child){pid, pair[0], .started = clock_now()};
        channel_send(child->channel, &resources->setup, sizeof(resources->setup), -1);
    }
    close(pair[1]);
    return pid > 0;
}

bool child_halt(const struct child *child)
{
    enum { PATIENCE_MS = 1000 };
    kill(child->pid, SIGKILL);
    return poll(&(struct pollfd){child->channel, 0, 0}, 1, PATIENCE_MS) > 0;
}

bool child_end(struct child *child, uint64_t patience)
{
    int status = 0;
    if (!child->pid)
        return true;
    close(child->channel);
    uint64_t deadline = clock_now() + patience;
    for (; waitpid(child->pid, &status, WNOHANG) == 0; clock_sleep(MS / 4)) {
        if (clock_now() >= deadline)
            kill(child->pid, SIGKILL);
    }
    if (!child->failure.text[0] && WIFSIGNALED(status))
        error_set(&child->failure, "it was killed by signal %d (%s)", WTERMSIG(status),
                  strsignal(WTERMSIG(status)));
    else if (!child->failure.text[0])
        error_set(&child->failure, "it exited with status %d", WEXITSTATUS(status));
    child->pid = 0;
    child->ready = false;
    return status == 0;
}

uint64_t child_pause(unsigned failures)
{
    if (failures <= FAILURES_WITHOUT_PAUSE)
        return 0;
    uint64_t pause = FIRST_PAUSE << MIN(failures - FAILURES_WITHOUT_PAUSE - 1, 8);
    return MIN(pause, LONGEST_PAUSE);
}
