#include "control/calls/parrot.h"

#include "base/fair_table.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"

#define PAUSE SECOND              /* after the caller's last packet */
#define SHORTEST_PAUSE (300 * MS) /* after a time-out, which has already been a pause */
#define ABANDONED (5 * MINUTE)    /* the end of the call was lost in a full ring */

enum { RECORDINGS_MAX = 256, PACKETS_MAX = 4000 /* a little over three minutes */ };

struct recording {
    struct call_report report; /* of the start, then of the end */
    GArray *packets;
    guint played;
    uint32_t player; /* the local endpoint */
    struct superframe superframe;
    uint64_t due;
    gpointer holder;
};

struct parrot {
    struct fair_table *recordings; /* by the caller's slot */
};

static void free_recording(gpointer pointer)
{
    struct recording *recording = pointer;
    g_array_unref(recording->packets);
    g_free(recording);
}

struct parrot *parrot_new(void)
{
    struct parrot *parrot = g_new(struct parrot, 1);
    parrot->recordings = fair_table_new(RECORDINGS_MAX, RECORDINGS_MAX, free_recording);
    return parrot;
}

void parrot_free(struct parrot *parrot)
{
    fair_table_free(parrot->recordings);
    g_free(parrot);
}

static struct recording *recording_of(const struct hub *hub, uint32_t slot)
{
    return fair_table_find(hub->parrot->recordings, hub_key(hub, slot));
}

static void discard(struct hub *hub, struct recording *recording)
{
    if (recording->player)
        session_remove(hub, recording->player, NULL);
    fair_table_remove(hub->parrot->recordings, hub_key(hub, recording->report.slot));
}

/* Whose share a recording counts towards: a repeater's address, or a dispatcher or trunk. */
static gpointer holder_of(const struct hub *hub, uint32_t slot)
{
    const struct session *session = session_at(hub, slot_endpoint(slot));
    if (session->address)
        return hub_key(hub, session->address);
    return hub_key(hub, (uint64_t)g_str_hash(session->site) << 32);
}

/* A recording is given up only for a caller whose share stays no bigger than the one that it came from. */
static bool make_room(struct hub *hub, gpointer holder)
{
    struct fair_table *recordings = hub->parrot->recordings;
    struct recording *leaving = fair_table_next_to_go(recordings, holder);
    if (!leaving)
        return true;
    if (fair_table_held_by(recordings, leaving->holder) <= fair_table_held_by(recordings, holder) + 1)
        return false;
    discard(hub, leaving);
    return true;
}

void parrot_on_call(struct hub *hub, const struct call_report *report)
{
    if (report->call.route.kind != ROUTE_PARROT || call_is_data(&report->call))
        return;
    struct recording *recording = recording_of(hub, report->slot);
    if (report->type == MESSAGE_PARROT_END) {
        if (recording && token_same_call(recording->report.call.token, report->call.token)) {
            recording->report = *report;
            recording->due = MAX(report->last_packet + PAUSE, hub->now + SHORTEST_PAUSE);
        }
        return;
    }
    if (recording) /* the caller wants to hear this call, and not the one before it too */
        discard(hub, recording);
    gpointer holder = holder_of(hub, report->slot);
    if (!make_room(hub, holder)) {
        notice(hub, LEVEL_WARNING, "the parrot has %d calls already, and ignores radio %u", RECORDINGS_MAX,
               lc_source(&report->call.lc));
        return;
    }
    recording = g_new(struct recording, 1);
    *recording = (struct recording){*report, g_array_new(false, false, sizeof(struct packet)),
                                    .due = hub->now + ABANDONED, .holder = holder};
    fair_table_add(hub->parrot->recordings, hub_key(hub, report->slot), holder, recording);
}

void parrot_on_packet(struct hub *hub, const struct slot_message *message)
{
    struct recording *recording = recording_of(hub, message->slot);
    if (recording && token_same_call(recording->report.call.token, message->token) &&
        recording->packets->len < PACKETS_MAX + (packet_type(&message->packet) == PACKET_TERMINATOR))
        g_array_append_val(recording->packets, message->packet);
}

/* A private call comes back from the parrot to the caller. A group call comes back as it was. */
static void play_packet(struct hub *hub, struct recording *recording, struct packet packet)
{
    const struct lc *lc = &recording->report.call.lc;
    unsigned slot = slot_number(recording->report.slot);
    if (packet_is_voice_burst(&packet))
        superframe_add(&recording->superframe, &packet);
    if (!lc_is_group(lc))
        packet_translate(&packet, &(struct translation){lc, &recording->superframe, slot, lc_destination(lc),
                                                        lc_source(lc)});
    uint32_t caller = handle_make(recording->report.slot, recording->report.tally.generation);
    hub_order(hub, &(struct slot_message){MESSAGE_LOCAL, slot_id(recording->player, slot), caller,
                                          .packet = packet});
}

/* False when it is over. A sync packet takes no time on the air, and goes with the burst after it. */
static bool play_burst(struct hub *hub, struct recording *recording)
{
    const struct call_report *report = &recording->report;
    if (report->type != MESSAGE_PARROT_END || recording->played == recording->packets->len ||
        report->tally.generation != hub->shm->endpoints[slot_endpoint(report->slot)].generation)
        return false;
    if (!recording->player)
        recording->player = session_add(hub, &(struct session){.kind = SESSION_LOCAL});
    for (bool sync = true; sync && recording->player && recording->played < recording->packets->len;) {
        struct packet packet = g_array_index(recording->packets, struct packet, recording->played++);
        sync = packet_type(&packet) == PACKET_SYNC;
        play_packet(hub, recording, packet);
    }
    recording->due = MAX(recording->due + BURST_INTERVAL_US, hub->now + BURST_INTERVAL_US / 2);
    return recording->player != 0;
}

void parrot_tick(struct hub *hub)
{
    if (!fair_table_size(hub->parrot->recordings))
        return;
    g_autoptr(GPtrArray) recordings = fair_table_values(hub->parrot->recordings);
    for (guint i = 0; i < recordings->len; i++) {
        struct recording *recording = g_ptr_array_index(recordings, i);
        if (hub->now >= recording->due && !play_burst(hub, recording))
            discard(hub, recording);
        else
            hub_wake_at(hub, recording->due);
    }
}
