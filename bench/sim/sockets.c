#include "bench/sim/sockets.h"

#include <poll.h>
#include <sched.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/text.h"
#include "bench/lab/lab.h"

enum { BUFFER_BYTES = 128 << 20, BATCH = 64, BATCHES_AT_ONCE = 16 };

int sockets_descriptor(struct sockets *sockets, uint16_t port)
{
    if (port >= sockets->open->len)
        g_array_set_size(sockets->open, port + 1U);
    int *descriptor = &g_array_index(sockets->open, int, port);
    if (*descriptor <= 0) {
        int home = network_enter(sockets->network);
        *descriptor = datagram_open(0, 0, BUFFER_BYTES, false);
        network_leave(home);
        epoll_ctl(sockets->epoll, EPOLL_CTL_ADD, *descriptor, &(struct epoll_event){EPOLLIN, {.u32 = port}});
    }
    return *descriptor;
}

static void send_datagram(struct medium *medium, struct address_port from, struct address_port to,
                          const uint8_t *payload, size_t length)
{
    struct sockets *sockets = (struct sockets *)medium;
    struct envelope envelope;
    struct msghdr message = envelope_to_send(&envelope, payload, length, from.address, to.address, to.port);
    int descriptor = sockets_descriptor(sockets, from.port);
    for (unsigned tries = 0; descriptor >= 0 && (!tries || errno == ENOBUFS) && tries < 1000; tries++) {
        if (sendmsg(descriptor, &message, 0) >= 0) {
            sockets->sent++;
            return;
        }
        sched_yield();
    }
    sockets->unsent++;
    error_set(&sockets->error, "cannot send from %s to %s: %s",
              from.address ? address_text(from.address).text : "here", address_text(to.address).text,
              strerror(errno));
}

/* True if there may be more. */
static bool read_batch(struct sockets *sockets, uint16_t port)
{
    uint8_t payloads[BATCH][PAYLOAD_MAX];
    struct mmsghdr messages[BATCH];
    struct envelope envelopes[BATCH];
    struct sim *sim = sockets->medium.sim;
    for (size_t i = 0; i < BATCH; i++)
        messages[i].msg_hdr = envelope_to_receive(&envelopes[i], payloads[i], PAYLOAD_MAX);
    int count = recvmmsg(sockets_descriptor(sockets, port), messages, BATCH, MSG_DONTWAIT, NULL);
    sim->now = clock_now();
    for (int i = 0; i < count; i++) {
        struct address_port from = {ntohl(envelopes[i].peer.sin_addr.s_addr),
                                    ntohs(envelopes[i].peer.sin_port)};
        sim_receive(sim, (struct address_port){envelope_arrival(&messages[i].msg_hdr).address, port}, from,
                    payloads[i], messages[i].msg_len);
    }
    return count == BATCH;
}

static uint64_t run(struct medium *medium, uint64_t until)
{
    struct sockets *sockets = (struct sockets *)medium;
    struct epoll_event events[BATCH];
    struct timespec wait = to_timespec(elapsed(until, clock_now()));
    if (until)
        ppoll(&(struct pollfd){sockets->epoll, POLLIN, 0}, 1, &wait, NULL);
    int count = epoll_wait(sockets->epoll, events, BATCH, 0);
    for (int i = 0; i < count; i++) {
        for (unsigned batch = 0; batch < BATCHES_AT_ONCE && read_batch(sockets, (uint16_t)events[i].data.u32);
             batch++)
            continue;
    }
    return clock_now();
}

struct sockets *sockets_new(int network)
{
    struct sockets *sockets = g_new(struct sockets, 1);
    *sockets = (struct sockets){
        {send_datagram, run}, network, epoll_create1(EPOLL_CLOEXEC), g_array_new(false, true, sizeof(int))};
    return sockets;
}

void sockets_free(struct sockets *sockets)
{
    for (guint i = 0; i < sockets->open->len; i++) {
        if (g_array_index(sockets->open, int, i) > 0)
            close(g_array_index(sockets->open, int, i));
    }
    close(sockets->epoll);
    g_array_unref(sockets->open);
    g_free(sockets);
}
