/*
 * Running an alert's command. No shell reads it, and the message reaches it only as input and in the
 * environment.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/files.h"
#include "base/table.h"
#include "base/text.h"
#include "control/services/alerts/internal.h"

enum { OUTPUT_KEPT = 200, LOOK_MILLISECONDS = 20 };

/* It has none of the hub's own, such as the way to systemd. */
static char **environment_for(const char *body)
{
    g_autoptr(json_t) message = json_loads(body, 0, NULL);
    const char *text = text_at(message, "text");
    g_autofree char *subject = g_strndup(text, strcspn(text, "\n"));
    char **environment =
        g_environ_setenv(NULL, "PATH", "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin", true);
    environment = g_environ_setenv(environment, "LANG", "C.UTF-8", true);
    environment = g_environ_setenv(environment, "MSCHUB_ALERT", text_at(message, "alert"), true);
    environment = g_environ_setenv(environment, "MSCHUB_SUBJECT", subject, true);
    return g_environ_setenv(environment, "MSCHUB_TEXT", text, true);
}

/* The child gets a process group of its own, and none of the hub's descriptors. It returns an errno. */
static int spawn(pid_t *child, const struct delivery *delivery, int input, int output)
{
    g_auto(GStrv) words = NULL;
    if (!g_shell_parse_argv(delivery->command, NULL, &words, NULL))
        return EINVAL;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    posix_spawn_file_actions_addchdir_np(&actions, "/");

    sigset_t none;
    sigset_t all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

    g_auto(GStrv) environment = environment_for(delivery->body);
    int result = posix_spawnp(child, words[0], &actions, &attributes, words, environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return result;
}

/* Keeps the start of what the child prints. It returns false once there can be no more. */
static bool read_output(int output, GString *kept)
{
    char piece[4096];
    ssize_t length = read(output, piece, sizeof(piece));
    if (length > 0 && kept->len < OUTPUT_KEPT)
        g_string_append_len(kept, piece, MIN(length, (ssize_t)(OUTPUT_KEPT - kept->len)));
    return length > 0;
}

static bool await_child(struct delivery *delivery, pid_t child, int output)
{
    g_autoptr(GString) said = g_string_new(NULL);
    struct pollfd ready = {output, POLLIN, 0};
    uint64_t deadline = clock_now() + DELIVERY_TIME;
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        if (clock_now() > deadline || LOAD_RELAXED(*delivery->stopping)) {
            kill(-child, SIGKILL);
            waitpid(child, &status, 0);
            return FAIL(&delivery->error, "the command was killed, since it took more than %d s",
                        (int)(DELIVERY_TIME / SECOND));
        }
        if (poll(&ready, 1, LOOK_MILLISECONDS) == 1 && !read_output(output, said))
            ready.fd = -1;
    }
    if (WIFEXITED(status) && WEXITSTATUS(status) == 0)
        return true;
    if (poll(&ready, 1, 0) == 1)
        read_output(output, said);
    text_make_safe(g_strstrip(g_strdelimit(said->str, "\n\t", ' ')));
    if (WIFSIGNALED(status))
        return FAIL(&delivery->error, "the command died of signal %d", WTERMSIG(status));
    return FAIL(&delivery->error, "the command exits with status %d%s%s", WEXITSTATUS(status),
                *said->str ? ": " : "", said->str);
}

bool command_run(struct delivery *delivery)
{
    g_autofree char *line = g_strconcat(delivery->body, "\n", NULL);
    int input = file_in_memory(line, strlen(line));
    int output[2];
    if (input < 0 || pipe2(output, O_CLOEXEC) != 0) {
        error_set(&delivery->error, "the command cannot be started: %s", strerror(errno));
        if (input >= 0)
            close(input);
        return false;
    }
    pid_t child;
    int result = spawn(&child, delivery, input, output[1]);
    close(input);
    close(output[1]);
    bool good = result == 0 && await_child(delivery, child, output[0]);
    close(output[0]);
    if (result != 0)
        error_set(&delivery->error, "the command cannot be started: %s", strerror(result));
    return good;
}
