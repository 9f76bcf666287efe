/* Calls on their way to a trunk. A trunk's slots are never held, so it is sent every call that it subscribes
 * to. */
#include "control/protocols/openbridge/inbound.h"
#include "control/protocols/openbridge/stream_ids.h"
#include "shm/decide.h"
#include "wire/content_hash.h"
#include "wire/data/call.h"

/* What one call has in common on all trunks. */
struct outgoing {
    uint64_t token;
    unsigned users;
    uint32_t stream;
    uint8_t resumed_at; /* its sequence when this control process took it over, or 0 */
    bool relayed;       /* it came by a trunk */
    bool lap;           /* and has not shown that it is new */
    bool withheld;      /* and may be circling */
    bool urgent;        /* its laps count as an emergency's */
    bool noted;         /* the memory has its first packet */
    uint32_t noted_sequence;
    enum packet_type noted_type;
};

struct outbound {
    struct obp_packet packet; /* all but its type and burst */
    struct outgoing *call;
    uint32_t slot;
    bool open; /* the far end has had its start, and no terminator */
    bool emergency;
    uint64_t last;
    GList age;
};

static bool has_talkgroup(const struct site *site, unsigned slot, uint32_t talkgroup)
{
    return site->slots[slot].all || ranges_find(&site->hears, channel_of(slot, talkgroup)) ||
           ranges_find(&site->maps, channel_of(slot, talkgroup));
}

unsigned trunk_slot_of(const struct trunk *trunk, const struct obp_packet *packet)
{
    const struct site *site = trunk_site(trunk);
    if (packet->private || packet->destination >= DMR_ALL_CALL)
        return packet->second_slot;
    return has_talkgroup(site, 1, packet->destination) &&
           (packet->second_slot || !has_talkgroup(site, 0, packet->destination));
}

/* False once the slot has gone on to another call, or its index to another owner. */
static bool is_slots_latest(const struct hub *hub, uint64_t token)
{
    uint32_t source = token_source(token);
    struct call_tally tally;
    return tally_load(&hub_shm(hub)->in[source], token, &tally) &&
           tally.generation == endpoint_generation(hub, slot_endpoint(source));
}

/* The sequence of a slot's latest call is kept in shared memory, for a control that takes the call over. */
static uint8_t *kept_sequence(const struct hub *hub, uint64_t token)
{
    uint32_t source = token_source(token);
    return &hub_shm(hub)->registrations[slot_endpoint(source)].trunk_sequence[slot_number(source)];
}

static struct outgoing *open_outgoing(struct trunks *trunks, uint64_t token, uint32_t radio)
{
    const struct hub *hub = trunks->hub;
    const struct lane *lane = lane_of_call(trunks, token, radio);
    struct outgoing *call = g_new(struct outgoing, 1);
    *call = (struct outgoing){token, .relayed = lane != NULL};
    if (lane && stream_ids_claim(trunks->stream_ids, lane->stream)) {
        call->stream = lane->stream;
    } else {
        /* A control that takes the call over comes to the same ID. */
        call->stream = (uint32_t)hash_word(&hub_shm(hub)->radios.key, token_call(token));
        stream_ids_claim(trunks->stream_ids, call->stream);
    }
    if (is_slots_latest(hub, token) &&
        LOAD_RELAXED(hub_shm(hub)->in[token_source(token)].tally.started) < trunks->started)
        call->resumed_at = *kept_sequence(hub, token);
    call->urgent = lane && lane->emergency;
    call->withheld = lane && lane->originality == ORIGINALITY_UNPROVEN &&
                     loops_laps_are_spent(trunks, radio, call->urgent);
    call->lap = lane && lane->originality != ORIGINALITY_PROVEN;
    g_hash_table_insert(trunks->outgoing, hub_key(hub, token_call(token)), call);
    return call;
}

static struct outbound *open_outbound(struct trunk *trunk, const struct slot_message *copy)
{
    gpointer key = hub_key(trunk->hub, token_call(copy->token));
    struct lc lc = local_read_lc(trunk->hub, copy);
    struct outgoing *call = g_hash_table_lookup(trunk->trunks->outgoing, key);
    if (!call)
        call = open_outgoing(trunk->trunks, copy->token, lc_source(&lc));
    call->users++;

    struct outbound *outbound = g_new(struct outbound, 1);
    *outbound = (struct outbound){{0, lc_source(&lc), lc_destination(&lc), trunk_site(trunk)->network_id,
                                   call->stream, .private = !lc_is_group(&lc)},
                                  call,
                                  copy->slot,
                                  .emergency = lc.bytes[LC_OPTIONS] & LC_EMERGENCY,
                                  .age.data = outbound};
    /* The slot bit is set only where the far end could not tell without it, since a standard trunk has it
     * clear. */
    outbound->packet.second_slot =
        !outbound->packet.private && slot_number(copy->slot) != trunk_slot_of(trunk, &outbound->packet);
    if (call->resumed_at && !trunk->reloaded) {
        outbound->packet.sequence = call->resumed_at;
        outbound->open = true;
        trunk->counts[TRUNK_CALLS_OUT]++;
    }
    g_hash_table_insert(trunk->outbounds, key, outbound);
    g_queue_push_tail_link(&trunk->outbounds_by_age, &outbound->age);
    return outbound;
}

static void count_lap(const struct hub *hub, const struct outgoing *call, struct talker *talker)
{
    struct laps *laps = &talker->laps[call->urgent];
    if (!call->noted && (!call->lap || elapsed(hub_now(hub), laps->last) > LOOP_WINDOW))
        laps->count = 0;
    if (!call->lap)
        return;
    laps->count += !call->noted;
    laps->last = hub_now(hub);
}

/* Notes a packet once, however many trunks it goes to. */
static void remember(struct trunk *trunk, struct outbound *outbound, const struct slot_message *copy)
{
    struct outgoing *call = outbound->call;
    const struct packet *packet = &copy->packet;
    if (call->noted && call->noted_sequence == packet_sequence(packet) &&
        call->noted_type == packet_type(packet) && call->users > 1)
        return;
    struct note note = {call->stream, .said = packet_content_hash(packet)};
    if (!call->noted)
        note.flags |= NOTE_FIRST;
    if (copy->token & OWNER_DATA)
        note.flags |= NOTE_DATA;
    if (call->relayed)
        note.flags |= NOTE_RELAYED;
    if (outbound->emergency || token_rank(copy->token) == RANK_EMERGENCY ||
        (packet_type(packet) == PACKET_CSBK && signalling_read(packet).kind == CSBK_ALARM))
        note.flags |= NOTE_EMERGENCY;
    count_lap(trunk->hub, call, memory_add(trunk->trunks->sent, outbound->packet.source, note));
    call->noted = true;
    call->noted_sequence = packet_sequence(packet);
    call->noted_type = packet_type(packet);
}

static void send_packet(struct trunk *trunk, struct outbound *outbound, const struct packet *packet)
{
    outbound->packet.type = packet_type(packet);
    outbound->open = outbound->packet.type != PACKET_TERMINATOR;
    packet_read_burst(packet, outbound->packet.burst);
    /* A trunk that joined late counts by itself, and must not disturb the count of the others. */
    uint8_t *kept = kept_sequence(trunk->hub, outbound->call->token);
    if (is_slots_latest(trunk->hub, outbound->call->token) &&
        (!outbound->call->noted || *kept == outbound->packet.sequence))
        *kept = outbound->open ? outbound->packet.sequence + 1 : 0;
    trunk_send(trunk, &outbound->packet);
    outbound->packet.sequence++;
}

static void begin_sending(struct trunk *trunk, struct outbound *outbound, const struct slot_message *copy)
{
    trunk->counts[TRUNK_CALLS_OUT]++;
    if (copy->token & OWNER_DATA || packet_type(&copy->packet) == PACKET_VOICE_HEADER)
        return;
    struct packet header;
    compose_header(&header,
                   &(struct stream){local_read_lc(trunk->hub, copy), 0, packet_colour(&copy->packet)});
    send_packet(trunk, outbound, &header);
}

/* A call that is held back goes on after all once it says something new. */
static bool is_withheld(const struct trunks *trunks, const struct outbound *outbound)
{
    struct outgoing *call = outbound->call;
    if (!call->withheld)
        return false;
    const struct lane *lane = lane_of_call(trunks, call->token, outbound->packet.source);
    if (lane && lane->originality == ORIGINALITY_PROVEN)
        call->withheld = call->lap = false;
    return call->withheld;
}

/* A terminator is of no use with no call before it, nor a second copy for a trunk that is in two lists. */
static bool is_of_use(const struct outbound *outbound, const struct slot_message *copy)
{
    return copy->slot == outbound->slot &&
           packet_destination(&copy->packet) == outbound->packet.destination &&
           (outbound->open || outbound->call->withheld || packet_type(&copy->packet) != PACKET_TERMINATOR);
}

void outbound_hear(struct trunk *trunk, const struct slot_message *copy)
{
    if (packet_type(&copy->packet) >= PACKET_WAKEUP || !trunk_site(trunk)) {
        trunk->counts[TRUNK_SKIPPED]++;
        return;
    }
    struct outbound *outbound =
        g_hash_table_lookup(trunk->outbounds, hub_key(trunk->hub, token_call(copy->token)));
    if (!outbound)
        outbound = open_outbound(trunk, copy);
    outbound->last = hub_now(trunk->hub);
    g_queue_unlink(&trunk->outbounds_by_age, &outbound->age);
    g_queue_push_tail_link(&trunk->outbounds_by_age, &outbound->age);

    if (!is_of_use(outbound, copy)) {
        trunk->counts[TRUNK_SKIPPED]++;
    } else if (is_withheld(trunk->trunks, outbound)) {
        trunk_drop(trunk, TRUNK_DROP_LAPS, &outbound->packet, 1);
    } else {
        if (!outbound->open)
            begin_sending(trunk, outbound, copy);
        send_packet(trunk, outbound, &copy->packet);
        remember(trunk, outbound, copy);
    }
}

void outbounds_expire(struct trunk *trunk, uint64_t before)
{
    while (trunk->outbounds_by_age.head) {
        struct outbound *outbound = trunk->outbounds_by_age.head->data;
        struct outgoing *call = outbound->call;
        gpointer key = hub_key(trunk->hub, token_call(call->token));
        union call running;
        if (outbound->last >= before)
            return;
        if (!--call->users) {
            if (!owner_call(hub_shm(trunk->hub), call->token, &running) &&
                is_slots_latest(trunk->hub, call->token))
                *kept_sequence(trunk->hub, call->token) = 0;
            g_hash_table_remove(trunk->trunks->outgoing, key);
            g_free(call);
        }
        g_hash_table_remove(trunk->outbounds, key);
        g_queue_unlink(&trunk->outbounds_by_age, &outbound->age);
        g_free(outbound);
    }
}
