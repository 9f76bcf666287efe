#include "dataplane/io/socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <poll.h>
#include <string.h>
#include <sys/epoll.h>

#include "base/clock.h"
#include "base/datagram.h"
#include "dataplane/io/stack.h"
#include "wire/frame.h"

enum { SOCKETS_MAX = HUB_ADDRESSES_MAX * PORT_COUNT };

struct socket_io {
    struct stack_io base;
    struct hub_address hub;
    uint32_t addresses[HUB_ADDRESSES_MAX];
    unsigned interface_index;
    bool takeover;
    unsigned count;
    unsigned read_count;                    /* all of them, or none */
    struct pollfd sockets[SOCKETS_MAX + 1]; /* the last in use is for wait() */
};

static enum detour detour_of(const struct socket_io *self, struct envelope_arrival arrival)
{
    if (arrival.interface_index != self->interface_index)
        return self->interface_index ? DETOUR_OTHER_INTERFACE : DETOUR_NO_SOCKET;
    if (arrival.address != self->hub.address)
        return DETOUR_OTHER_ADDRESS;
    return self->takeover ? DETOUR_TAKEOVER : DETOUR_NO_SOCKET;
}

static struct received wrap_as_frame(const struct socket_io *self, enum hub_port port, uint8_t *buffer,
                                     const struct mmsghdr *message, const struct envelope *envelope)
{
    struct envelope_arrival arrival = envelope_arrival(&message->msg_hdr);
    enum detour detour = 0;
    if (self->base.io.is_detour)
        detour = detour_of(self, arrival);
    union link link = link_by_kernel(arrival.address, detour);
    struct frame_ends ends = {
        .own_mac = link.mac,
        .from = {ntohl(envelope->peer.sin_addr.s_addr), ntohs(envelope->peer.sin_port)},
        .to = {self->hub.address, self->hub.ports[port]},
    };
    size_t headers = frame_write_headers(buffer, &ends, message->msg_len);
    return (struct received){buffer, buffer, (uint32_t)headers + message->msg_len};
}

static unsigned read_socket(struct socket_io *self, unsigned place, struct received *frames, unsigned room)
{
    struct io *io = &self->base.io;
    uint8_t *buffers[BURST];
    struct mmsghdr messages[BURST];
    struct envelope envelopes[BURST];
    if (!io->take(io, buffers, room))
        return 0;
    /* One byte more than is allowed, so that what is too long stays too long. */
    for (unsigned i = 0; i < room; i++)
        messages[i].msg_hdr = envelope_to_receive(&envelopes[i], buffers[i] + FRAME_PAYLOAD, PAYLOAD_MAX + 1);
    int result = recvmmsg(self->sockets[place].fd, messages, room, MSG_DONTWAIT, NULL);
    unsigned count = 0;
    if (result > 0)
        count = MIN((unsigned)result, room);
    for (unsigned i = 0; i < count; i++)
        frames[i] = wrap_as_frame(self, place % PORT_COUNT, buffers[i], &messages[i], &envelopes[i]);
    io->give(io, buffers + count, room - count);
    return count;
}

/* Each socket that has datagrams gets an equal share, so that a flood at one does not starve the others. */
static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct socket_io *self = (struct socket_io *)io;
    unsigned count = 0;
    if (!self->read_count)
        return 0;
    int ready = poll(self->sockets, self->read_count, 0);
    for (unsigned place = 0; ready > 0 && place < self->count; place++) {
        if (self->sockets[place].revents)
            count += read_socket(self, place, frames + count, (BURST - count) / (unsigned)ready--);
    }
    return count;
}

/* Returns how many it is done with, which is fewer if the socket's buffer is full. */
static unsigned send_run(struct io *io, int socket, struct mmsghdr *messages, unsigned count)
{
    unsigned next = 0;
    while (next < count) {
        int result = sendmmsg(socket, messages + next, count - next, MSG_DONTWAIT);
        if (result > 0) {
            next += (unsigned)result;
            io->send_progress++;
        } else if (errno == EAGAIN) {
            break;
        } else {
            const struct sockaddr_in *peer = messages[next].msg_hdr.msg_name;
            io->refusal = (uint64_t)errno << 32 | ntohl(peer->sin_addr.s_addr);
            next++; /* one peer with no route must not cost the others their copy */
            io->lost++;
        }
    }
    return next;
}

static int socket_for(const struct socket_io *self, uint32_t address, uint16_t port)
{
    unsigned place = 0;
    for (unsigned i = 0; i < self->count / PORT_COUNT; i++) {
        if (self->addresses[i] == address)
            place = i * PORT_COUNT;
    }
    for (enum hub_port own = 0; own < PORT_COUNT; own++) {
        if (port == self->hub.ports[own])
            return self->sockets[place + own].fd;
    }
    return self->sockets[place + PORT_NETWORKING].fd;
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
        /* Beside af_xdp a frame may be for a real MAC address, so the engine writes the local address out. */
        uint32_t from = get_be32(io->is_detour ? ip + IP4_SOURCE : frame + ETH_DESTINATION);
        sockets[i] = socket_for(self, from, get_be16(udp + UDP_SOURCE));
        messages[i].msg_hdr = envelope_to_send(
            &envelopes[i], udp + UDP_LENGTH, (size_t)(end - udp) - UDP_LENGTH, self->hub.address ? 0 : from,
            get_be32(ip + IP4_DESTINATION), get_be16(udp + UDP_DESTINATION));
    }
    unsigned done = 0;
    for (unsigned end = 1; end <= count; end++) {
        if (end < count && sockets[end] == sockets[done])
            continue;
        done += send_run(io, sockets[done], messages + done, end - done);
        if (done < end)
            break;
    }
    io->give(io, buffers, done);
    return done;
}

static bool wait_for_frames(struct io *io, int wake, uint64_t limit)
{
    struct socket_io *self = (struct socket_io *)io;
    struct timespec timeout = to_timespec(limit);
    struct pollfd *watched = self->sockets + self->count - self->read_count;
    self->sockets[self->count] = (struct pollfd){wake, POLLIN, 0};
    return ppoll(watched, self->read_count + 1, &timeout, NULL) > 0 && self->sockets[self->count].revents;
}

struct io *socket_io_new(const struct setup *setup, int first_socket)
{
    struct socket_io *self = stack_io_new(sizeof(*self));
    if (!self)
        return NULL;
    self->hub = setup->hub;
    self->interface_index = setup->interface_index;
    self->count = self->read_count = setup_address_count(setup) * PORT_COUNT;
    memcpy(self->addresses, setup->addresses, sizeof(self->addresses));
    for (unsigned place = 0; place < self->count; place++) {
        self->sockets[place] = (struct pollfd){-1, POLLIN, 0};
        if (setup->hub.ports[place % PORT_COUNT])
            self->sockets[place].fd = first_socket + (int)place;
    }
    self->base.io.receive = receive;
    self->base.io.send = send_frames;
    self->base.io.wait = wait_for_frames;
    self->base.io.is_detour = setup->driver == DRIVER_AF_XDP;
    return &self->base.io;
}

void socket_io_stop_reading(struct io *io)
{
    ((struct socket_io *)io)->read_count = 0;
}

void socket_io_set_takeover(struct io *io, bool takeover)
{
    ((struct socket_io *)io)->takeover = takeover;
}

int socket_io_watch(const struct io *io, int other)
{
    const struct socket_io *self = (const struct socket_io *)io;
    struct epoll_event event = {.events = EPOLLIN};
    int watcher = epoll_create1(EPOLL_CLOEXEC);
    bool good = epoll_ctl(watcher, EPOLL_CTL_ADD, other, &event) == 0;
    for (unsigned place = 0; good && place < self->count; place++) {
        if (self->sockets[place].fd >= 0)
            good = epoll_ctl(watcher, EPOLL_CTL_ADD, self->sockets[place].fd, &event) == 0;
    }
    return good ? watcher : -1;
}
