#include "control/protocols/parrot/parrot.h"

#include "base/fair_table.h"
#include "control/core/holds.h"
#include "control/core/locals.h"
#include "control/core/problems.h"

#define PAUSE SECOND              /* after the caller's last packet */
#define SHORTEST_PAUSE (300 * MS) /* after a time-out, which has already been a pause */
#define ABANDONED (5 * MINUTE)    /* the end of the call was lost in a full ring */

enum { RECORDINGS_MAX = 256, PACKETS_MAX = 4000 /* With its sync packets, this is a call of 205 s. */ };

struct recording {
    struct call_report report; /* of the start, then of the end */
    GArray *packets;
    guint played;
    bool was_cut;
    uint32_t player; /* the local endpoint */
    struct superframe superframe;
    uint64_t due;
    gpointer holder;
};

struct parrot {
    struct hub *hub;
    struct fair_table *recordings; /* by the caller's slot */
};

static void free_recording(gpointer pointer)
{
    struct recording *recording = pointer;
    g_array_unref(recording->packets);
    g_free(recording);
}

static void *start(struct hub *hub)
{
    struct parrot *parrot = g_new(struct parrot, 1);
    parrot->hub = hub;
    parrot->recordings = fair_table_new(RECORDINGS_MAX, RECORDINGS_MAX, free_recording);
    return parrot;
}

static void stop(void *state)
{
    struct parrot *parrot = state;
    fair_table_free(parrot->recordings);
    g_free(parrot);
}

static struct recording *recording_of(const struct parrot *parrot, uint32_t slot)
{
    return fair_table_find(parrot->recordings, hub_key(parrot->hub, slot));
}

static void discard(struct parrot *parrot, struct recording *recording)
{
    if (recording->player)
        endpoint_remove(parrot->hub, recording->player, NULL);
    fair_table_remove(parrot->recordings, hub_key(parrot->hub, recording->report.slot));
}

/* A recording is given up only for a caller whose share stays no bigger than the one that it came from. */
static bool make_room(struct parrot *parrot, gpointer holder)
{
    struct fair_table *recordings = parrot->recordings;
    struct recording *leaving = fair_table_next_to_go(recordings, holder);
    if (!leaving)
        return true;
    if (fair_table_held_by(recordings, leaving->holder) <= fair_table_held_by(recordings, holder) + 1)
        return false;
    discard(parrot, leaving);
    return true;
}

static void on_call(void *state, const struct call_report *report)
{
    struct parrot *parrot = state;
    if (call_is_data(&report->call))
        return;
    struct recording *recording = recording_of(parrot, report->slot);
    if (report->type == MESSAGE_PARROT_END) {
        if (recording && token_same_call(recording->report.call.token, report->call.token)) {
            recording->report = *report;
            recording->due = MAX(report->last_packet + PAUSE, hub_now(parrot->hub) + SHORTEST_PAUSE);
        }
        return;
    }
    if (recording) /* the caller wants to hear this call, and not the one before it too */
        discard(parrot, recording);
    gpointer holder = endpoint_share(parrot->hub, slot_endpoint(report->slot));
    if (!make_room(parrot, holder)) {
        log_limited(parrot->hub, LEVEL_WARNING, "the parrot has %d calls already, and ignores radio %u",
                    RECORDINGS_MAX, lc_source(&report->call.lc));
        return;
    }
    recording = g_new(struct recording, 1);
    *recording = (struct recording){*report, g_array_new(false, false, sizeof(struct packet)),
                                    .due = hub_now(parrot->hub) + ABANDONED, .holder = holder};
    fair_table_add(parrot->recordings, hub_key(parrot->hub, report->slot), holder, recording);
}

static void on_packet(void *state, const struct slot_message *message)
{
    struct parrot *parrot = state;
    struct recording *recording = recording_of(parrot, message->slot);
    if (!recording || !token_same_call(recording->report.call.token, message->token))
        return;
    guint room = PACKETS_MAX;
    if (packet_type(&message->packet) == PACKET_TERMINATOR)
        room++;
    if (recording->packets->len < room) {
        g_array_append_val(recording->packets, message->packet);
    } else if (!recording->was_cut) {
        recording->was_cut = true;
        log_limited(parrot->hub, LEVEL_WARNING,
                    "the parrot keeps only the first 200 s or so of the call of radio %u",
                    lc_source(&recording->report.call.lc));
    }
}

/* A private call comes back from the parrot to the caller. A group call comes back as it was. */
static void play_packet(struct parrot *parrot, struct recording *recording, struct packet packet)
{
    const struct lc *lc = &recording->report.call.lc;
    unsigned slot = slot_number(recording->report.slot);
    if (packet_is_voice_burst(&packet))
        superframe_add(&recording->superframe, &packet);
    if (!lc_is_group(lc))
        packet_translate(&packet, &(struct translation){lc, &recording->superframe, slot, lc_destination(lc),
                                                        lc_source(lc)});
    uint32_t caller = handle_make(recording->report.slot, recording->report.tally.generation);
    local_send(parrot->hub, recording->player, &packet, caller);
}

/* False when it is over. A sync packet takes no time on the air, and goes with the burst after it. */
static bool play_burst(struct parrot *parrot, struct recording *recording)
{
    const struct call_report *report = &recording->report;
    if (report->type != MESSAGE_PARROT_END || recording->played == recording->packets->len ||
        report->tally.generation != endpoint_generation(parrot->hub, slot_endpoint(report->slot)) ||
        endpoint_is_disabled(parrot->hub, slot_endpoint(report->slot)))
        return false;
    if (!recording->player)
        recording->player = local_open(parrot->hub, PROTOCOL_PARROT, NULL, false);
    if (!recording->player) {
        log_limited(parrot->hub, LEVEL_WARNING, "the parrot cannot answer radio %u: " NO_ENDPOINT_FREE,
                    lc_source(&report->call.lc));
        return false;
    }
    for (bool sync = true; sync && recording->played < recording->packets->len;) {
        struct packet packet = g_array_index(recording->packets, struct packet, recording->played++);
        sync = packet_type(&packet) == PACKET_SYNC;
        play_packet(parrot, recording, packet);
    }
    recording->due = MAX(recording->due + BURST_INTERVAL_US, hub_now(parrot->hub) + BURST_INTERVAL_US / 2);
    return true;
}

static uint64_t tick(void *state)
{
    struct parrot *parrot = state;
    uint64_t next = UINT64_MAX;
    if (!fair_table_size(parrot->recordings))
        return next;
    g_autoptr(GPtrArray) recordings = fair_table_values(parrot->recordings);
    for (guint i = 0; i < recordings->len; i++) {
        struct recording *recording = g_ptr_array_index(recordings, i);
        if (hub_now(parrot->hub) >= recording->due && !play_burst(parrot, recording))
            discard(parrot, recording);
        else
            next = MIN(next, recording->due);
    }
    return next;
}

static const struct protocol protocol = {.id = PROTOCOL_PARROT};

const struct module parrot_module = {
    .protocol = &protocol,
    .start = start,
    .stop = stop,
    .tick = tick,
    .on_parrot_call = on_call,
    .on_parrot_packet = on_packet,
};
