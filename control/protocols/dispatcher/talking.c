/*
 * Voice from a dispatcher. Frames wait in a queue and leave on the 60 ms beat. The call goes on the air with
 * its first frame, and its three headers give the queue a start. When the queue runs dry, silence keeps the
 * call up.
 */
#include "control/protocols/dispatcher/internal.h"
#include "shm/decide.h"

#define GRANT_TIME (10 * SECOND) /* with no frame */

enum { HEADERS = 3, SILENT_BURSTS_MAX = 17, FRAMES_MAX = 3200, TALKS_MAX = 4 };

struct talk {
    struct stream stream;
    uint32_t conversation;
    GByteArray *frames;
    guint played;
    bool released;
    unsigned headers, position, silent; /* since it last went on the air */
    uint64_t started, due, last_frame;
};

static void reply(struct dispatcher *dispatcher, const struct stream *stream, enum dispatch_command command,
                  uint32_t value)
{
    uint8_t payload[2];
    put_le16(payload, value);
    dispatcher_send(dispatcher,
                    (struct ph_frame){command, stream->slot, dispatcher->id, lc_destination(&stream->lc),
                                      payload, command == PH_CALL_START ? 1 : 2});
}

static void confirm(struct dispatcher *dispatcher, struct talk *talk)
{
    const struct lc *lc = &talk->stream.lc;
    talk->last_frame = hub_now(dispatcher->hub);
    reply(dispatcher, &talk->stream, PH_CALL_START,
          lc_destination(lc) >= DMR_ALL_CALL ? PH_ALL : lc_is_group(lc));
}

static bool another_has(const struct dispatcher *dispatcher, uint32_t conversation)
{
    for (const GList *link = dispatcher->dispatchers->logged_in.head; link; link = link->next) {
        struct dispatcher *other = link->data;
        for (unsigned slot = 0; other != dispatcher && slot < 2; slot++) {
            const struct talk *talk = g_queue_peek_head(&other->talks[slot]);
            if (talk && talk->conversation == conversation)
                return true;
        }
    }
    return false;
}

/* NULL if it may talk. */
static const char *obstacle(const struct dispatcher *dispatcher, struct talk *talk)
{
    const struct hub *hub = dispatcher->hub;
    uint32_t slot = slot_id(dispatcher->voice, talk->stream.slot);
    union call call = local_plan(hub, slot, &talk->stream.lc, 0, false);
    union call heard;
    uint64_t owner = ACQUIRE(hub_shm(hub)->out[slot].owner);
    talk->conversation = call.conversation;
    if (call.route.refusal)
        return refusal_help(call.route.refusal);
    if (another_has(dispatcher, call.conversation) ||
        (!(owner & (OWNER_SENDING | OWNER_DATA)) && owner_call(hub_shm(hub), owner, &heard) &&
         heard.conversation == call.conversation))
        return "somebody else is talking there";
    if (call.route.kind != ROUTE_DIRECT)
        return NULL;
    enum claim claim = decide_claim_now(hub_shm(hub), handle_slot(call.route.listener), &call, hub_now(hub));
    return claim < CLAIM_IDLE ? block_names[claim].help : NULL;
}

static void leave_air(struct dispatcher *dispatcher, struct talk *talk)
{
    struct packet packet;
    compose_terminator(&packet, &talk->stream);
    if (talk->headers)
        local_send(dispatcher->hub, dispatcher->voice, &packet, 0);
    talk->headers = talk->position = talk->silent = 0;
}

static void end_talk(struct dispatcher *dispatcher, struct talk *talk)
{
    leave_air(dispatcher, talk);
    reply(dispatcher, &talk->stream, PH_CALL_END,
          talk->started
              ? (uint32_t)((MIN(hub_now(dispatcher->hub), talk->due) - talk->started + SECOND / 2) / SECOND)
              : 0);
    g_queue_remove(&dispatcher->talks[talk->stream.slot], talk);
    g_byte_array_unref(talk->frames);
    g_free(talk);
}

/* Returns the talk, or NULL once it has been refused. */
static struct talk *grant(struct dispatcher *dispatcher, struct talk *talk, const struct ph_frame *frame)
{
    bool fresh = !talk;
    bool says_type = frame->command == PH_VOICE_HEADER && frame->length >= 1;
    uint32_t destination = fresh ? frame->destination : lc_destination(&talk->stream.lc);
    bool group = says_type ? frame->payload[0] != PH_PRIVATE
                           : dispatcher_means_group(dispatcher, frame->slot, destination & DMR_ID_MAX);
    if (fresh) {
        talk = g_new(struct talk, 1);
        *talk =
            (struct talk){{.slot = frame->slot, .colour = 1, .sequence = 1}, .frames = g_byte_array_new()};
        g_queue_push_tail(&dispatcher->talks[frame->slot], talk);
    }
    destination =
        says_type && frame->payload[0] == PH_ALL && destination < DMR_ALL_CALL ? DMR_ID_MAX : destination;
    talk->stream.lc = lc_make(group, dispatcher->id, destination, 0);
    talk->stream.colour = says_type && frame->length >= 2 ? frame->payload[1] & 0x0f : talk->stream.colour;
    const char *why = !destination || destination > DMR_ID_MAX ? "that is no DMR ID"
                      : dispatcher->talks[frame->slot].length > TALKS_MAX
                          ? "its earlier calls are still being sent"
                          : obstacle(dispatcher, talk);
    if (why) {
        dispatcher_report(dispatcher, "call_refused", "its call to %u was refused: %s", destination, why);
        end_talk(dispatcher, talk);
        return NULL;
    }
    if (fresh) {
        hearing_close(dispatcher, frame->slot);
        confirm(dispatcher, talk);
    }
    return talk;
}

void talking_receive(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    if (frame->slot > 1) {
        dispatcher_report(dispatcher, "bad_address", "ignored command %04X: its slot must be 0 or 1",
                          frame->command);
        return;
    }
    struct talk *talk = g_queue_peek_tail(&dispatcher->talks[frame->slot]);
    if (talk && !talk->released && frame->command == PH_PTT_PRESS) {
        talk->released = frame->destination != lc_destination(&talk->stream.lc);
        if (!talk->released)
            confirm(dispatcher, talk);
    }
    talk = talk && !talk->released ? talk : NULL;
    if ((frame->command == PH_PTT_PRESS && !talk) ||
        (frame->command == PH_VOICE_HEADER && (!talk || !talk->frames->len)))
        talk = grant(dispatcher, talk, frame);
    if (!talk)
        return;
    if (frame->command == PH_VOICE_FRAME && frame->length >= BURST_LENGTH) {
        g_byte_array_append(talk->frames, frame->payload, BURST_LENGTH);
        talk->last_frame = hub_now(dispatcher->hub);
        talk->released = frame->length >= PH_VOICE_LENGTH && frame->payload[PH_VOICE_LENGTH - 1];
        if (talk->frames->len / BURST_LENGTH - talk->played > FRAMES_MAX)
            dispatcher->close_reason = "it sent more than three minutes of voice ahead";
    }
    talk->released |= frame->command == PH_PTT_RELEASE || frame->command == PH_VOICE_TERMINATOR;
}

static void send_burst(struct dispatcher *dispatcher, struct talk *talk, bool has_frame)
{
    struct packet packet;
    uint64_t now = hub_now(dispatcher->hub);
    talk->started = talk->started ? talk->started : now;
    talk->due = talk->headers ? MAX(talk->due + BURST_INTERVAL_US, now + BURST_INTERVAL_US / 2)
                              : now + BURST_INTERVAL_US;
    if (talk->headers < HEADERS) {
        talk->headers++;
        compose_header(&packet, &talk->stream);
    } else {
        talk->silent = has_frame ? 0 : talk->silent + 1;
        compose_voice(&packet, &talk->stream, talk->position++ % SUPERFRAME_BURSTS,
                      has_frame ? talk->frames->data + (size_t)talk->played++ * BURST_LENGTH : silent_burst,
                      &talk->stream.lc);
    }
    local_send(dispatcher->hub, dispatcher->voice, &packet, 0);
    if (talk->played > FRAMES_MAX) { /* keeps the last, so that the talk still counts as begun */
        g_byte_array_remove_range(talk->frames, 0, (talk->played - 1) * BURST_LENGTH);
        talk->played = 1;
    }
}

void talking_tick(struct dispatcher *dispatcher, unsigned slot)
{
    const struct hub *hub = dispatcher->hub;
    struct talk *talk = g_queue_peek_head(&dispatcher->talks[slot]);
    union call call;
    if (talk && hub_now(hub) >= talk->due) {
        bool has_frame = talk->played < talk->frames->len / BURST_LENGTH;
        bool cut = talk->headers == HEADERS &&
                   call_load(&hub_shm(hub)->in[slot_id(dispatcher->voice, slot)].call, &call) &&
                   call.route.refusal;
        if (cut || (!has_frame && (talk->released || elapsed(hub_now(hub), talk->last_frame) > GRANT_TIME))) {
            end_talk(dispatcher, talk);
            talk = g_queue_peek_head(&dispatcher->talks[slot]);
        } else if (has_frame || (talk->headers && talk->silent < SILENT_BURSTS_MAX)) {
            send_burst(dispatcher, talk, has_frame);
        } else {
            leave_air(dispatcher, talk);
            dispatchers_wake_at(dispatcher->dispatchers, hub_now(hub) + SECOND);
            return;
        }
    }
    if (talk)
        dispatchers_wake_at(dispatcher->dispatchers, talk->due);
}

void talking_abandon(struct dispatcher *dispatcher, unsigned slot)
{
    while (dispatcher->talks[slot].length)
        end_talk(dispatcher, g_queue_peek_head(&dispatcher->talks[slot]));
}
