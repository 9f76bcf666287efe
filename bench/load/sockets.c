/* The transport on the kernel's sockets. Repeaters that have addresses of their own share the sockets. */
#include <time.h> /* The next header needs it. */

#include <linux/errqueue.h>
#include <linux/sock_diag.h>
#include <poll.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/text.h"
#include "bench/lab/lab.h"
#include "bench/load/transport.h"

enum { BUFFER_BYTES = 128 << 20 };

struct socket_transport {
    struct transport base;
    const struct load_plan *plan;
    int epoll;
    unsigned count;
    int *sockets; /* There is one for each of the repeaters' port numbers. */
    uint8_t payloads[BURST][PAYLOAD_MAX];
    struct envelope envelopes[BURST];
    struct mmsghdr messages[BURST];
};

void transport_note_unreachable(struct transport *transport, const struct load_plan *plan,
                                struct address_port to, int cause)
{
    /* A master may open its other ports only after it has named them. */
    if (!address_port_equal(to, plan->master))
        return;
    if (cause == ECONNREFUSED)
        error_set(&transport->fault,
                  "port unreachable: nothing listens on UDP %s; check --master and --protocol",
                  address_port_text(to.address, to.port).text);
    else
        error_set(&transport->fault, "%s cannot be reached: %s", address_text(to.address).text,
                  strerror(cause));
}

static void read_error(struct socket_transport *self, int socket)
{
    struct sockaddr_in peer = {0};
    _Alignas(struct cmsghdr) char control[256];
    struct msghdr message = {&peer, sizeof(peer), .msg_control = control, .msg_controllen = sizeof(control)};
    if (recvmsg(socket, &message, MSG_ERRQUEUE | MSG_DONTWAIT) < 0)
        return;
    for (struct cmsghdr *header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header)) {
        struct sock_extended_err report;
        if (header->cmsg_level != IPPROTO_IP || header->cmsg_type != IP_RECVERR)
            continue;
        memcpy(&report, CMSG_DATA(header), sizeof(report));
        struct address_port to = {ntohl(peer.sin_addr.s_addr), ntohs(peer.sin_port)};
        transport_note_unreachable(&self->base, self->plan, to, (int)report.ee_errno);
    }
}

/* Fills in datagrams from `first` on, and returns the new count. */
static unsigned read_socket(struct socket_transport *self, uint16_t port, struct datagram *datagrams,
                            unsigned first)
{
    int result = recvmmsg(self->sockets[port], self->messages + first, BURST - first, MSG_DONTWAIT, NULL);
    unsigned end = first + (unsigned)MAX(result, 0);
    for (unsigned i = first; i < end; i++) {
        const struct sockaddr_in *peer = &self->envelopes[i].peer;
        datagrams[i] = (struct datagram){
            .from = {ntohl(peer->sin_addr.s_addr), ntohs(peer->sin_port)},
            .to = {envelope_arrival(&self->messages[i].msg_hdr).address, port},
            .payload = self->payloads[i],
            .length = self->messages[i].msg_len,
        };
    }
    return end;
}

static unsigned receive(struct transport *transport, struct datagram datagrams[BURST])
{
    struct socket_transport *self = (struct socket_transport *)transport;
    struct epoll_event events[BURST];
    unsigned count = 0;
    int ready = epoll_wait(self->epoll, events, BURST, 0);
    for (int i = 0; i < ready && count < BURST; i++) {
        if (events[i].events & EPOLLERR)
            read_error(self, self->sockets[events[i].data.u32]);
        count = read_socket(self, (uint16_t)events[i].data.u32, datagrams, count);
    }
    return count;
}

static void send_datagram(struct transport *transport, const struct datagram *datagram)
{
    struct socket_transport *self = (struct socket_transport *)transport;
    struct envelope envelope;
    struct msghdr message = envelope_to_send(&envelope, datagram->payload, datagram->length,
                                             datagram->from.address, datagram->to.address, datagram->to.port);

    /* The first try may fail only to report an ICMP error about an earlier datagram. */
    for (unsigned tries = 0; tries < 2; tries++) {
        if (sendmsg(self->sockets[datagram->from.port], &message, 0) >= 0)
            return;
    }
    int cause = errno;
    transport->unsent++;
    if (cause == EAGAIN || cause == ENOBUFS || cause == ECONNREFUSED)
        return;
    if (datagram->from.address)
        error_set(&transport->fault, "cannot send from %s to %s: %s; the addresses of --from must be local",
                  address_text(datagram->from.address).text, address_text(datagram->to.address).text,
                  strerror(cause));
    else
        error_set(&transport->fault, "cannot send to %s: %s", address_text(datagram->to.address).text,
                  strerror(cause));
}

/* The kernel takes each datagram as it is sent, so none ever waits here. */
static bool flush(UNUSED struct transport *transport)
{
    return true;
}

static void wait_for_datagrams(struct transport *transport, uint64_t limit)
{
    struct timespec timeout = to_timespec(limit);
    ppoll(&(struct pollfd){((struct socket_transport *)transport)->epoll, POLLIN, 0}, 1, &timeout, NULL);
}

static uint64_t count_overflows(struct transport *transport)
{
    const struct socket_transport *self = (struct socket_transport *)transport;
    uint64_t drops = 0;
    for (unsigned i = 0; i < self->count; i++) {
        uint32_t memory[SK_MEMINFO_VARS] = {0};
        getsockopt(self->sockets[i], SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof(memory)});
        drops += memory[SK_MEMINFO_DROPS];
    }
    return drops;
}

static void close_sockets(struct transport *transport)
{
    struct socket_transport *self = (struct socket_transport *)transport;
    for (unsigned i = 0; i < self->count; i++)
        close(self->sockets[i]);
    close(self->epoll);
    g_free(self->sockets);
    g_free(self);
}

struct transport *transport_on_sockets(const struct load_plan *plan, unsigned ports, struct error *error)
{
    struct socket_transport *self = g_new0(struct socket_transport, 1);
    self->base =
        (struct transport){receive, send_datagram, flush, wait_for_datagrams, count_overflows, close_sockets};
    self->plan = plan;
    self->epoll = epoll_create1(EPOLL_CLOEXEC);
    self->sockets = g_new(int, ports);
    for (size_t i = 0; i < BURST; i++)
        self->messages[i].msg_hdr = envelope_to_receive(&self->envelopes[i], self->payloads[i], PAYLOAD_MAX);

    int home = network_enter(plan->network);
    for (; self->count < ports; self->count++) {
        int socket = datagram_open(0, 0, BUFFER_BYTES, false);
        if (socket < 0)
            break;
        self->sockets[self->count] = socket;
        setsockopt(socket, IPPROTO_IP, IP_RECVERR, &(int){1}, sizeof(int));
        epoll_ctl(self->epoll, EPOLL_CTL_ADD, socket, &(struct epoll_event){EPOLLIN, {.u32 = self->count}});
    }
    network_leave(home);
    if (self->count == ports)
        return &self->base;
    error_set(error, "cannot open %u sockets: %s; with --from the repeaters share three at most", ports,
              strerror(errno));
    close_sockets(&self->base);
    return NULL;
}
