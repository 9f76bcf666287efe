/*
 * Calls on their way to a trunk. A trunk's slots are never held, so it is sent every call that it subscribes
 * to.
 */
#include "dataplane/trunks/inbound.h"
#include "wire/content_hash.h"
#include "wire/data/call.h"

static bool has_talkgroup(const struct trunk *trunk, unsigned slot, uint32_t talkgroup)
{
    const struct tables *tables = trunk->trunks->engine->tables;
    const struct site_rules *site = tables_site(tables, trunk->settings.listener);
    uint32_t channel = channel_of(slot, talkgroup);
    return site && (site->all[slot] || range_find(tables, site->trunk_hears, channel) ||
                    range_find(tables, site->to_network, channel));
}

unsigned trunk_slot_of(const struct trunk *trunk, const struct dmrd *packet)
{
    if (packet->private || packet->destination >= DMR_ALL_CALL)
        return packet->slot;
    return has_talkgroup(trunk, 1, packet->destination) &&
           (packet->slot || !has_talkgroup(trunk, 0, packet->destination));
}

static struct outgoing *outgoing_of(const struct trunk_worker *trunks, const struct outbound *outbound)
{
    return &trunks->kept->outgoing[trunks->outbounds.outgoing_of[outbound - trunks->kept->outbounds]];
}

/* There are as many records for this as for outbounds, so one is free whenever one of those is. */
static uint32_t open_outgoing(struct trunk_worker *trunks, uint64_t token, uint32_t radio)
{
    const struct hash_key *secret = &trunks->engine->shm->radios.key;
    const struct lane *lane = lane_of_call(trunks, token, radio);
    uint32_t place = pool_take(&trunks->outbounds.outgoing_pool);
    struct outgoing *call = &trunks->kept->outgoing[place];
    *call = (struct outgoing){.relayed = lane != NULL};
    if (lane && stream_ids_claim(&trunks->kept->stream_ids, secret, lane->stream)) {
        call->stream = lane->stream;
    } else {
        call->stream = (uint32_t)hash_word(secret, token);
        stream_ids_claim(&trunks->kept->stream_ids, secret, call->stream);
    }
    call->urgent = lane && lane->emergency;
    call->withheld = lane && lane->originality == ORIGINALITY_UNPROVEN &&
                     loops_laps_are_spent(trunks, radio, call->urgent);
    call->lap = lane && lane->originality != ORIGINALITY_PROVEN;
    PUBLISH(call->token, token);
    map_set(&trunks->outbounds.by_call, (struct map_key){0, token}, place);
    return place;
}

static void free_outgoing(struct trunk_worker *trunks, uint32_t place)
{
    struct outgoing *call = &trunks->kept->outgoing[place];
    map_set(&trunks->outbounds.by_call, (struct map_key){0, call->token}, 0);
    PUBLISH(call->token, 0);
    pool_give(&trunks->outbounds.outgoing_pool, place);
}

static void enter_outbound(struct trunk_worker *trunks, uint32_t place, uint32_t outgoing)
{
    struct outbounds *outbounds = &trunks->outbounds;
    struct outbound *outbound = &trunks->kept->outbounds[place];
    outbounds->outgoing_of[place] = outgoing;
    outbounds->users[outgoing]++;
    map_set(&outbounds->by_call, (struct map_key){outbound->trunk, outbound->token}, place);
    outbounds->ages[place] = (GList){.data = outbound};
    g_queue_push_tail_link(&outbounds->by_age, &outbounds->ages[place]);
}

/* Returns its place, or 0 if there is no room. */
static uint32_t open_outbound(struct trunk *trunk, const struct slot_message *copy)
{
    struct trunk_worker *trunks = trunk->trunks;
    uint64_t token = token_call(copy->token);
    struct lc lc = copy_read_lc(trunks->engine->shm, copy);
    uint32_t place = pool_take(&trunks->outbounds.pool);
    if (!place)
        return 0;
    uint32_t outgoing = map_get(&trunks->outbounds.by_call, (struct map_key){0, token});
    if (!outgoing)
        outgoing = open_outgoing(trunks, token, lc_source(&lc));

    struct outbound *outbound = &trunks->kept->outbounds[place];
    *outbound = (struct outbound){
        .trunk = trunk->settings.serial,
        .packet = {.source = lc_source(&lc),
                   .destination = lc_destination(&lc),
                   .id = trunk->settings.network_id,
                   .stream = trunks->kept->outgoing[outgoing].stream,
                   .private = !lc_is_group(&lc)},
        .slot = copy->slot,
        .emergency = lc.bytes[LC_OPTIONS] & LC_EMERGENCY,
        .last = trunks->now,
    };
    /*
     * The slot bit is set only where the far end could not tell without it, since a standard trunk has it
     * clear.
     */
    outbound->packet.slot =
        !outbound->packet.private && slot_number(copy->slot) != trunk_slot_of(trunk, &outbound->packet);
    PUBLISH(outbound->token, token);
    enter_outbound(trunks, place, outgoing);
    return place;
}

static void count_lap(uint64_t now, const struct outgoing *call, struct talker *talker)
{
    struct laps *laps = &talker->laps[call->urgent];
    if (!call->noted && (!call->lap || elapsed(now, laps->last) > LOOP_WINDOW))
        laps->count = 0;
    if (!call->lap)
        return;
    laps->count += !call->noted;
    laps->last = now;
}

/* Notes a packet once, however many trunks it goes to. */
static void remember(struct trunk *trunk, struct outbound *outbound, const struct slot_message *copy)
{
    struct trunk_worker *trunks = trunk->trunks;
    struct outgoing *call = outgoing_of(trunks, outbound);
    const struct packet *packet = &copy->packet;
    if (call->noted && call->noted_sequence == packet_sequence(packet) &&
        call->noted_type == packet_type(packet) && trunks->outbounds.users[call - trunks->kept->outgoing] > 1)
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
    count_lap(trunks->now, call, memory_add(&trunks->sent, outbound->packet.source, note));
    call->noted = true;
    call->noted_sequence = packet_sequence(packet);
    call->noted_type = packet_type(packet);
}

static void send_packet(struct trunk *trunk, struct outbound *outbound, const struct packet *packet)
{
    outbound->packet.type = (uint8_t)packet_type(packet);
    outbound->open = outbound->packet.type != PACKET_TERMINATOR;
    packet_read_burst(packet, outbound->packet.burst);
    trunk_send(trunk, &outbound->packet);
    outbound->packet.sequence++;
}

static void begin_sending(struct trunk *trunk, struct outbound *outbound, const struct slot_message *copy)
{
    trunk_count(trunk, TRUNK_CALLS_OUT, 1);
    if (copy->token & OWNER_DATA || packet_type(&copy->packet) == PACKET_VOICE_HEADER)
        return;
    struct packet header;
    compose_header(&header, &(struct stream){copy_read_lc(trunk->trunks->engine->shm, copy), 0,
                                             packet_colour(&copy->packet)});
    send_packet(trunk, outbound, &header);
}

/* A call that is held back goes on after all once it says something new. */
static bool is_withheld(const struct trunk_worker *trunks, const struct outbound *outbound)
{
    struct outgoing *call = outgoing_of(trunks, outbound);
    if (!call->withheld)
        return false;
    const struct lane *lane = lane_of_call(trunks, call->token, outbound->packet.source);
    if (lane && lane->originality == ORIGINALITY_PROVEN)
        call->withheld = call->lap = false;
    return call->withheld;
}

/* A terminator is of no use with no call before it, nor a second copy for a trunk that is in two lists. */
static bool is_of_use(const struct trunk_worker *trunks, const struct outbound *outbound,
                      const struct slot_message *copy)
{
    return copy->slot == outbound->slot &&
           packet_destination(&copy->packet) == outbound->packet.destination &&
           (outbound->open || outgoing_of(trunks, outbound)->withheld ||
            packet_type(&copy->packet) != PACKET_TERMINATOR);
}

void outbound_hear(struct trunk *trunk, const struct slot_message *copy)
{
    struct trunk_worker *trunks = trunk->trunks;
    struct outbounds *outbounds = &trunks->outbounds;
    if (!dmrd_can_carry(&copy->packet) || !tables_site(trunks->engine->tables, trunk->settings.listener)) {
        trunk_count(trunk, TRUNK_SKIPPED, 1);
        return;
    }
    uint32_t place =
        map_get(&outbounds->by_call, (struct map_key){trunk->settings.serial, token_call(copy->token)});
    if (!place)
        place = open_outbound(trunk, copy);
    if (!place) {
        struct dmrd packet = dmrd_of_packet(&copy->packet);
        trunk_drop(trunk, TRUNK_DROP_ROOM, &packet, 1);
        return;
    }
    struct outbound *outbound = &trunks->kept->outbounds[place];
    outbound->last = trunks->now;
    g_queue_unlink(&outbounds->by_age, &outbounds->ages[place]);
    g_queue_push_tail_link(&outbounds->by_age, &outbounds->ages[place]);

    if (!is_of_use(trunks, outbound, copy)) {
        trunk_count(trunk, TRUNK_SKIPPED, 1);
    } else if (is_withheld(trunks, outbound)) {
        trunk_drop(trunk, TRUNK_DROP_LAPS, &outbound->packet, 1);
    } else {
        if (!outbound->open)
            begin_sending(trunk, outbound, copy);
        send_packet(trunk, outbound, &copy->packet);
        remember(trunk, outbound, copy);
    }
}

void outbounds_expire(struct trunk_worker *trunks, uint64_t before)
{
    struct outbounds *outbounds = &trunks->outbounds;
    while (outbounds->by_age.head) {
        struct outbound *outbound = outbounds->by_age.head->data;
        uint32_t place = (uint32_t)(outbound - trunks->kept->outbounds);
        if (outbound->last >= before)
            return;
        map_set(&outbounds->by_call, (struct map_key){outbound->trunk, outbound->token}, 0);
        g_queue_unlink(&outbounds->by_age, &outbounds->ages[place]);
        PUBLISH(outbound->token, 0);
        pool_give(&outbounds->pool, place);
        if (!--outbounds->users[outbounds->outgoing_of[place]])
            free_outgoing(trunks, outbounds->outgoing_of[place]);
    }
}

void outbounds_resume(struct trunk_worker *trunks)
{
    struct outbounds *outbounds = &trunks->outbounds;
    struct kept *kept = trunks->kept;
    pool_start(&outbounds->pool, &kept->outbounds_used, OUTBOUNDS_MAX);
    pool_start(&outbounds->outgoing_pool, &kept->outgoing_used, OUTBOUNDS_MAX);
    map_start(&outbounds->by_call, &trunks->engine->shm->peers.key);
    for (uint32_t place = 1; place <= kept->outgoing_used; place++) {
        if (kept->outgoing[place].token)
            map_set(&outbounds->by_call, (struct map_key){0, kept->outgoing[place].token}, place);
    }
    for (uint32_t place = 1; place <= kept->outbounds_used; place++) {
        struct outbound *outbound = &kept->outbounds[place];
        uint32_t outgoing = map_get(&outbounds->by_call, (struct map_key){0, outbound->token});
        if (outgoing && outbound->trunk) {
            enter_outbound(trunks, place, outgoing);
        } else {
            outbound->token = 0;
            pool_give(&outbounds->pool, place);
        }
    }
    for (uint32_t place = 1; place <= kept->outgoing_used; place++) {
        if (!outbounds->users[place])
            free_outgoing(trunks, place);
    }
}
