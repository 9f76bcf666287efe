#include "dataplane/io/socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <poll.h>
#include <string.h>

#include "base/clock.h"
#include "base/datagram.h"
#include "dataplane/io/stack.h"
#include "wire/frame.h"

struct socket_io {
    struct stack_io base;
    int sockets[PORT_COUNT];
    struct hub_address hub;
    bool congested; /* waiting did not help last time */
};

unsigned socket_receive(struct io *io, int socket, const struct hub_address *hub, enum msc_port port,
                        struct received *frames, unsigned room)
{
    uint8_t *buffers[BURST];
    struct mmsghdr messages[BURST];
    struct envelope envelopes[BURST];
    if (!io->take(io, buffers, room))
        return 0;
    /* One byte more than is allowed, so that what is too long stays too long. */
    for (unsigned i = 0; i < room; i++)
        messages[i].msg_hdr = envelope_to_receive(&envelopes[i], buffers[i] + FRAME_PAYLOAD, PAYLOAD_MAX + 1);
    int result = recvmmsg(socket, messages, room, MSG_DONTWAIT, NULL);
    unsigned count = result > 0 ? (unsigned)result : 0;

    for (unsigned i = 0; i < count; i++) {
        uint8_t local[MAC_LENGTH] = {0};
        put_be32(local, envelope_local_address(&messages[i].msg_hdr));
        struct frame_ends ends = {
            .own_mac = local,
            .from = {ntohl(envelopes[i].peer.sin_addr.s_addr), ntohs(envelopes[i].peer.sin_port)},
            .to = {hub->address, hub->ports[port]},
        };
        size_t headers = frame_write_headers(buffers[i], &ends, messages[i].msg_len);
        frames[i] = (struct received){buffers[i], buffers[i], (uint32_t)headers + messages[i].msg_len};
    }
    io->give(io, buffers + count, room - count);
    return count;
}

/* Each port is sure of a share, so that a flood at one does not starve the others. */
static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct socket_io *self = (struct socket_io *)io;
    unsigned count =
        socket_receive(io, self->sockets[PORT_NETWORKING], &self->hub, PORT_NETWORKING, frames, BURST / 4);
    count += socket_receive(io, self->sockets[PORT_RDAC], &self->hub, PORT_RDAC, frames + count, BURST / 4);
    return count + socket_receive(io, self->sockets[PORT_SERVICE], &self->hub, PORT_SERVICE, frames + count,
                                  BURST - count);
}

static unsigned send_run(struct socket_io *self, int socket, struct mmsghdr *messages, unsigned count)
{
    unsigned sent = 0;
    for (unsigned next = 0; next < count;) {
        int result = sendmmsg(socket, messages + next, count - next, MSG_DONTWAIT);
        if (result > 0) {
            sent += (unsigned)result;
            next += (unsigned)result;
            self->congested = false;
        } else if (errno == EAGAIN && !self->congested) {
            self->congested = true;
            poll(&(struct pollfd){socket, POLLOUT, 0}, 1, 2);
        } else {
            next++; /* one peer with no route must not cost the others their copy */
        }
    }
    return sent;
}

static int socket_of(const struct socket_io *self, uint16_t port)
{
    return self->sockets[port == self->hub.ports[PORT_SERVICE] ? PORT_SERVICE
                         : port == self->hub.ports[PORT_RDAC]  ? PORT_RDAC
                                                               : PORT_NETWORKING];
}

static unsigned send_frames(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    struct socket_io *self = (struct socket_io *)io;
    struct mmsghdr messages[BURST];
    struct envelope envelopes[BURST];
    int sockets[BURST];
    for (unsigned i = 0; i < count; i++) {
        const uint8_t *frame = buffers[i];
        const uint8_t *end = frame + lengths[i];
        const uint8_t *ip = frame_ip_header(frame, end); /* the bridge's frames may have a VLAN tag */
        const uint8_t *udp = ip + IP4_LENGTH;
        sockets[i] = socket_of(self, get_be16(udp + UDP_SOURCE));
        messages[i].msg_hdr =
            envelope_to_send(&envelopes[i], udp + UDP_LENGTH, (size_t)(end - udp) - UDP_LENGTH,
                             self->hub.address ? 0 : get_be32(frame + ETH_DESTINATION),
                             get_be32(ip + IP4_DESTINATION), get_be16(udp + UDP_DESTINATION));
    }
    unsigned sent = 0;
    for (unsigned i = 0, first = 0; i < count; i++) {
        if (i + 1 == count || sockets[i + 1] != sockets[i]) {
            sent += send_run(self, sockets[i], messages + first, i + 1 - first);
            first = i + 1;
        }
    }
    io->give(io, buffers, count);
    return sent;
}

static bool wait_for_frames(struct io *io, int wake, uint64_t limit)
{
    const int *sockets = ((struct socket_io *)io)->sockets;
    struct pollfd ready[] = {
        {sockets[0], POLLIN, 0}, {sockets[1], POLLIN, 0}, {sockets[2], POLLIN, 0}, {wake, POLLIN, 0}};
    struct timespec timeout = to_timespec(limit);
    return ppoll(ready, COUNT_OF(ready), &timeout, NULL) > 0 && ready[PORT_COUNT].revents;
}

struct io *socket_io_new(const int sockets[PORT_COUNT], const struct hub_address *hub)
{
    struct socket_io *self = stack_io_new(sizeof(*self));
    if (!self)
        return NULL;
    memcpy(self->sockets, sockets, sizeof(self->sockets));
    self->hub = *hub;
    self->base.io.receive = receive;
    self->base.io.send = send_frames;
    self->base.io.wait = wait_for_frames;
    return &self->base.io;
}
