#include "cli/status_watch.h"

#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/table.h"

#define LOOK_INTERVAL (100 * MS)
#define ANSWER_TIME (4 * SECOND)

/* Waits for the supervisor to end or for `stream`, which may be -1, to have input. True for the first. */
static bool ends_within(pid_t supervisor, int stream, uint64_t time)
{
    int process = -1;
    if (supervisor) {
        process = (int)syscall(SYS_pidfd_open, supervisor, 0);
        if (process < 0 && errno == ESRCH)
            return true;
    }
    struct pollfd ready[] = {{process, POLLIN, 0}, {stream, POLLIN, 0}};
    struct timespec timeout = to_timespec(time);
    ppoll(ready, COUNT_OF(ready), &timeout, NULL);
    if (process >= 0)
        close(process);
    return ready[0].revents != 0;
}

/* The control socket outlives the supervisor for as long as control takes to save its state. */
json_t *status_watch(const char *run_dir, const char *field, uint64_t duration, uint64_t grace,
                     struct error *error)
{
    uint64_t end = clock_now() + duration;
    for (uint64_t last_good = clock_now();;) {
        struct client client;
        client_ask(&client, run_dir, "status", NULL, MS);
        pid_t supervisor = client_hub_pid(&client);
        bool ended = client.stream && ends_within(supervisor, fileno(client.stream), ANSWER_TIME);
        g_autoptr(json_t) status = NULL;
        if (!ended)
            status = client_next(&client);
        client_close(&client);
        *error = client.error;
        if (client.no_hub)
            return NULL;

        uint64_t now = clock_now();
        bool good = flag_at(status, field);
        if (good)
            last_good = now;
        uint64_t left = elapsed(good ? end : last_good + grace, now);
        if (!left && !ended)
            return g_steal_pointer(&status);
        if (ended || ends_within(supervisor, -1, MIN(left, LOOK_INTERVAL))) {
            error_set(error, "the hub in %s has stopped", run_dir);
            return NULL;
        }
    }
}
