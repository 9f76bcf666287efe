#include "control/data/monitor.h"

#include "api/values.h"
#include "base/fair_table.h"
#include "control/data/aliases.h"
#include "control/notices.h"
#include "wire/dmr/codes.h"

#define REPEAT_WINDOW (10 * SECOND)

/* How long after the others a block may come and still count. */
#define LATE_BLOCK_WAIT (150 * MS)

enum { SENDERS_MAX = 4096, FORMATS_MAX = 250000 };

/* A slot that has sent data lately. */
struct sender {
    uint32_t generation; /* of its repeater */
    union call call;     /* that the assembly belongs to */
    struct assembly assembly;
    uint64_t last;
    uint64_t delivered_mark, delivered_at;
};

struct monitor {
    struct fair_table *senders; /* by slot */
    struct fair_table *formats; /* by radio; the value is the format plus one */
    struct aliases *aliases;
};

static void free_nothing(UNUSED void *value)
{
}

struct monitor *monitor_new(void)
{
    struct monitor *monitor = g_new(struct monitor, 1);
    monitor->senders = fair_table_new(SENDERS_MAX, SENDERS_MAX, g_free);
    monitor->formats = fair_table_new(FORMATS_MAX, FORMATS_MAX, free_nothing);
    monitor->aliases = aliases_new();
    return monitor;
}

void monitor_free(struct monitor *monitor)
{
    fair_table_free(monitor->senders);
    fair_table_free(monitor->formats);
    aliases_free(monitor->aliases);
    g_free(monitor);
}

struct aliases *monitor_aliases(const struct hub *hub)
{
    return hub->monitor->aliases;
}

gpointer monitor_holder(const struct hub *hub, uint32_t slot)
{
    const struct session *session = &hub->shm->sessions[slot_endpoint(slot)];
    const struct site *site = hub->peers[slot_endpoint(slot)].site;
    if (session->kind == SESSION_LOCAL && site)
        return hub_key(hub, 1ULL << 32 | g_str_hash(site->name));
    return hub_key(hub, session->address);
}

enum text_format monitor_format_of(const struct hub *hub, uint32_t radio)
{
    unsigned known = GPOINTER_TO_UINT(fair_table_find(hub->monitor->formats, hub_key(hub, radio)));
    return known ? known - 1 : hub->config->text_format;
}

/* Takes the reference to `details`. */
static void announce(struct hub *hub, const char *name, const struct reading *reading, json_t *details)
{
    const struct site *site = hub->peers[slot_endpoint(reading->slot)].site;
    uint32_t source = reading->data ? reading->data->source : lc_source(&reading->call->lc);
    json_t *event = json_pack("{si so si si ss?}", "source", source, "source_name",
                              json_text(names_find(hub->names[NAMES_RADIOS], source)), "destination",
                              lc_destination(&reading->call->lc), "slot", slot_number(reading->slot) + 1,
                              "site", site ? site->name : NULL);
    json_object_update_new(event, details);
    event_emit(hub, name, event);
}

static void pass_on(struct hub *hub, const struct reading *reading)
{
    const struct content *content = reading->content;
    json_t *details =
        content && !reading->came_before && hub->events.listen ? content_to_json(content) : NULL;
    if (details)
        announce(hub, content->kind == CONTAINS_TEXT ? "text" : "position", reading, details);
    if (hub->on_reading)
        hub->on_reading(hub, reading);
}

static void on_embedded_lc(struct hub *hub, struct reading reading, const struct packet *packet)
{
    struct content content = {CONTAINS_POSITION};
    struct lc lc;
    packet_read_unit(packet, lc.bytes, LC_LENGTH);
    const char *alias = aliases_on_lc(hub, reading.call->token, &lc);
    if (alias && hub->events.listen)
        announce(hub, "talker_alias", &reading, json_pack("{ss}", "talker_alias", alias));
    reading.content = &content;
    if (position_from_lc(&lc, &content.position))
        pass_on(hub, &reading);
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
    if (content.kind == CONTAINS_TEXT && content.text.format < TEXT_FORMAT_COUNT)
        fair_table_add(hub->monitor->formats, hub_key(hub, data->source), monitor_holder(hub, reading.slot),
                       GUINT_TO_POINTER(content.text.format + 1));
    reading.content = &content;
    reading.wants_receipt = content.kind == CONTAINS_TEXT && content.text.wants_receipt;
    reading.receipt_number = content.text.number;
    pass_on(hub, &reading);
}

static void on_assembled(struct hub *hub, struct sender *sender, enum assembled outcome)
{
    struct reading reading = {&sender->call, token_source(sender->call.token), &sender->assembly.call,
                              .damaged = outcome == ASSEMBLED_DAMAGED};
    /* The call was admitted by the packet's fields, so the header may not claim to be from another. */
    if ((uint16_t)reading.data->source != (uint16_t)lc_source(&sender->call.lc))
        return;
    if (outcome == ASSEMBLED_WHOLE)
        on_whole(hub, sender, reading);
    else
        pass_on(hub, &reading);
}

static uint32_t generation_of(const struct hub *hub, uint32_t slot)
{
    return LOAD_RELAXED(hub->shm->endpoints[slot_endpoint(slot)].generation);
}

static struct sender *sender_at(struct hub *hub, uint32_t slot)
{
    gpointer key = hub_key(hub, slot);
    struct sender *sender = fair_table_find(hub->monitor->senders, key);
    if (sender && sender->generation == generation_of(hub, slot)) {
        fair_table_renew(hub->monitor->senders, key);
        return sender;
    }
    sender = g_new0(struct sender, 1);
    sender->generation = generation_of(hub, slot);
    fair_table_add(hub->monitor->senders, key, monitor_holder(hub, slot), sender);
    return sender;
}

/* A block can come under a new token, when a reload has rerouted its call or when it trails the call's end.
 */
static bool continues(const struct hub *hub, const struct sender *sender, const struct data_report *report)
{
    if (token_same_call(sender->call.token, report->call.token))
        return true;
    return lc_source(&sender->call.lc) == lc_source(&report->call.lc) &&
           lc_destination(&sender->call.lc) == lc_destination(&report->call.lc) &&
           elapsed(hub->now, sender->last) < LATE_BLOCK_WAIT &&
           assembly_awaits(&sender->assembly, &report->packet);
}

static void scan_again_soon(struct hub *hub)
{
    hub->next_scan = MIN(hub->next_scan, hub->now + LATE_BLOCK_WAIT);
}

static void on_header_or_block(struct hub *hub, const struct data_report *report)
{
    struct sender *sender = sender_at(hub, token_source(report->call.token));
    if (!continues(hub, sender, report))
        assembly_reset(&sender->assembly);
    sender->call = report->call;
    sender->last = hub->now;
    enum assembled outcome = assembly_add(&sender->assembly, &report->packet);
    if (outcome != ASSEMBLED_NOTHING)
        on_assembled(hub, sender, outcome);
    else if (sender->assembly.last_came)
        scan_again_soon(hub);
}

void monitor_on_packet(struct hub *hub, const struct data_report *report)
{
    const struct packet *packet = &report->packet;
    enum packet_type type = packet_type(packet);
    struct reading reading = {&report->call, token_source(report->call.token),
                              .signalling = signalling_read(packet)};
    if (type == PACKET_SYNC && packet_sync_unit(packet) == UNIT_OTHER_LC)
        on_embedded_lc(hub, reading, packet);
    else if (reading.signalling.kind != CSBK_OTHER)
        pass_on(hub, &reading);
    else if (type >= PACKET_DATA_HEADER && type <= PACKET_RATE_34)
        on_header_or_block(hub, report);
}

/* A confirmed call whose missing block has not turned up is damaged, and its sender waits to be told. */
static bool review_sender(void *value, void *context)
{
    struct sender *sender = value;
    struct hub *hub = context;
    uint64_t quiet = elapsed(hub->now, sender->last);
    if (sender->generation != generation_of(hub, token_source(sender->call.token)))
        return true;
    if (sender->assembly.last_came && quiet < LATE_BLOCK_WAIT) {
        scan_again_soon(hub);
    } else if (sender->assembly.last_came) {
        assembly_reset(&sender->assembly);
        on_assembled(hub, sender, ASSEMBLED_DAMAGED);
    }
    return quiet > REPEAT_WINDOW;
}

void monitor_expire(struct hub *hub)
{
    fair_table_sweep(hub->monitor->senders, review_sender, hub);
    aliases_expire(hub);
}
