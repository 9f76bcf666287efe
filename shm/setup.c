#include "shm/setup.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>

#include "base/channel.h"

void signal_send(int channel, enum signal_type type, uint32_t number, const struct error *error,
                 int descriptor)
{
    struct signal_message message = {.type = type, .number = number};
    if (error)
        message.error = *error;
    channel_send(channel, &message, sizeof(message), descriptor);
}

bool setup_receive(struct setup *setup, const char *name)
{
    prctl(PR_SET_NAME, name);
    if (!channel_receive(FD_CHANNEL, setup, sizeof(*setup), NULL)) {
        fprintf(stderr, "%s is started by `mschub run` of the same version, and not by hand\n", name);
        return false;
    }
    /* A terminal or a service manager signals the whole group. */
    static const int ignored[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE, SIGXFSZ};
    for (size_t i = 0; i < COUNT_OF(ignored); i++)
        signal(ignored[i], SIG_IGN);
    return true;
}

bool await_go(uint64_t *beats)
{
    enum { BEAT_MS = 250 };
    struct signal_message order;
    signal_send(FD_CHANNEL, SIGNAL_READY, 0, NULL, -1);
    while (poll(&(struct pollfd){FD_CHANNEL, POLLIN, 0}, 1, BEAT_MS) <= 0)
        COUNT_UP(*beats, 1);
    return channel_receive(FD_CHANNEL, &order, sizeof(order), NULL);
}

enum exit_status run_as_child(const char *name, bool (*run)(const struct setup *setup, struct error *error))
{
    static struct setup setup; /* threads that `run` has started may outlive this call */
    struct error error = {""};
    if (!setup_receive(&setup, name))
        return EXIT_USAGE;
    if (run(&setup, &error))
        return EXIT_DONE;
    signal_send(FD_CHANNEL, SIGNAL_FAILED, 0, &error, -1);
    return EXIT_FAILED;
}
