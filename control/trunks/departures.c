/* Calls on their way to a trunk. A trunk's slots are never held, so it is sent every call that it subscribes
 * to. */
#include "control/trunks/trunks.h"

struct departure_stream {
    struct obp_packet packet; /* all but its type and burst */
    uint32_t slot;
    bool relayed; /* it came by another trunk */
    uint64_t last;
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

/* In shared memory, for a control that takes the call over. */
static uint8_t *kept_sequence(const struct hub *hub, uint64_t token)
{
    uint32_t source = token_source(token);
    return &hub->shm->sessions[slot_repeater(source)].trunk_sequence[slot_number(source)];
}

static struct departure_stream *open_stream(struct trunk *trunk, const struct slot_message *copy)
{
    struct lc lc = local_read_lc(trunk->hub, copy);
    struct departure_stream *stream = g_new(struct departure_stream, 1);
    *stream = (struct departure_stream){
        {0, lc_source(&lc), lc_destination(&lc), trunk_site(trunk)->network_id, .private = !lc_is_group(&lc)},
        copy->slot};
    /* The slot bit is set only where the far end could not tell without it, since a standard trunk has it
     * clear. */
    stream->packet.second_slot =
        !stream->packet.private && slot_number(copy->slot) != trunk_slot_of(trunk, &stream->packet);
    stream->relayed =
        arrival_stream(trunk->trunks, slot_repeater(token_source(copy->token)), &stream->packet.stream);
    if (!stream->relayed) /* the same on every trunk */
        stream->packet.stream = (uint32_t)hash_word(&trunk->hub->shm->radios.key, token_call(copy->token));
    if (PEEK(trunk->hub->shm->in[token_source(copy->token)].tally.started) < trunk->trunks->started)
        stream->packet.sequence = *kept_sequence(trunk->hub, copy->token);
    trunk->counts[TRUNK_CALLS_OUT]++;
    return stream;
}

void departure_hear(struct local *local, const struct slot_message *copy)
{
    struct trunk *trunk = (struct trunk *)local;
    gpointer key = hub_key(trunk->hub, token_call(copy->token));
    struct departure_stream *stream = g_hash_table_lookup(trunk->departures, key);
    bool first = !stream;
    if (packet_type(&copy->packet) >= PACKET_WAKEUP || !trunk_site(trunk) ||
        (first && packet_type(&copy->packet) == PACKET_TERMINATOR))
        return;
    if (first)
        g_hash_table_insert(trunk->departures, key, stream = open_stream(trunk, copy));
    if (copy->slot != stream->slot ||
        packet_destination(&copy->packet) != stream->packet.destination) /* it is in two lists */
        return;
    stream->last = trunk->hub->now;
    stream->packet.type = packet_type(&copy->packet);
    packet_read_burst(&copy->packet, stream->packet.burst);
    if (!stream->relayed)
        loops_note(trunk->trunks, 0, &stream->packet, first);
    *kept_sequence(trunk->hub, copy->token) = stream->packet.sequence + 1;
    trunk_send(trunk, &stream->packet);
    stream->packet.sequence++;
}

static gboolean is_over(UNUSED gpointer key, gpointer stream, gpointer context)
{
    const struct hub *hub = context;
    return elapsed(hub->now, ((struct departure_stream *)stream)->last) > hub->config->call_timeout + SECOND;
}

void departures_expire(struct trunk *trunk)
{
    g_hash_table_foreach_remove(trunk->departures, is_over, trunk->hub);
}
