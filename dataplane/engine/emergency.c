/* Telling control of every packet that shows an emergency, whatever becomes of the packet. */
#include "base/pace.h"
#include "dataplane/engine/calls.h"

/*
 * Reading an LC takes a microsecond, which a flood must not be able to make the worker spend on each packet.
 */
#define DROPPED_INTERVAL (SECOND / 50)
#define DROPPED_BURST SECOND

void emergency_announce(struct engine *engine, struct slot_in *in)
{
    const union call *call = &in->call;
    if (in->announced || call->route.rank != RANK_EMERGENCY || in->suspicion == SUSPICION_PENDING ||
        in->suspicion == SUSPICION_PROVEN)
        return;
    struct emergency_report message = {
        .type = MESSAGE_EMERGENCY,
        .drop = call->route.refusal ? DROP_REFUSED + call->route.refusal : DROP_NONE,
        .alarm = call_is_data(call) && !call->terminator_only,
        .network_slot = call->route.slot & 1,
        .radio = lc_source(&call->lc),
        .destination = call_destination(call),
        .endpoint = slot_endpoint(slot_of(engine, in)),
        .token = call->token,
    };
    in->announced = engine_report(engine, UP_EVENTS, &message, sizeof(message), NULL, 0);
}

static bool can_show_emergency(const struct packet *packet)
{
    enum packet_type type = packet_type(packet);
    return type == PACKET_VOICE_HEADER || type == PACKET_TERMINATOR || type == PACKET_CSBK ||
           type == PACKET_SYNC;
}

void emergency_check_dropped(struct engine *engine, const struct packet *packet, uint32_t endpoint,
                             uint32_t address, enum drop reason)
{
    uint64_t sender = hash_word(&engine->shm->peers.key, (uint64_t)endpoint << 32 | address);
    struct lc lc;
    if (!can_show_emergency(packet) || !pace_allows(&engine->dropped_due[sender % SOURCE_LIMITS], engine->now,
                                                    DROPPED_INTERVAL, DROPPED_BURST))
        return;
    if (!relay_read_lc(packet, &lc) || !(lc.bytes[LC_OPTIONS] & LC_EMERGENCY))
        return;
    struct emergency_report message = {
        .type = MESSAGE_EMERGENCY,
        .drop = (uint8_t)reason,
        .alarm = packet_type(packet) == PACKET_CSBK,
        .network_slot = (uint8_t)packet_slot(packet),
        .radio = lc_source(&lc),
        .destination = lc_destination(&lc),
        .endpoint = endpoint,
        .address = address,
    };
    engine_report(engine, UP_EVENTS, &message, sizeof(message), NULL, 0);
}
