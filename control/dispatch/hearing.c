/* Voice on its way to a dispatcher. */
#include "control/dispatch/dispatch.h"
#include "shm/decide.h"

#define HOLD_TIME (100 * MS)
#define LOOK_INTERVAL (200 * MS)

static void tell(struct console *console, unsigned slot, enum dispatch_command command,
                 const uint8_t *payload, size_t length)
{
    const struct lc *lc = &console->hearing[slot].lc;
    console_send(console, (struct ph_frame){command, (uint8_t)slot, lc_source(lc), lc_destination(lc),
                                            payload, length});
}

static void let_go(struct console *console, unsigned slot, bool last)
{
    struct hearing *hearing = &console->hearing[slot];
    hearing->held[BURST_LENGTH + 1] = last;
    if (hearing->holding)
        tell(console, slot, PH_VOICE_FRAME, hearing->held, sizeof(hearing->held));
    hearing->holding = false;
}

void hearing_close(struct console *console, unsigned slot)
{
    struct hearing *hearing = &console->hearing[slot];
    uint8_t seconds[2];
    if (!hearing->token)
        return;
    put_le16(seconds, (uint32_t)((hearing->last - hearing->started + SECOND / 2) / SECOND));
    let_go(console, slot, true);
    tell(console, slot, PH_VOICE_TERMINATOR, seconds, sizeof(seconds));
    tell(console, slot, PH_PTT_RELEASE, NULL, 0);
    tell(console, slot, PH_CALL_END, seconds, sizeof(seconds));
    hearing->token = 0;
}

static void open_call(struct console *console, const struct slot_message *copy)
{
    unsigned slot = slot_number(copy->slot);
    struct hearing *hearing = &console->hearing[slot];
    hearing_close(console, slot);
    *hearing = (struct hearing){copy->token, local_read_lc(console->hub, copy), console->hub->now};
    uint8_t header[] = {lc_destination(&hearing->lc) >= DMR_ALL_CALL ? PH_ALL
                        : lc_is_group(&hearing->lc)                  ? PH_GROUP
                                                                     : PH_PRIVATE,
                        packet_colour(&copy->packet)};
    tell(console, slot, PH_CALL_START, header, 1);
    tell(console, slot, PH_PTT_PRESS, NULL, 0);
    tell(console, slot, PH_VOICE_HEADER, header, sizeof(header));
}

void hearing_receive(struct local *local, const struct slot_message *copy)
{
    struct console *console = (struct console *)local;
    unsigned slot = slot_number(copy->slot);
    struct hearing *hearing = &console->hearing[slot];
    const struct packet *packet = &copy->packet;
    bool known = hearing->token && token_same_call(hearing->token, copy->token);
    if (copy->token & OWNER_DATA || console->talks[slot].length ||
        (!known && (packet_type(packet) == PACKET_TERMINATOR || packet_type(packet) == PACKET_SYNC)))
        return;
    if (!known)
        open_call(console, copy);
    hearing->last = console->hub->now;
    dispatch_wake_at(console->dispatch, hearing->last + HOLD_TIME);
    if (packet_type(packet) == PACKET_TERMINATOR) {
        hearing_close(console, slot);
    } else if (packet_is_voice_burst(packet)) {
        let_go(console, slot, false);
        packet_read_burst(packet, hearing->held);
        hearing->held[BURST_LENGTH] = packet_type(packet) - PACKET_VOICE_A;
        hearing->holding = true;
    }
}

void hearing_tick(struct console *console, unsigned slot)
{
    const struct hub *hub = console->hub;
    const struct hearing *hearing = &console->hearing[slot];
    uint64_t silence = elapsed(hub->now, hearing->last);
    if (!hearing->token)
        return;
    if (silence >= HOLD_TIME)
        let_go(console, slot, false);
    /* Its terminator may have been lost in a full ring. */
    if (silence >= hub->config->call_timeout + LOOK_INTERVAL && !owner_is_live(hub->shm, hearing->token))
        hearing_close(console, slot);
    dispatch_wake_at(console->dispatch,
                     silence < HOLD_TIME ? hearing->last + HOLD_TIME : hub->now + LOOK_INTERVAL);
}
