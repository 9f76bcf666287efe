/* What a dispatcher that has logged in can ask. */
#include "control/core/text_formats.h"
#include "control/protocols/dispatcher/internal.h"
#include "shm/decide.h"

enum { TRACKED_MAX = 4096 };

bool dispatcher_means_group(const struct dispatcher *dispatcher, unsigned slot, uint32_t destination)
{
    const struct hub *hub = dispatcher->hub;
    const struct site *site = endpoint_site(hub, dispatcher->voice);
    struct whereabouts where;
    uint32_t channel = channel_of(slot, destination);
    if (site && site->slots[slot].all) /* every ID is one of its talkgroups, but for those of radios */
        return !decide_whereabouts(hub_shm(hub), destination, &where) &&
               !ranges_find(&hub_config(hub)->pins, destination);
    return destination >= DMR_ALL_CALL ||
           (site && (ranges_find(&site->hears, channel) || ranges_find(&site->maps, channel)));
}

static void tell_emergency(struct dispatcher *dispatcher, const struct emergency *emergency)
{
    if (dispatcher_is_disabled(dispatcher))
        return;
    dispatcher_send(dispatcher, (struct ph_frame){PH_EMERGENCY_DECLARE, emergency->slot, emergency->radio,
                                                  emergency->destination});
}

void emergencies_tell(struct dispatcher *dispatcher)
{
    const struct emergency *all = hub_shm(dispatcher->hub)->emergencies;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (all[i].radio && !all[i].acknowledged)
            tell_emergency(dispatcher, &all[i]);
    }
}

void emergency_spread(void *state, const struct emergency *emergency)
{
    const struct dispatchers *dispatchers = state;
    for (GList *link = dispatchers->logged_in.head; link; link = link->next)
        tell_emergency(link->data, emergency);
}

static void on_emergency_ack(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    const struct emergency *emergency =
        emergency_find(hub_shm(dispatcher->hub)->emergencies, frame->destination);
    if (emergency && emergency->alarm && !emergency->acknowledged)
        data_job_add_signalling(dispatcher, emergency->slot & 1,
                                (struct signalling){CSBK_ALARM_ANSWER, dispatcher->id, frame->destination});
    ANNOUNCE(dispatcher->hub, on_emergency_acknowledged, frame->destination, dispatcher->local.name);
}

static void on_status(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    const struct hub *hub = dispatcher->hub;
    uint8_t status[PH_STATUS_LENGTH] = {[8] = emergency_find(hub_shm(hub)->emergencies, frame->destination) !=
                                              NULL};
    struct whereabouts where;
    if (radio_find(&hub_shm(hub)->radios, frame->destination, &where)) {
        put_le32(status, (uint32_t)(hub_date(hub, where.heard) / SECOND));
        put_le32(status + 4, decide_is_current(hub_shm(hub), &where)
                                 ? endpoint_registration(hub, slot_endpoint(where.slot))->id
                                 : 0);
    }
    dispatcher_send(dispatcher, (struct ph_frame){PH_STATUS_RESPONSE, frame->slot, frame->destination,
                                                  dispatcher->id, status, sizeof(status)});
}

static void on_text(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    const char *utf8 = (const char *)frame->payload;
    size_t length = strnlen(utf8, frame->length);
    bool group = dispatcher_means_group(dispatcher, frame->slot, frame->destination);
    struct content content = {CONTAINS_TEXT,
                              {group ? hub_config(dispatcher->hub)->text_format
                                     : text_format_of(dispatcher->hub, frame->destination),
                               .wants_receipt = !group}};
    if (length && text_from_utf8(&content.text, utf8, length) &&
        g_utf8_strlen(utf8, (gssize)length) <= PH_TEXT_MAX)
        data_job_add_content(dispatcher, frame, group, &content);
    else
        dispatcher_report(dispatcher, "bad_text",
                          "a text was not sent: it must be 1 to %d characters of UTF-8", PH_TEXT_MAX);
}

static void on_locate(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    struct content content = {CONTAINS_REQUEST, .request = LOCATE_ONCE};
    if (frame->command == PH_GPS_TRIGGER && frame->length >= 2) {
        content.interval = get_le16(frame->payload);
        content.request = content.interval ? LOCATE_START : LOCATE_STOP;
    }
    gpointer radio = GUINT_TO_POINTER(frame->destination);
    if (content.request == LOCATE_STOP)
        g_hash_table_remove(dispatcher->tracked, radio);
    else if (g_hash_table_size(dispatcher->tracked) < TRACKED_MAX)
        g_hash_table_add(dispatcher->tracked, radio);
    else if (!g_hash_table_contains(dispatcher->tracked, radio))
        dispatcher_report(dispatcher, "too_many_radios",
                          "it follows %d radios already, so it gets only those positions of radio %u that it "
                          "hears anyway; stop some with a trigger of 0",
                          TRACKED_MAX, frame->destination);
    data_job_add_content(dispatcher, frame, false, &content);
}

static void on_addressed(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    if (dispatcher_is_disabled(dispatcher))
        dispatcher_report(dispatcher, "disabled", "ignored command %04X: the operator has disabled it",
                          frame->command);
    else if (frame->slot > 1 || !frame->destination || frame->destination > DMR_ID_MAX)
        dispatcher_report(dispatcher, "bad_address",
                          "ignored command %04X: its slot must be 0 or 1, and its destination from 1 to %d",
                          frame->command, DMR_ID_MAX);
    else if (frame->command == PH_TEXT_SEND)
        on_text(dispatcher, frame);
    else if (frame->command == PH_STATUS_REQUEST)
        on_status(dispatcher, frame);
    else if (frame->command == PH_RADIO_CHECK)
        data_job_add_signalling(dispatcher, frame->slot,
                                (struct signalling){CSBK_RADIO_CHECK, dispatcher->id, frame->destination});
    else if (frame->command == PH_EMERGENCY_ACK)
        on_emergency_ack(dispatcher, frame);
    else if (frame->command == PH_EMERGENCY_CANCEL)
        ANNOUNCE(dispatcher->hub, on_emergency_cancelled, frame->destination, dispatcher->local.name);
    else
        on_locate(dispatcher, frame);
}

void command_receive(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    switch (frame->command) {
    case PH_KEEPALIVE:
        dispatcher_send(dispatcher, (struct ph_frame){PH_KEEPALIVE_RESPONSE, .destination = dispatcher->id});
        break;
    case PH_DISCONNECT:
        dispatcher->close_reason = "it logged out";
        break;
    case PH_LOGIN:
    case PH_CALL_ACK:
        break;
    case PH_PTT_PRESS:
    case PH_PTT_RELEASE:
    case PH_VOICE_HEADER:
    case PH_VOICE_FRAME:
    case PH_VOICE_TERMINATOR:
        talking_receive(dispatcher, frame);
        break;
    case PH_TEXT_SEND:
    case PH_GPS_REQUEST:
    case PH_GPS_TRIGGER:
    case PH_STATUS_REQUEST:
    case PH_RADIO_CHECK:
    case PH_EMERGENCY_ACK:
    case PH_EMERGENCY_CANCEL:
        on_addressed(dispatcher, frame);
        break;
    default:
        dispatcher_report(dispatcher, "unknown_command", "skipped unknown command %04X", frame->command);
    }
}
