/* What a dispatcher that has logged in can ask. */
#include "control/calls/emergencies.h"
#include "control/dispatch/dispatch.h"
#include "control/sessions/sessions.h"
#include "shm/decide.h"

enum { TRACKED_MAX = 4096 };

bool console_means_group(const struct console *console, unsigned slot, uint32_t destination)
{
    const struct hub *hub = console->hub;
    const struct site *site = hub->peers[console->voice].site;
    struct whereabouts where;
    uint32_t channel = channel_of(slot, destination);
    if (site && site->slots[slot].all) /* every ID is one of its talkgroups, but for those of radios */
        return !decide_whereabouts(hub->shm, destination, &where) &&
               !ranges_find(&hub->config->pins, destination);
    return destination >= DMR_ALL_CALL ||
           (site && (ranges_find(&site->hears, channel) || ranges_find(&site->maps, channel)));
}

static void tell_emergency(struct console *console, const struct emergency *emergency)
{
    console_send(console, (struct ph_frame){PH_EMERGENCY_DECLARE, emergency->slot, emergency->radio,
                                            emergency->destination});
}

void emergencies_tell(struct console *console)
{
    const struct emergency *all = console->hub->shm->emergencies;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (all[i].radio && !all[i].acknowledged)
            tell_emergency(console, &all[i]);
    }
}

void emergency_spread(struct hub *hub, const struct emergency *emergency)
{
    for (GList *link = hub->dispatch->consoles.head; link; link = link->next)
        tell_emergency(link->data, emergency);
}

static void on_emergency_ack(struct console *console, const struct ph_frame *frame)
{
    const struct emergency *emergency = emergency_find(console->hub, frame->destination);
    if (emergency && emergency->alarm && !emergency->acknowledged)
        errand_add_signalling(console, emergency->slot & 1,
                              (struct signalling){CSBK_ALARM_ANSWER, console->id, frame->destination});
    emergency_acknowledge(console->hub, frame->destination, console->local.name);
}

static void on_status(struct console *console, const struct ph_frame *frame)
{
    const struct hub *hub = console->hub;
    uint8_t status[PH_STATUS_LENGTH] = {[8] = emergency_find(hub, frame->destination) != NULL};
    struct whereabouts where;
    if (radio_find(&hub->shm->radios, frame->destination, &where)) {
        put_le32(status, (uint32_t)(hub_date(hub, where.heard) / SECOND));
        put_le32(status + 4, decide_is_current(hub->shm, &where)
                                 ? session_at(hub, slot_endpoint(where.slot))->facts.id
                                 : 0);
    }
    console_send(console, (struct ph_frame){PH_STATUS_RESPONSE, frame->slot, frame->destination, console->id,
                                            status, sizeof(status)});
}

static void on_text(struct console *console, const struct ph_frame *frame)
{
    const char *utf8 = (const char *)frame->payload;
    size_t length = strnlen(utf8, frame->length);
    bool group = console_means_group(console, frame->slot, frame->destination);
    struct content content = {
        CONTAINS_TEXT,
        {group ? console->hub->config->text_format : monitor_format_of(console->hub, frame->destination),
         .wants_receipt = !group}};
    if (length && text_from_utf8(&content.text, utf8, length) &&
        g_utf8_strlen(utf8, (gssize)length) <= PH_TEXT_MAX)
        errand_add_content(console, frame, group, &content);
    else
        console_complain(console, "bad_text", "a text was not sent: it must be 1 to %d characters of UTF-8",
                         PH_TEXT_MAX);
}

static void on_locate(struct console *console, const struct ph_frame *frame)
{
    struct content content = {CONTAINS_REQUEST, .request = LOCATE_ONCE};
    if (frame->command == PH_GPS_TRIGGER && frame->length >= 2) {
        content.interval = get_le16(frame->payload);
        content.request = content.interval ? LOCATE_START : LOCATE_STOP;
    }
    if (content.request == LOCATE_STOP)
        g_hash_table_remove(console->tracked, GUINT_TO_POINTER(frame->destination));
    else if (g_hash_table_size(console->tracked) < TRACKED_MAX)
        g_hash_table_add(console->tracked, GUINT_TO_POINTER(frame->destination));
    errand_add_content(console, frame, false, &content);
}

static void on_addressed(struct console *console, const struct ph_frame *frame)
{
    if (frame->slot > 1 || !frame->destination || frame->destination > DMR_ID_MAX)
        console_complain(console, "bad_address",
                         "ignored command %04X: its slot must be 0 or 1, and its destination from 1 to %d",
                         frame->command, DMR_ID_MAX);
    else if (frame->command == PH_TEXT_SEND)
        on_text(console, frame);
    else if (frame->command == PH_STATUS_REQUEST)
        on_status(console, frame);
    else if (frame->command == PH_RADIO_CHECK)
        errand_add_signalling(console, frame->slot,
                              (struct signalling){CSBK_RADIO_CHECK, console->id, frame->destination});
    else if (frame->command == PH_EMERGENCY_ACK)
        on_emergency_ack(console, frame);
    else if (frame->command == PH_EMERGENCY_CANCEL)
        emergency_cancel(console->hub, frame->destination, console->local.name);
    else
        on_locate(console, frame);
}

void command_receive(struct console *console, const struct ph_frame *frame)
{
    switch (frame->command) {
    case PH_KEEPALIVE:
        console_send(console, (struct ph_frame){PH_KEEPALIVE_RESPONSE, .destination = console->id});
        break;
    case PH_DISCONNECT:
        console->farewell = "it logged out";
        break;
    case PH_LOGIN:
    case PH_CALL_ACK:
        break;
    case PH_PTT_PRESS:
    case PH_PTT_RELEASE:
    case PH_VOICE_HEADER:
    case PH_VOICE_FRAME:
    case PH_VOICE_TERMINATOR:
        talking_receive(console, frame);
        break;
    case PH_TEXT_SEND:
    case PH_GPS_REQUEST:
    case PH_GPS_TRIGGER:
    case PH_STATUS_REQUEST:
    case PH_RADIO_CHECK:
    case PH_EMERGENCY_ACK:
    case PH_EMERGENCY_CANCEL:
        on_addressed(console, frame);
        break;
    default:
        console_complain(console, "unknown_command", "skipped unknown command %04X", frame->command);
    }
}
