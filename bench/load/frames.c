/*
 * The transport on a driver that carries whole frames. It stands in for the kernel of the repeaters' hosts.
 */
#include "base/text.h"
#include "bench/load/transport.h"
#include "wire/frame.h"

#define ARP_INTERVAL (100 * MS)
#define ARP_PATIENCE (2 * SECOND)

enum { ARP_SENDER_MAC = 8, ARP_SENDER_ADDRESS = 14, ARP_TARGET_ADDRESS = 24, ARP_LENGTH = 28 };
enum { ICMP_TYPE = 0, ICMP_CODE = 1, ICMP_LENGTH = 8, ICMP_UNREACHABLE = 3, ICMP_NO_PORT = 3 };
enum { IP4_PLAIN_VERSION = 0x45, WAITING_MAX = 16 * BURST };

struct frame_transport {
    struct transport base;
    const struct load_plan *plan;
    struct io *io;
    uint32_t next_hop;
    union link link; /* The way to the next hop. */

    unsigned held_count; /* The caller still reads the datagrams in these buffers. */
    uint8_t *held[BURST];
    unsigned waiting_count;
    uint8_t *waiting[WAITING_MAX];
    uint16_t lengths[WAITING_MAX];
};

static bool flush(struct transport *transport)
{
    struct frame_transport *self = (struct frame_transport *)transport;
    struct io *io = self->io;
    while (self->waiting_count) {
        unsigned taken = io->send(io, self->waiting, self->lengths, MIN(self->waiting_count, BURST));
        if (!taken)
            break;
        self->waiting_count -= taken;
        memmove(self->waiting, self->waiting + taken, self->waiting_count * sizeof(self->waiting[0]));
        memmove(self->lengths, self->lengths + taken, self->waiting_count * sizeof(self->lengths[0]));
    }
    if (io->reclaim)
        io->reclaim(io);
    transport->unsent += io->lost;
    io->lost = 0;
    return !self->waiting_count;
}

/* Returns the buffer for the next frame to be sent, or NULL if there is no room. */
static uint8_t *next_buffer(struct frame_transport *self)
{
    if (self->waiting_count == WAITING_MAX)
        flush(&self->base);
    if (self->waiting_count < WAITING_MAX && self->io->take(self->io, self->waiting + self->waiting_count, 1))
        return self->waiting[self->waiting_count];
    self->base.unsent++;
    return NULL;
}

static void send_frame(struct frame_transport *self, const uint8_t *frame, size_t length)
{
    uint8_t *buffer = next_buffer(self);
    if (!buffer)
        return;
    memcpy(buffer, frame, length);
    self->lengths[self->waiting_count++] = (uint16_t)length;
}

static void send_datagram(struct transport *transport, const struct datagram *datagram)
{
    struct frame_transport *self = (struct frame_transport *)transport;
    struct frame_ends ends = {self->io->mac, self->link, datagram->from, datagram->to};
    ends.from.port += TRANSPORT_FIRST_PORT;
    uint8_t *buffer = next_buffer(self);
    if (buffer)
        self->lengths[self->waiting_count++] =
            (uint16_t)frame_build(buffer, &ends, datagram->payload, datagram->length);
}

static void answer_as_host(struct frame_transport *self, const struct received *frame, uint32_t address)
{
    uint8_t answer[FRAME_MAX];
    if (address - self->plan->first_address >= self->plan->repeaters)
        return;
    size_t length = frame_answer_host(answer, frame->frame, frame->length, self->io->mac, address);
    if (length)
        send_frame(self, answer, length);
}

static void on_arp(struct frame_transport *self, const struct received *frame)
{
    const uint8_t *arp = frame->frame + ETH_LENGTH;
    if (get_be32(arp + ARP_SENDER_ADDRESS) == self->next_hop)
        memcpy(self->link.mac, arp + ARP_SENDER_MAC, MAC_LENGTH);
    answer_as_host(self, frame, get_be32(arp + ARP_TARGET_ADDRESS));
}

static void on_icmp(struct frame_transport *self, const struct received *frame)
{
    const uint8_t *icmp = frame->frame + FRAME_IP + IP4_LENGTH;
    answer_as_host(self, frame, get_be32(frame->frame + FRAME_IP + IP4_DESTINATION));
    if (icmp[ICMP_TYPE] != ICMP_UNREACHABLE || frame->length < FRAME_PAYLOAD + IP4_LENGTH + UDP_LENGTH)
        return;
    const uint8_t *quoted = icmp + ICMP_LENGTH;
    struct address_port to = {get_be32(quoted + IP4_DESTINATION),
                              get_be16(quoted + IP4_LENGTH + UDP_DESTINATION)};
    int cause = icmp[ICMP_CODE] == ICMP_NO_PORT ? ECONNREFUSED : EHOSTUNREACH;
    transport_note_unreachable(&self->base, self->plan, to, cause);
}

/* Returns true if the frame holds a datagram, and deals with any other frame itself. */
HOT_INLINE bool read_frame(struct frame_transport *self, const struct received *frame,
                           struct datagram *datagram)
{
    const uint8_t *ip = frame->frame + FRAME_IP;
    const uint8_t *udp = frame->frame + FRAME_UDP;
    if (frame->length < FRAME_PAYLOAD)
        return false;
    uint16_t type = get_be16(frame->frame + ETH_TYPE);
    if (UNLIKELY(type == ETH_TYPE_ARP))
        on_arp(self, frame);
    if (type != ETH_TYPE_IPV4 || ip[IP4_VERSION] != IP4_PLAIN_VERSION)
        return false;
    if (UNLIKELY(ip[IP4_PROTOCOL] == IP4_PROTOCOL_ICMP))
        on_icmp(self, frame);
    size_t total = get_be16(udp + UDP_TOTAL);
    if (ip[IP4_PROTOCOL] != IP4_PROTOCOL_UDP || total < UDP_LENGTH || FRAME_UDP + total > frame->length)
        return false;
    datagram->from = (struct address_port){get_be32(ip + IP4_SOURCE), get_be16(udp + UDP_SOURCE)};
    datagram->to = (struct address_port){get_be32(ip + IP4_DESTINATION),
                                         (uint16_t)(get_be16(udp + UDP_DESTINATION) - TRANSPORT_FIRST_PORT)};
    datagram->payload = udp + UDP_LENGTH;
    datagram->length = total - UDP_LENGTH;
    return true;
}

static unsigned receive(struct transport *transport, struct datagram datagrams[BURST])
{
    struct frame_transport *self = (struct frame_transport *)transport;
    struct received frames[BURST];
    unsigned count = 0;
    if (self->held_count)
        self->io->give(self->io, self->held, self->held_count);
    unsigned arrived = self->held_count = self->io->receive(self->io, frames);
    for (unsigned i = 0; i < arrived; i++) {
        self->held[i] = frames[i].buffer;
        count += read_frame(self, &frames[i], &datagrams[count]);
    }
    return count;
}

static void wait_for_frames(struct transport *transport, uint64_t limit)
{
    struct io *io = ((struct frame_transport *)transport)->io;
    io->wait(io, -1, limit);
}

static void ask_for_next_hop(struct frame_transport *self)
{
    static const uint8_t request[ARP_SENDER_MAC] = {0, 1, 8, 0, MAC_LENGTH, 4, 0, 1};
    uint8_t frame[ETH_LENGTH + ARP_LENGTH] = {0};
    uint8_t *arp = frame + ETH_LENGTH;
    memcpy(frame + ETH_DESTINATION, unknown_link.mac, MAC_LENGTH);
    memcpy(frame + ETH_SOURCE, self->io->mac, MAC_LENGTH);
    put_be16(frame + ETH_TYPE, ETH_TYPE_ARP);
    memcpy(arp, request, sizeof(request));
    memcpy(arp + ARP_SENDER_MAC, self->io->mac, MAC_LENGTH);
    put_be32(arp + ARP_SENDER_ADDRESS, self->plan->first_address);
    put_be32(arp + ARP_TARGET_ADDRESS, self->next_hop);
    send_frame(self, frame, sizeof(frame));
}

static bool find_next_hop(struct frame_transport *self)
{
    struct datagram ignored[BURST];
    uint64_t end = clock_now() + MAX(self->plan->patience, ARP_PATIENCE);
    uint64_t next_request = 0;
    for (uint64_t now = clock_now(); now < end && !link_is_known(self->link); now = clock_now()) {
        if (now >= next_request) {
            next_request = now + ARP_INTERVAL;
            ask_for_next_hop(self);
        }
        flush(&self->base);
        wait_for_frames(&self->base, MS);
        receive(&self->base, ignored);
    }
    return link_is_known(self->link);
}

struct transport *transport_on_frames(const struct load_plan *plan, struct io *io, struct error *error)
{
    struct frame_transport *self = g_new0(struct frame_transport, 1);
    self->base = (struct transport){receive, send_datagram, flush, wait_for_frames, .must_poll = true};
    self->plan = plan;
    self->io = io;
    self->next_hop = plan->gateway ? plan->gateway : plan->master.address;
    self->link = unknown_link;
    if (find_next_hop(self))
        return &self->base;
    error_set(error,
              "no ARP answer from %s; check the link and that its host has a route to %s, and give --gateway "
              "if the master is behind a router",
              address_text(self->next_hop).text, address_text(plan->first_address).text);
    g_free(self);
    return NULL;
}
