/* Voice on its way to a dispatcher. */
#include "control/protocols/dispatcher/internal.h"
#include "shm/decide.h"

#define HOLD_TIME (100 * MS)
#define LOOK_INTERVAL (200 * MS)

static void tell(struct dispatcher *dispatcher, unsigned slot, enum dispatch_command command,
                 const uint8_t *payload, size_t length)
{
    const struct lc *lc = &dispatcher->hearing[slot].lc;
    dispatcher_send(dispatcher, (struct ph_frame){command, (uint8_t)slot, lc_source(lc), lc_destination(lc),
                                                  payload, length});
}

static void let_go(struct dispatcher *dispatcher, unsigned slot, bool last)
{
    struct hearing *hearing = &dispatcher->hearing[slot];
    hearing->held[BURST_LENGTH + 1] = last;
    if (hearing->holding)
        tell(dispatcher, slot, PH_VOICE_FRAME, hearing->held, sizeof(hearing->held));
    hearing->holding = false;
}

void hearing_close(struct dispatcher *dispatcher, unsigned slot)
{
    struct hearing *hearing = &dispatcher->hearing[slot];
    uint8_t seconds[2];
    if (!hearing->token)
        return;
    put_le16(seconds, (uint32_t)((hearing->last - hearing->started + SECOND / 2) / SECOND));
    let_go(dispatcher, slot, true);
    tell(dispatcher, slot, PH_VOICE_TERMINATOR, seconds, sizeof(seconds));
    tell(dispatcher, slot, PH_PTT_RELEASE, NULL, 0);
    tell(dispatcher, slot, PH_CALL_END, seconds, sizeof(seconds));
    hearing->token = 0;
}

static void open_call(struct dispatcher *dispatcher, const struct slot_message *copy)
{
    unsigned slot = slot_number(copy->slot);
    struct hearing *hearing = &dispatcher->hearing[slot];
    hearing_close(dispatcher, slot);
    *hearing = (struct hearing){copy->token, local_read_lc(dispatcher->hub, copy), hub_now(dispatcher->hub)};
    uint8_t header[] = {lc_destination(&hearing->lc) >= DMR_ALL_CALL ? PH_ALL
                        : lc_is_group(&hearing->lc)                  ? PH_GROUP
                                                                     : PH_PRIVATE,
                        packet_colour(&copy->packet)};
    tell(dispatcher, slot, PH_CALL_START, header, 1);
    tell(dispatcher, slot, PH_PTT_PRESS, NULL, 0);
    tell(dispatcher, slot, PH_VOICE_HEADER, header, sizeof(header));
}

void hearing_receive(void *state, const struct slot_message *copy)
{
    const struct dispatchers *dispatchers = state;
    struct dispatcher *dispatcher =
        (struct dispatcher *)local_of(dispatchers->hub, slot_endpoint(copy->slot));
    unsigned slot = slot_number(copy->slot);
    struct hearing *hearing = &dispatcher->hearing[slot];
    const struct packet *packet = &copy->packet;
    bool known = hearing->token && token_same_call(hearing->token, copy->token);
    if (copy->token & OWNER_DATA || dispatcher->talks[slot].length ||
        (!known && (packet_type(packet) == PACKET_TERMINATOR || packet_type(packet) == PACKET_SYNC)))
        return;
    if (!known)
        open_call(dispatcher, copy);
    hearing->last = hub_now(dispatcher->hub);
    dispatchers_wake_at(dispatcher->dispatchers, hearing->last + HOLD_TIME);
    if (packet_type(packet) == PACKET_TERMINATOR) {
        hearing_close(dispatcher, slot);
    } else if (packet_is_voice_burst(packet)) {
        let_go(dispatcher, slot, false);
        packet_read_burst(packet, hearing->held);
        hearing->held[BURST_LENGTH] = packet_type(packet) - PACKET_VOICE_A;
        hearing->holding = true;
    }
}

void hearing_tick(struct dispatcher *dispatcher, unsigned slot)
{
    const struct hub *hub = dispatcher->hub;
    const struct hearing *hearing = &dispatcher->hearing[slot];
    uint64_t silence = elapsed(hub_now(hub), hearing->last);
    if (!hearing->token)
        return;
    if (silence >= HOLD_TIME)
        let_go(dispatcher, slot, false);
    /* Its terminator may have been lost in a full ring. */
    if (silence >= hub_config(hub)->call_timeout + LOOK_INTERVAL &&
        !owner_is_live(hub_shm(hub), hearing->token))
        hearing_close(dispatcher, slot);
    dispatchers_wake_at(dispatcher->dispatchers,
                        silence < HOLD_TIME ? hearing->last + HOLD_TIME : hub_now(hub) + LOOK_INTERVAL);
}
