/* Counting the packets that a trunk drops, and telling the operator why. */
#include "control/core/problems.h"
#include "control/protocols/openbridge/internal.h"

static const struct {
    enum trunk_counter counter;
    const char *topic, *explanation;
} reasons[] = {
    [TRUNK_DROP_LENGTH] = {TRUNK_BAD_LENGTH, "trunk_version",
                           "ignored a packet that is not 73 bytes long; set the far end to plain OpenBridge, "
                           "with no extensions"},
    [TRUNK_DROP_KEY] = {TRUNK_BAD_KEY, "trunk_key", "a packet's HMAC is wrong; give both ends the same key"},
    [TRUNK_DROP_TYPE] = {TRUNK_BAD_TYPE, "trunk_type",
                         "ignored a kind of packet that the hub cannot carry; send data at rate 1/2 or 3/4, "
                         "by plain OpenBridge"},
    [TRUNK_DROP_ID] = {TRUNK_BAD_ID, "trunk_id",
                       "ignored a packet with an ID of 0; correct the radio or the far end"},
    [TRUNK_DROP_STANDBY] = {TRUNK_STANDBY, "trunk_standby",
                            "ignored a packet while standing by; point the far end at the shared address"},
    [TRUNK_DROP_REPLAY] =
        {TRUNK_REPLAYED, "trunk_replay",
         "dropped a packet that had come before; if many do, look for what repeats them on the way"},
    [TRUNK_DROP_LATE] = {TRUNK_LATE, "trunk_late",
                         "dropped a packet that came after its turn; if many do, raise `jitter_buffer`"},
    [TRUNK_DROP_LOOP] = {TRUNK_LOOPED, "trunk_loop",
                         "dropped a copy of a call that the hub had carried; unless trunks form a ring, look "
                         "for a parrot or loop at the far end"},
    [TRUNK_DROP_LAPS] =
        {TRUNK_LOOPED, "trunk_circling",
         "did not send on one of many calls that say nothing new; look for a loop among the far ends"},
    [TRUNK_DROP_ROOM] =
        {TRUNK_UNSENT, "trunk_room",
         "no room for a packet; have the far end send fewer calls at once, at the pace of speech"},
    [TRUNK_DROP_DOWN] =
        {TRUNK_UNSENT, "trunk_unsent",
         "could not send a packet; see `mschub trunks`, and check `listen`, `remote` and the route"},
};

void trunk_drop(struct trunk *trunk, enum trunk_drop reason, const struct obp_packet *about, unsigned packets)
{
    if (!packets)
        return;
    trunk->counts[reasons[reason].counter] += packets;
    if (about)
        problem_report(trunk->hub, trunk->remote, reasons[reason].topic, "trunk %s: radio %u to %u: %s",
                       trunk->local.name, about->source, about->destination, reasons[reason].explanation);
    else
        problem_report(trunk->hub, trunk->remote, reasons[reason].topic, "trunk %s: %s", trunk->local.name,
                       reasons[reason].explanation);
}

void trunk_refuse_emergency(struct trunk *trunk, enum trunk_drop reason, const struct obp_packet *about)
{
    struct emergency emergency = {about->source, about->destination, (uint8_t)trunk_slot_of(trunk, about),
                                  about->type == PACKET_CSBK};
    g_strlcpy(emergency.site, trunk->local.name, sizeof(emergency.site));
    g_strlcpy(emergency.refused, trunk_counter_names[reasons[reason].counter].name,
              sizeof(emergency.refused));
    ANNOUNCE(trunk->hub, on_emergency_seen, &emergency);
}
