/*
 * The voice of a Homebrew trunk. Its endpoint has two slots like a repeater's, so the engine orders, paces
 * and arbitrates its calls. Control does the log-in.
 */
#include <string.h>

#include "base/pace.h"
#include "dataplane/trunks/internal.h"

#define MASTER_INTERVAL (SECOND / 100)

static void pass_up(struct trunk *trunk, const uint8_t *bytes, size_t length)
{
    struct trunk_notice notice = {.kind = NOTICE_MASTER, .length = (uint8_t)MIN(length, sizeof(notice.head))};
    memcpy(notice.head, bytes, notice.length);
    if (pace_allows(&trunk->master_due, trunk->trunks->now, MASTER_INTERVAL, SECOND))
        notice_send(trunk->trunks, trunk, notice);
    else
        count_drop(trunk->trunks->engine, DROP_CONTROL_LIMIT, 1);
}

/* The ID in a burst is not checked, since masters differ in what they write there. */
static void take_burst(struct trunk *trunk, const struct dmrd *packet)
{
    enum drop reason =
        jitter_receive(trunk->trunks->engine, slot_id(trunk->settings.listener, packet->slot), packet);
    if (reason == DROP_NONE)
        trunk_count(trunk, TRUNK_PACKETS_IN, 1);
    else if (reason == DROP_DUPLICATE)
        trunk_drop(trunk, TRUNK_DROP_REPLAY, packet, 1);
    else if (reason == DROP_LATE)
        trunk_drop(trunk, TRUNK_DROP_LATE, packet, 1);
    else if (reason == DROP_BAD_BURST)
        trunk_drop(trunk, TRUNK_DROP_ID, packet, 1);
    else
        trunk_drop(trunk, TRUNK_DROP_ROOM, packet, 1);
}

void homebrew_trunk_receive(struct trunk *trunk, const uint8_t *bytes, size_t length)
{
    struct dmrd packet;
    STORE_RELAXED(trunk->shared->last_heard, trunk->trunks->now);
    if (length < sizeof(uint32_t) || get_be32(bytes) != WORD_DMRD)
        pass_up(trunk, bytes, length);
    else if (length != DMRD_SHORT_LENGTH && length != DMRD_LENGTH)
        trunk_drop(trunk, TRUNK_DROP_BURST_LENGTH, NULL, 1);
    else if (!dmrd_read(bytes, length, &packet))
        trunk_drop(trunk, TRUNK_DROP_TYPE, &packet, 1);
    else if (trunk->trunks->engine->standby)
        trunk_drop(trunk, TRUNK_DROP_STANDBY, &packet, 1);
    else if (!trunk->settings.logged_in)
        trunk_drop(trunk, TRUNK_DROP_LOGGED_OUT, &packet, 1);
    else if (trunk->trunks->sockets.stale)
        trunk_drop(trunk, TRUNK_DROP_LATE, &packet, 1);
    else
        take_burst(trunk, &packet);
}

static bool repeats_header(const struct dmrd *last, const struct dmrd *packet)
{
    return last->type == PACKET_VOICE_HEADER && packet->type == PACKET_VOICE_HEADER &&
           !memcmp(last->burst, packet->burst, BURST_LENGTH);
}

/* Masters expect what MMDVMHost sends: one header, and a sequence that rises by 1 from 0. */
void homebrew_trunk_send(struct trunk *trunk, const struct burst_message *copy)
{
    struct trunk_worker *trunks = trunk->trunks;
    struct master_slot *slot = &trunks->kept->master_slots[trunk - trunks->by_place][slot_number(copy->slot)];
    struct dmrd packet = copy->dmrd;
    bool goes_on = slot->trunk == trunk->settings.serial && slot->last.stream == packet.stream;
    if (goes_on && repeats_header(&slot->last, &packet)) {
        trunk_count(trunk, TRUNK_SKIPPED, 1);
        return;
    }
    packet.id = trunk->settings.network_id;
    packet.sequence = 0;
    if (goes_on)
        packet.sequence = slot->last.sequence + 1;
    else
        trunk_count(trunk, TRUNK_CALLS_OUT, 1);
    *slot = (struct master_slot){trunk->settings.serial, packet};
    trunk_send(trunk, &packet);
}
