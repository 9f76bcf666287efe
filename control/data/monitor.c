#include "control/data/monitor.h"

#include "control/api/values.h"
#include "control/calls/emergencies.h"
#include "control/data/aliases.h"
#include "control/notices.h"
#include "wire/dmr/codes.h"

#define REPEAT_WINDOW (10 * SECOND)

enum { SENDERS_MAX = 4096, FORMATS_MAX = 500000 };

/* A slot that has sent data lately. */
struct sender {
    struct assembly assembly;
    uint64_t last;
    uint64_t delivered_mark, delivered_at;
};

struct monitor {
    GHashTable *senders;
    GHashTable *formats; /* by radio, plus one */
    struct aliases *aliases;
};

struct monitor *monitor_new(void)
{
    return g_memdup2(&(struct monitor){g_hash_table_new_full(NULL, NULL, NULL, g_free),
                                       g_hash_table_new(NULL, NULL), aliases_new()},
                     sizeof(struct monitor));
}

void monitor_free(struct monitor *monitor)
{
    g_hash_table_unref(monitor->senders);
    g_hash_table_unref(monitor->formats);
    aliases_free(monitor->aliases);
    g_free(monitor);
}

struct aliases *monitor_aliases(const struct hub *hub)
{
    return hub->monitor->aliases;
}

gpointer monitor_holder(const struct hub *hub, uint32_t slot)
{
    const struct session *session = &hub->shm->sessions[slot_repeater(slot)];
    const struct site *site = hub->peers[slot_repeater(slot)].site;
    if (session->kind == SESSION_LOCAL && site)
        return hub_key(hub, 1ULL << 32 | g_str_hash(site->name));
    return hub_key(hub, session->address);
}

static gboolean is_quiet(UNUSED gpointer key, gpointer sender, gpointer hub)
{
    return elapsed(((struct hub *)hub)->now, ((struct sender *)sender)->last) > REPEAT_WINDOW;
}

void monitor_expire(struct hub *hub)
{
    g_hash_table_foreach_remove(hub->monitor->senders, is_quiet, hub);
    aliases_expire(hub);
}

enum text_format monitor_format_of(const struct hub *hub, uint32_t radio)
{
    unsigned known = GPOINTER_TO_UINT(g_hash_table_lookup(hub->monitor->formats, hub_key(hub, radio)));
    return known ? known - 1 : hub->config->text_format;
}

char *text_to_utf8(const struct text *text)
{
    GString *out = g_string_new(NULL);
    for (size_t i = 0; i < text->length; i++) {
        gunichar unit = text->units[i];
        if (unit >> 10 == 0x36 && i + 1 < text->length && text->units[i + 1] >> 10 == 0x37)
            unit = 0x10000 + ((unit & 0x3ff) << 10 | (text->units[++i] & 0x3ff));
        g_string_append_unichar(out, g_unichar_validate(unit) ? unit : 0xfffd);
    }
    return g_string_free(out, false);
}

bool text_from_utf8(struct text *text, const char *utf8, size_t length)
{
    glong count = 0;
    g_autofree gunichar2 *units = g_utf8_validate_len(utf8, length, NULL)
                                      ? g_utf8_to_utf16(utf8, (glong)length, NULL, &count, NULL)
                                      : NULL;
    if (!units || count > TEXT_UNITS_MAX)
        return false;
    text->length = (size_t)count;
    memcpy(text->units, units, text->length * sizeof(*units));
    return true;
}

json_t *position_to_json(const struct position *position)
{
    return json_pack("{so so so si so}", "latitude", json_rounded(position->latitude, 1e6), "longitude",
                     json_rounded(position->longitude, 1e6), "speed_kmh", json_rounded(position->speed, 10),
                     "heading", position->heading, "fixed", json_date(position->time * SECOND));
}

static void announce(struct hub *hub, const struct reading *reading)
{
    const struct content *content = reading->content;
    const struct site *site = hub->peers[slot_repeater(reading->slot)].site;
    if (!hub->events.listen || (content->kind != CONTAINS_TEXT && content->kind != CONTAINS_POSITION))
        return;
    uint32_t source = reading->data ? reading->data->source : lc_source(&reading->call->lc);
    json_t *event = json_pack("{si so si si ss?}", "source", source, "source_name",
                              json_text(names_find(hub->names[NAMES_RADIOS], source)), "destination",
                              lc_destination(&reading->call->lc), "slot", slot_number(reading->slot) + 1,
                              "site", site ? site->name : NULL);
    g_autofree char *text = content->kind == CONTAINS_TEXT ? text_to_utf8(&content->text) : NULL;
    json_object_update_new(
        event, text ? json_pack("{ss ss}", "text", text, "format", text_format_names[content->text.format])
                    : position_to_json(&content->position));
    event_emit(hub, text ? "text" : "position", event);
}

static void pass_on(struct hub *hub, const struct reading *reading)
{
    if (reading->content && !reading->came_before)
        announce(hub, reading);
    if (hub->on_reading)
        hub->on_reading(hub, reading);
}

static void on_signalling(struct hub *hub, struct reading *reading)
{
    const struct site *site = hub->peers[slot_repeater(reading->slot)].site;
    struct emergency alarm = {reading->signalling.source, reading->signalling.destination,
                              (uint8_t)slot_number(reading->slot), true};
    g_strlcpy(alarm.site, site ? site->name : "", sizeof(alarm.site));
    if (reading->signalling.kind == CSBK_ALARM && alarm.radio)
        emergency_declare(hub, &alarm);
    pass_on(hub, reading);
}

static void on_whole(struct hub *hub, struct sender *sender, struct reading reading)
{
    const struct data_call *data = reading.data;
    struct content content;
    content_read(data, &content);
    uint64_t mark = (uint64_t)(data->source ^ data->destination << 3 ^ data->number) << 32 |
                    dmr_crc32(data->bytes, data->length & ~1UL);
    bool repeat = data->confirmed && mark == sender->delivered_mark &&
                  elapsed(hub->now, sender->delivered_at) < REPEAT_WINDOW;
    reading.came_before = repeat ? sender->delivered_at : 0;
    if (data->confirmed && !reading.call->route.refusal) {
        sender->delivered_mark = mark;
        sender->delivered_at = hub->now;
    }
    if (content.kind == CONTAINS_TEXT) {
        if (g_hash_table_size(hub->monitor->formats) >= FORMATS_MAX)
            g_hash_table_remove_all(hub->monitor->formats);
        g_hash_table_insert(hub->monitor->formats, hub_key(hub, data->source),
                            GUINT_TO_POINTER(content.text.format + 1));
    }
    reading.content = &content;
    reading.wants_receipt = content.kind == CONTAINS_TEXT && content.text.wants_receipt;
    reading.receipt_number = content.text.number;
    pass_on(hub, &reading);
}

static struct sender *sender_at(struct hub *hub, uint32_t slot, bool make)
{
    GHashTable *senders = hub->monitor->senders;
    struct sender *sender = g_hash_table_lookup(senders, GUINT_TO_POINTER(slot));
    if (!sender && make && g_hash_table_size(senders) < SENDERS_MAX)
        g_hash_table_insert(senders, GUINT_TO_POINTER(slot), sender = g_new0(struct sender, 1));
    return sender;
}

void monitor_on_packet(struct hub *hub, const struct data_report *report)
{
    const struct packet *packet = &report->packet;
    struct reading reading = {&report->call, token_source(report->call.token),
                              .signalling = signalling_read(packet)};
    struct sender *sender = sender_at(hub, reading.slot, packet_type(packet) == PACKET_DATA_HEADER);
    if (packet_type(packet) == PACKET_SYNC) {
        struct content content = {CONTAINS_POSITION};
        struct lc lc;
        packet_read_unit(packet, lc.bytes, LC_LENGTH);
        reading.content = &content;
        aliases_on_lc(hub, report->call.token, &lc);
        if (position_from_lc(&lc, &content.position))
            pass_on(hub, &reading);
    } else if (reading.signalling.kind != CSBK_OTHER) {
        on_signalling(hub, &reading);
    } else if (sender) {
        enum assembled outcome = assembly_add(&sender->assembly, packet);
        sender->last = hub->now;
        reading.data = &sender->assembly.call;
        reading.damaged = outcome == ASSEMBLED_DAMAGED;
        /* The call was admitted by the packet's fields, so the header may not claim to be from another. */
        if ((uint16_t)reading.data->source != (uint16_t)lc_source(&report->call.lc))
            return;
        if (outcome == ASSEMBLED_WHOLE)
            on_whole(hub, sender, reading);
        else if (reading.damaged)
            pass_on(hub, &reading);
    }
}
