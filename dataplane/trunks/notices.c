/* Counting the packets that a trunk drops, and telling control, which explains them. */
#include "base/pace.h"
#include "dataplane/trunks/internal.h"

/* Emergencies share a ring with the records of calls, which one trunk must not be able to fill. */
#define EMERGENCY_INTERVAL (SECOND / 500)
#define EMERGENCY_BURST (2 * SECOND)

void notice_send(struct trunk_worker *trunks, const struct trunk *trunk, struct trunk_notice notice)
{
    struct engine *engine = trunks->engine;
    notice.type = MESSAGE_TRUNK;
    if (trunk) {
        notice.place = (uint32_t)(trunk - trunks->by_place);
        notice.serial = trunk->settings.serial;
    }
    if (notice.kind == NOTICE_EMERGENCY) {
        engine_report(engine, UP_EVENTS, &notice, sizeof(notice), NULL, 0);
        return;
    }
    if (notice.kind == NOTICE_MASTER) {
        engine_report(engine, UP_KNOWN, &notice, sizeof(notice), NULL, 0);
        return;
    }
    /* If the ring is full, only an explanation is lost. The counters stay exact. */
    ring_push(&engine->area->up[UP_TRUNKS], &notice, sizeof(notice), NULL, 0);
    engine->reported = true;
}

void trunk_drop(struct trunk *trunk, enum trunk_drop reason, const struct dmrd *about, unsigned packets)
{
    if (!packets)
        return;
    trunk_count(trunk, trunk_counter_of(reason), packets);
    struct trunk_notice notice = {.kind = NOTICE_DROP, .reason = (uint8_t)reason};
    if (about) {
        notice.names_ids = true;
        notice.radio = about->source;
        notice.destination = about->destination;
    }
    notice_send(trunk->trunks, trunk, notice);
}

void trunk_refuse_emergency(struct trunk *trunk, enum trunk_drop reason, const struct dmrd *about)
{
    struct trunk_notice notice = {
        .kind = NOTICE_EMERGENCY,
        .reason = (uint8_t)reason,
        .slot = (uint8_t)trunk_slot_of(trunk, about),
        .alarm = about->type == PACKET_CSBK,
        .radio = about->source,
        .destination = about->destination,
    };
    if (pace_allows(&trunk->emergencies_due, trunk->trunks->now, EMERGENCY_INTERVAL, EMERGENCY_BURST))
        notice_send(trunk->trunks, trunk, notice);
}
