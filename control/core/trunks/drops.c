/* Telling the operator why the dataplane has dropped packets of a trunk. */
#include "control/core/problems.h"
#include "control/core/trunks/internal.h"

static const struct {
    const char *topic, *explanation;
} reasons[TRUNK_DROP_COUNT] = {
    [TRUNK_DROP_LENGTH] = {"trunk_version",
                           "ignored a packet that is not 73 bytes long; set the far end to plain OpenBridge, "
                           "with no extensions"},
    [TRUNK_DROP_KEY] = {"trunk_key", "a packet's HMAC is wrong; give both ends the same key"},
    [TRUNK_DROP_TYPE] = {"trunk_type", "ignored a kind of packet that the hub cannot carry; send data at "
                                       "rate 1/2 or 3/4, with no extensions of the protocol"},
    [TRUNK_DROP_ID] = {"trunk_id", "ignored a packet with an ID of 0; correct the radio or the far end"},
    [TRUNK_DROP_STANDBY] = {"trunk_standby",
                            "ignored a packet while standing by; point the far end at the shared address"},
    [TRUNK_DROP_REPLAY] =
        {"trunk_replay",
         "dropped a packet that had come before; if many do, look for what repeats them on the way"},
    [TRUNK_DROP_LATE] = {"trunk_late",
                         "dropped a packet that came after its turn; if many do, raise `jitter_buffer`"},
    [TRUNK_DROP_LOOP] = {"trunk_loop",
                         "dropped a copy of a call that the hub had carried; unless trunks form a ring, look "
                         "for a parrot or loop at the far end"},
    [TRUNK_DROP_LAPS] =
        {"trunk_circling",
         "did not send on one of many calls that say nothing new; look for a loop among the far ends"},
    [TRUNK_DROP_ROOM] =
        {"trunk_room",
         "no room for a packet; have the far end send fewer calls at once, at the pace of speech"},
    [TRUNK_DROP_DOWN] =
        {"trunk_unsent",
         "could not send a packet; see `mschub trunks`, and check `listen`, `remote` and the route"},
    [TRUNK_DROP_BURST_LENGTH] =
        {"trunk_version",
         "ignored a burst that is not 53 or 55 bytes long; check that `remote` is a Homebrew master"},
    [TRUNK_DROP_LOGGED_OUT] =
        {"trunk_logged_out",
         "ignored a burst that came while the hub was not logged in; `mschub trunks` says why"},
};

static void explain_drop(const struct trunk *trunk, const struct trunk_notice *notice)
{
    const char *topic = reasons[notice->reason].topic;
    const char *explanation = reasons[notice->reason].explanation;
    if (notice->names_ids)
        problem_report(trunk->hub, trunk->settings.remote, topic, "trunk %s: radio %u to %u: %s",
                       trunk->local.name, notice->radio, notice->destination, explanation);
    else
        problem_report(trunk->hub, trunk->settings.remote, topic, "trunk %s: %s", trunk->local.name,
                       explanation);
}

/* The name of the reason's counter stands as the emergency's refusal. */
static void announce_emergency(const struct trunk *trunk, const struct trunk_notice *notice)
{
    struct emergency emergency = {notice->radio, notice->destination, notice->slot & 1, notice->alarm != 0};
    g_strlcpy(emergency.site, trunk->local.name, sizeof(emergency.site));
    g_strlcpy(emergency.refused, trunk_counter_names[trunk_counter_of(notice->reason)].name,
              sizeof(emergency.refused));
    ANNOUNCE(trunk->hub, on_emergency_seen, &emergency);
}

void trunks_on_notice(void *state, const struct trunk_notice *notice)
{
    struct hub *hub = ((struct trunks *)state)->hub;
    struct trunk *trunk = trunk_of_notice(hub, notice);
    if (notice->kind == NOTICE_STRANGER) {
        hub_count(hub, CONTROL_UNKNOWN);
        problem_report(
            hub, notice->stranger, "trunk_source",
            "ignored a packet at trunk port %u: no trunk there has this address and port as its `remote`",
            notice->port);
    } else if (trunk && notice->kind == NOTICE_DROP) {
        explain_drop(trunk, notice);
    } else if (trunk && notice->kind == NOTICE_EMERGENCY) {
        announce_emergency(trunk, notice);
    } else if (trunk && notice->kind == NOTICE_MOVED) {
        trunk_hasten_lookup(trunk);
    }
}
