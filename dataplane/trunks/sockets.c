/* The trunks' sockets, which are read and written in batches, and the signatures of what crosses them. */
#include <netinet/udp.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/pace.h"
#include "dataplane/trunks/internal.h"

#define LOOK_INTERVAL (MS / 5) /* a look at the sockets is a system call */
#define MOVE_INTERVAL (2 * SECOND)
#define STRANGER_INTERVAL MS

enum { SOCKETS_AT_ONCE = 4, STRANGER_TRIES = 4, STALE_LOOKS_MAX = 1024, WORTH_SEGMENTING = 4 };

enum { OPENBRIDGE_LENGTH = DMRD_SHORT_LENGTH + SIGNATURE_LENGTH };

void sockets_close(struct trunk_worker *trunks)
{
    struct trunk_sockets *sockets = &trunks->sockets;
    for (unsigned i = 0; i < sockets->count; i++) {
        epoll_ctl(sockets->watcher, EPOLL_CTL_DEL, sockets->descriptors[i], NULL);
        close(sockets->descriptors[i]);
    }
    sockets->count = 0;
}

bool sockets_follow_shelf(struct trunk_worker *trunks)
{
    struct trunk_sockets *sockets = &trunks->sockets;
    uint32_t version = ACQUIRE(trunks->shared->shelf_version);
    if (version == sockets->version)
        return false;
    sockets_close(trunks);
    int count = shelf_look(sockets->shelf, sockets->labels, sizeof(sockets->labels), sockets->descriptors);
    if (count < 0)
        return true;
    sockets->count = (unsigned)count;
    for (unsigned i = 0; i < sockets->count; i++) {
        struct epoll_event event = {.events = EPOLLIN, .data.u32 = i};
        if (epoll_ctl(sockets->watcher, EPOLL_CTL_ADD, sockets->descriptors[i], &event) != 0)
            return true;
    }
    sockets->version = version;
    PUBLISH(trunks->shared->shelf_version_seen, version);
    return true;
}

int sockets_find(const struct trunk_worker *trunks, uint32_t serial)
{
    for (unsigned i = 0; serial && i < trunks->sockets.count; i++) {
        if (trunks->sockets.labels[i].serial == serial)
            return trunks->sockets.descriptors[i];
    }
    return -1;
}

static bool is_signed_for(const struct trunk *trunk, const uint8_t *bytes)
{
    return signature_holds(&trunk->settings.key, bytes, DMRD_SHORT_LENGTH, bytes + DMRD_SHORT_LENGTH,
                           SIGNATURE_LENGTH);
}

/*
 * A far end that has moved shows it by its signature. That only hastens the look-up of its name, which
 * decides.
 */
static void look_for_move(struct trunk_worker *trunks, uint32_t socket, const uint8_t *bytes)
{
    unsigned tries = 0;
    for (const GList *link = trunks->all.head; link && tries < STRANGER_TRIES; link = link->next) {
        struct trunk *trunk = link->data;
        if (trunk->settings.socket != socket || !trunk->settings.has_name || trunk->settings.is_homebrew ||
            trunks->now < trunk->next_move)
            continue;
        tries++;
        if (is_signed_for(trunk, bytes)) {
            trunk->next_move = trunks->now + MOVE_INTERVAL;
            notice_send(trunks, trunk, (struct trunk_notice){.kind = NOTICE_MOVED});
        }
    }
}

static void on_stranger(struct trunk_worker *trunks, const struct socket_label *label,
                        struct address_port from, const uint8_t *bytes, size_t length)
{
    if (length == OPENBRIDGE_LENGTH &&
        pace_allows(&trunks->sockets.strangers_due, trunks->now, STRANGER_INTERVAL, SECOND))
        look_for_move(trunks, label->serial, bytes);
    notice_send(trunks, NULL,
                (struct trunk_notice){.kind = NOTICE_STRANGER, .port = label->port, .stranger = from});
}

static void on_openbridge(struct trunk *trunk, const uint8_t *bytes, size_t length)
{
    struct dmrd packet;
    if (length != OPENBRIDGE_LENGTH) {
        trunk_drop(trunk, TRUNK_DROP_LENGTH, NULL, 1);
    } else if (!is_signed_for(trunk, bytes)) {
        trunk_drop(trunk, TRUNK_DROP_KEY, NULL, 1);
    } else if (get_be32(bytes) != WORD_DMRD) {
        trunk_drop(trunk, TRUNK_DROP_TYPE, NULL, 1);
    } else if (!dmrd_read(bytes, DMRD_SHORT_LENGTH, &packet)) {
        trunk_drop(trunk, TRUNK_DROP_TYPE, &packet, 1);
    } else if (trunk->trunks->sockets.stale) {
        trunk_drop(trunk, TRUNK_DROP_LATE, &packet, 1);
    } else {
        STORE_RELAXED(trunk->shared->last_heard, trunk->trunks->now);
        inbound_receive(trunk, &packet, get_le32(bytes + DMRD_SHORT_LENGTH));
    }
}

static unsigned read_socket(struct trunk_worker *trunks, unsigned place)
{
    struct batch *batch = &trunks->sockets.in;
    const struct socket_label *label = &trunks->sockets.labels[place];
    for (unsigned i = 0; i < BURST; i++)
        batch->messages[i].msg_hdr =
            envelope_to_receive(&batch->envelopes[i], batch->bytes[i], TRUNK_DATAGRAM_MAX);
    /* With MSG_TRUNC a datagram that is too long shows its true length. */
    int count =
        recvmmsg(trunks->sockets.descriptors[place], batch->messages, BURST, MSG_DONTWAIT | MSG_TRUNC, NULL);
    for (int i = 0; i < count; i++) {
        const struct sockaddr_in *peer = &batch->envelopes[i].peer;
        struct address_port from = {ntohl(peer->sin_addr.s_addr), ntohs(peer->sin_port)};
        struct trunk *trunk = trunk_with_far_end(trunks, label->serial, from);
        if (trunk && trunk->settings.is_homebrew)
            homebrew_trunk_receive(trunk, batch->bytes[i], batch->messages[i].msg_len);
        else if (trunk)
            on_openbridge(trunk, batch->bytes[i], batch->messages[i].msg_len);
        else
            on_stranger(trunks, label, from, batch->bytes[i], batch->messages[i].msg_len);
    }
    return (unsigned)MAX(count, 0);
}

/* The kernel names the sockets in turn, so a flood at one does not starve the others. */
static bool look(struct trunk_worker *trunks)
{
    struct trunk_sockets *sockets = &trunks->sockets;
    struct epoll_event events[SOCKETS_AT_ONCE];
    int ready = epoll_wait(sockets->watcher, events, SOCKETS_AT_ONCE, 0);
    bool received = false;
    bool has_more = ready == SOCKETS_AT_ONCE;
    for (int i = 0; i < ready; i++) {
        if (events[i].data.u32 >= sockets->count)
            continue;
        unsigned count = read_socket(trunks, events[i].data.u32);
        received |= count > 0;
        has_more |= count == BURST;
    }
    sockets->next_look = trunks->now + LOOK_INTERVAL;
    if (has_more)
        sockets->next_look = 0;
    return received;
}

bool sockets_receive(struct trunk_worker *trunks)
{
    struct trunk_sockets *sockets = &trunks->sockets;
    for (unsigned i = 0; UNLIKELY(sockets->stale); i++)
        sockets->stale = look(trunks) && i < STALE_LOOKS_MAX;
    return sockets->count && trunks->now >= sockets->next_look && look(trunks);
}

void trunk_send(struct trunk *trunk, const struct dmrd *packet)
{
    struct batch *batch = &trunk->trunks->sockets.out;
    struct address_port to = trunk->settings.remote;
    if (trunk->socket < 0 || !to.address || trunk->trunks->engine->standby) {
        trunk_drop(trunk, TRUNK_DROP_DOWN, packet, 1);
        return;
    }
    if (batch->count == BURST)
        sockets_flush(trunk->trunks);
    unsigned place = batch->count++;
    uint8_t *bytes = batch->bytes[place];
    dmrd_write(bytes, packet);
    size_t length = DMRD_LENGTH;
    if (!trunk->settings.is_homebrew) {
        length = OPENBRIDGE_LENGTH;
        signature_write(&trunk->settings.key, bytes, DMRD_SHORT_LENGTH, bytes + DMRD_SHORT_LENGTH,
                        SIGNATURE_LENGTH);
    }
    batch->trunks[place] = trunk;
    batch->messages[place].msg_hdr =
        envelope_to_send(&batch->envelopes[place], bytes, length, 0, to.address, to.port);
}

/*
 * Datagrams for one far end lie end to end in the batch, so the kernel can take them as one and cut them
 * apart at the last moment. It returns false if these are not such, or if the route does not allow it.
 */
static bool send_as_segments(struct batch *batch, unsigned first, unsigned end)
{
    struct trunk *trunk = batch->trunks[first];
    if (end - first < WORTH_SEGMENTING ||
        batch->messages[first].msg_hdr.msg_iov->iov_len != TRUNK_DATAGRAM_MAX)
        return false;
    for (unsigned i = first; i < end; i++) {
        if (batch->trunks[i] != trunk)
            return false;
    }
    uint16_t length = TRUNK_DATAGRAM_MAX;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(length))] = {0};
    struct cmsghdr *header = (struct cmsghdr *)control;
    *header = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof(length)), .cmsg_level = SOL_UDP, .cmsg_type = UDP_SEGMENT};
    memcpy(CMSG_DATA(header), &length, sizeof(length));

    struct iovec whole = {batch->bytes[first], (size_t)(end - first) * length};
    struct msghdr message = batch->messages[first].msg_hdr;
    message.msg_iov = &whole;
    message.msg_control = control;
    message.msg_controllen = sizeof(control);
    if (sendmsg(trunk->socket, &message, MSG_DONTWAIT) < 0)
        return false;
    trunk_count(trunk, TRUNK_PACKETS_OUT, end - first);
    return true;
}

/*
 * Sends a part of the batch that is all for one socket. A datagram that is refused costs the others nothing.
 */
static void send_run(struct batch *batch, unsigned next, unsigned end)
{
    while (next < end) {
        int sent = sendmmsg(batch->trunks[next]->socket, batch->messages + next, end - next, MSG_DONTWAIT);
        if (sent <= 0) {
            struct dmrd packet;
            dmrd_read(batch->bytes[next], DMRD_SHORT_LENGTH, &packet);
            trunk_drop(batch->trunks[next++], TRUNK_DROP_DOWN, &packet, 1);
        }
        for (; sent > 0; sent--)
            trunk_count(batch->trunks[next++], TRUNK_PACKETS_OUT, 1);
    }
}

void sockets_flush(struct trunk_worker *trunks)
{
    struct batch *batch = &trunks->sockets.out;
    unsigned first = 0;
    for (unsigned end = 1; end <= batch->count; end++) {
        if (end < batch->count && batch->trunks[end]->socket == batch->trunks[first]->socket)
            continue;
        if (!send_as_segments(batch, first, end))
            send_run(batch, first, end);
        first = end;
    }
    batch->count = 0;
}
