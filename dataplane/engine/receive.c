/* Step 1: classify each frame, find its sender, and pass it to the gate or up to control. */
#include <string.h>

#include "base/pace.h"
#include "dataplane/engine/calls.h"
#include "wire/integrity.h"

/* Control traffic, as the interval between packets. Each limit allows a burst of two seconds' worth. */
#define REPEATER_INTERVAL (SECOND / 200)
#define STRANGERS_INTERVAL (SECOND / 200000) /* from all unknown peers */
#define OUTSIDERS_INTERVAL (SECOND / 100)    /* from addresses in no site, which only get a line in the log */
#define CONTROL_BURST (2 * SECOND)

struct arrival {
    struct frame_view view;
    enum verdict verdict;
    uint32_t home;     /* Where the search for the sender starts in the table of peers. */
    uint32_t repeater; /* The index of the repeater that sent the frame, or 0. */
    const struct expected_packet
        *expected; /* It is set for a service packet from a repeater, and else NULL. */
};

HOT_INLINE const struct packet *packet_in(const struct frame_view *view)
{
    return (const struct packet *)(view->payload + view->length - SVC_LENGTH);
}

static bool is_in_site(const struct engine *engine, uint32_t address)
{
    return range_find(engine->tables, engine->tables->rules.addresses, address) != NULL;
}

static enum drop admit_stranger(struct engine *engine, const struct arrival *arrival)
{
    uint32_t address = arrival->view.sender.address;
    if (!is_in_site(engine, address)) {
        bool registering = arrival->verdict == VERDICT_NETWORKING || arrival->verdict == VERDICT_KEYED_LOGIN;
        if (registering &&
            pace_allows(&engine->outsiders_due, engine->now, OUTSIDERS_INTERVAL, CONTROL_BURST))
            return DROP_NONE;
        return DROP_NO_SITE;
    }
    if (arrival->verdict == VERDICT_SERVICE) {
        emergency_check_dropped(engine, packet_in(&arrival->view), 0, address, DROP_UNREGISTERED);
        return DROP_UNREGISTERED;
    }
    uint64_t *due = &engine->source_due[hash_word(&engine->shm->peers.key, address) % SOURCE_LIMITS];
    if (!pace_allows(due, engine->now, engine->tables->rules.address_interval, CONTROL_BURST))
        return DROP_CONTROL_LIMIT;
    if (!pace_allows(&engine->strangers_due, engine->now, STRANGERS_INTERVAL, CONTROL_BURST))
        return DROP_CONTROL_LIMIT;
    return DROP_NONE;
}

/* Whoever has the key may log in from any address, so these limits are apart from those of the MSC sites. */
static enum drop admit_login(struct engine *engine, const struct arrival *arrival)
{
    uint64_t hash = hash_word(&engine->shm->peers.key, arrival->view.sender.address);
    if (!pace_allows(&engine->login_source_due[hash % SOURCE_LIMITS], engine->now,
                     engine->tables->rules.address_interval, CONTROL_BURST))
        return DROP_CONTROL_LIMIT;
    if (!pace_allows(&engine->logins_due, engine->now, STRANGERS_INTERVAL, CONTROL_BURST))
        return DROP_CONTROL_LIMIT;
    return DROP_NONE;
}

static enum drop pass_up(struct engine *engine, const struct io *io, const uint8_t *frame,
                         const struct arrival *arrival)
{
    const struct frame_view *view = &arrival->view;
    enum up_ring ring = UP_KNOWN;
    enum drop reason = DROP_NONE;
    if (arrival->repeater) {
        uint64_t *due = &engine->shm->endpoints[arrival->repeater].control_due;
        if (!pace_allows(due, engine->now, REPEATER_INTERVAL, CONTROL_BURST))
            reason = DROP_CONTROL_LIMIT;
    } else if (view->port < MSC_PORTS) {
        ring = UP_STRANGERS;
        reason = admit_stranger(engine, arrival);
    } else {
        ring = UP_LOGINS;
        reason = admit_login(engine, arrival);
    }
    if (reason != DROP_NONE)
        return reason;
    struct datagram datagram = {
        .type = MESSAGE_DATAGRAM,
        .port = (uint8_t)view->port,
        .verdict = (uint8_t)arrival->verdict,
        .repeater = arrival->repeater,
        .peer = view->sender,
        .link = frame_link(frame),
    };
    if (io->is_detour)
        datagram.link.flags = LINK_KERNEL;
    size_t length = arrival->verdict == VERDICT_SERVICE ? 0 : view->length;
    engine_report(engine, ring, &datagram, sizeof(datagram), view->payload, length);
    return DROP_NONE;
}

/* Control is told, so that the repeater is answered in its own framing. */
static void report_hmtp(struct engine *engine, const struct io *io, const uint8_t *frame,
                        const struct arrival *arrival)
{
    unsigned form = LOAD_RELAXED(engine->shm->endpoints[arrival->repeater].form);
    unsigned seen = FORM_HMTP;
    if (arrival->view.port == PORT_NETWORKING)
        seen |= FORM_VIA_NETWORKING;
    if ((form & (FORM_HMTP | FORM_VIA_NETWORKING)) != seen)
        pass_up(engine, io, frame, arrival);
}

static enum drop answer_as_host(struct engine *engine, const struct io *io, const struct received *received)
{
    uint8_t answer[FRAME_MAX];
    if (!io->is_host)
        return DROP_NOT_OURS;
    size_t length =
        frame_answer_host(answer, received->frame, received->length, io->mac, engine->hub.address);
    if (!length)
        return DROP_NOT_OURS;
    outbox_frame(engine, answer, length);
    return DROP_NONE;
}

static enum drop handle_other(struct engine *engine, const struct io *io, const struct received *received,
                              const struct arrival *arrival)
{
    if (arrival->verdict < VERDICT_MALFORMED_COUNT)
        return (enum drop)arrival->verdict;
    if (arrival->verdict == VERDICT_NOT_OURS)
        return answer_as_host(engine, io, received);
    if (!frame_checksums_hold(received->frame, &arrival->view))
        return DROP_BAD_CHECKSUM;
    return pass_up(engine, io, received->frame, arrival);
}

/* The burst is read before its buffer is used again. */
static enum drop handle_dmrd(struct engine *engine, struct outbox *outbox, const struct received *received,
                             const struct arrival *arrival)
{
    struct dmrd dmrd;
    bool checksums_hold = frame_checksums_hold(received->frame, &arrival->view);
    bool can_be_carried = dmrd_read(arrival->view.payload, arrival->view.length, &dmrd);
    outbox_reuse(outbox, received->buffer);
    if (!checksums_hold)
        return DROP_BAD_CHECKSUM;
    if (!arrival->repeater)
        return DROP_UNREGISTERED;
    if (htonl(dmrd.id) != LOAD_RELAXED(engine->shm->ids_in_copies[arrival->repeater]))
        return DROP_WRONG_ID;
    if (!can_be_carried)
        return DROP_BAD_BURST;
    if (LOAD_RELAXED(engine->shm->endpoints[arrival->repeater].simplex))
        dmrd.slot = 1;
    return jitter_receive(engine, slot_id(arrival->repeater, dmrd.slot), &dmrd);
}

static enum drop handle_ipsc_call(struct engine *engine, struct outbox *outbox,
                                  const struct received *received, const struct arrival *arrival)
{
    struct ipsc_call_packet packet;
    enum drop reason = DROP_BAD_CHECKSUM;
    if (frame_checksums_hold(received->frame, &arrival->view))
        reason = ipsc_check(engine, arrival->repeater, &arrival->view, &packet);
    outbox_reuse(outbox, received->buffer);
    if (reason != DROP_NONE)
        return reason;
    return ipsc_receive(engine, slot_id(arrival->repeater, packet.slot), &packet);
}

HOT_INLINE enum drop handle(struct engine *engine, struct outbox *outbox, const struct received *received,
                            const struct arrival *arrival)
{
    if (LIKELY(arrival->expected && frame_checksums_hold(received->frame, &arrival->view))) {
        struct packet packet = *arrival->expected->packet;
        if (UNLIKELY(arrival->view.length != SVC_LENGTH))
            report_hmtp(engine, outbox->io, received->frame, arrival);
        outbox_reuse(outbox, received->buffer);
        engine->found = arrival->expected->found;
        return gate_packet(engine, arrival->expected->slot, &packet, 0);
    }
    if (arrival->verdict == VERDICT_DMRD)
        return handle_dmrd(engine, outbox, received, arrival);
    if (arrival->verdict == VERDICT_IPSC_CALL)
        return handle_ipsc_call(engine, outbox, received, arrival);
    enum drop reason = handle_other(engine, outbox->io, received, arrival);
    outbox_reuse(outbox, received->buffer);
    return reason;
}

static void classify(const struct engine *engine, const struct received *frames, struct arrival *arrivals,
                     unsigned count)
{
    const struct peer_table *peers = &engine->shm->peers;
    for (unsigned i = 0; i < count; i++) {
        struct arrival *arrival = &arrivals[i];
        *arrival = (struct arrival){0};
        arrival->verdict =
            check_frame(&engine->hub, frames[i].frame, frames[i].frame + frames[i].length, &arrival->view);
        arrival->home = peer_home(peers, peer_key(arrival->view.sender, arrival->view.port));
        __builtin_prefetch(&peers->entries[arrival->home]);
    }
}

/* Returns how many service packets it has put into `expected`. */
static unsigned find_senders(const struct shm *shm, struct arrival *arrivals, unsigned count,
                             struct expected_packet *expected)
{
    unsigned expected_count = 0;
    for (unsigned i = 0; i < count; i++) {
        struct arrival *arrival = &arrivals[i];
        uint64_t key = peer_key(arrival->view.sender, arrival->view.port);
        if (arrival->verdict > VERDICT_NOT_OURS)
            arrival->repeater = peer_find_from(&shm->peers, key, arrival->home);
        if (UNLIKELY(arrival->verdict != VERDICT_SERVICE || !arrival->repeater))
            continue;
        const struct packet *packet = packet_in(&arrival->view);
        uint32_t slot = slot_id(arrival->repeater, packet_slot(packet));
        expected[expected_count] = (struct expected_packet){packet, slot, .found.channel = NO_CHANNEL};
        arrival->expected = &expected[expected_count++];
        __builtin_prefetch(&shm->in[slot], 1);
        __builtin_prefetch(&shm->in[slot].tally, 1);
    }
    return expected_count;
}

/* Each step is a pass over the whole burst, so that its cache misses overlap. */
bool receive_burst(struct engine *engine, struct outbox *outbox)
{
    struct received frames[BURST];
    struct arrival arrivals[BURST];
    struct expected_packet expected[BURST];
    struct members lists[FOUND_LISTS_MAX];
    unsigned count = outbox->io->receive(outbox->io, frames);
    if (!count)
        return false;
    COUNT(engine, RX, count);
    for (unsigned i = 0; UNLIKELY(engine->tapping) && i < count; i++)
        tap_frame(engine, frames[i].frame, frames[i].length, false);

    classify(engine, frames, arrivals, count);
    unsigned expected_count = find_senders(engine->shm, arrivals, count, expected);
    if (expected_count > 1)
        look_ahead(engine, expected, expected_count, lists);
    engine->sharing_out = engine->receives_for_all;
    for (unsigned i = 0; i < count; i++) {
        enum drop reason = handle(engine, outbox, &frames[i], &arrivals[i]);
        if (UNLIKELY(reason != DROP_NONE)) {
            struct address_port sender = arrivals[i].view.sender;
            count_drop(engine, reason, 1);
            STORE_RELAXED(engine->area->counters.last_senders[reason],
                          (uint64_t)sender.address << 16 | sender.port);
        }
    }
    engine->sharing_out = false;
    engine->found = (struct found_lists){NO_CHANNEL};
    outbox_trim(outbox);
    return true;
}
