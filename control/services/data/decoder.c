#include "control/services/data/decoder.h"

#include "api/contents.h"
#include "api/values.h"
#include "base/fair_table.h"
#include "control/core/endpoints.h"
#include "control/core/feed.h"
#include "control/core/text_formats.h"
#include "control/services/data/aliases.h"
#include "control/services/names/lists.h"
#include "wire/dmr/codes.h"

#define REPEAT_WINDOW (10 * SECOND)

/* How long after the others a block may come and still count. */
#define LATE_BLOCK_WAIT (150 * MS)

enum { SENDERS_MAX = 4096 };

/* A slot that has sent data lately. */
struct sender {
    uint32_t generation; /* This is the generation of the slot's endpoint. */
    union call call;     /* The assembly belongs to this call. */
    struct assembly assembly;
    uint64_t last;
    uint64_t delivered_mark, delivered_at;
};

struct decoder {
    struct hub *hub;
    struct fair_table *senders; /* Its keys are slots. */
    struct aliases *aliases;
};

static void *start(struct hub *hub)
{
    struct decoder *decoder = g_new(struct decoder, 1);
    *decoder = (struct decoder){hub, fair_table_new(SENDERS_MAX, SENDERS_MAX, g_free), aliases_new(hub)};
    return decoder;
}

static void stop(void *state)
{
    struct decoder *decoder = state;
    fair_table_free(decoder->senders);
    aliases_free(decoder->aliases);
    g_free(decoder);
}

/* Takes the reference to `details`. */
static void publish(struct hub *hub, const char *name, const struct data_message *message, json_t *details)
{
    const struct site *site = endpoint_site(hub, slot_endpoint(message->slot));
    uint32_t source = message->data ? message->data->source : lc_source(&message->call->lc);
    json_t *event = json_pack("{si so si si ss?}", "source", source, "source_name",
                              json_text(name_of(hub, NAMES_RADIOS, source)), "destination",
                              lc_destination(&message->call->lc), "slot", slot_number(message->slot) + 1,
                              "site", site ? site->name : NULL);
    json_object_update_new(event, details);
    feed_publish(hub, name, event);
}

static void pass_on(struct hub *hub, const struct data_message *message)
{
    const struct content *content = message->content;
    json_t *details = NULL;
    if (content && !message->came_before && feed_is_followed(hub))
        details = content_to_json(content);
    if (details)
        publish(hub, content->kind == CONTAINS_TEXT ? "text" : "position", message, details);
    ANNOUNCE(hub, on_data_message, message);
}

static void on_embedded_lc(struct decoder *decoder, struct data_message message, const struct packet *packet)
{
    struct hub *hub = decoder->hub;
    struct content content = {CONTAINS_POSITION};
    struct lc lc;
    packet_read_unit(packet, lc.bytes, LC_LENGTH);
    const char *alias = aliases_on_lc(decoder->aliases, message.call->token, &lc);
    if (alias && feed_is_followed(hub))
        publish(hub, "talker_alias", &message, json_pack("{ss}", "talker_alias", alias));
    message.content = &content;
    if (position_from_lc(&lc, &content.position))
        pass_on(hub, &message);
}

/* A message that its sender repeats has the same mark again. */
static uint64_t mark_of(const struct data_call *data)
{
    uint64_t header = data->source ^ (data->destination << 3) ^ data->number;
    return header << 32 | dmr_crc32(data->bytes, data->length & ~1UL);
}

static void on_whole(struct hub *hub, struct sender *sender, struct data_message message)
{
    const struct data_call *data = message.data;
    struct content content;
    content_read(data, &content);
    uint64_t mark = mark_of(data);
    if (data->confirmed && mark == sender->delivered_mark &&
        elapsed(hub_now(hub), sender->delivered_at) < REPEAT_WINDOW)
        message.came_before = sender->delivered_at;
    if (data->confirmed && !message.call->route.refusal) {
        sender->delivered_mark = mark;
        sender->delivered_at = hub_now(hub);
    }
    if (content.kind == CONTAINS_TEXT && content.text.format < TEXT_FORMAT_COUNT)
        text_format_note(hub, data->source, content.text.format, slot_endpoint(message.slot));
    message.content = &content;
    message.wants_receipt = content.kind == CONTAINS_TEXT && content.text.wants_receipt;
    message.receipt_number = content.text.number;
    pass_on(hub, &message);
}

static void on_assembled(struct hub *hub, struct sender *sender, enum assembled outcome)
{
    struct data_message message = {&sender->call, token_source(sender->call.token), &sender->assembly.call,
                                   .damaged = outcome == ASSEMBLED_DAMAGED};
    /* The call was admitted by the packet's fields, so the header may not claim to be from another. */
    if ((uint16_t)message.data->source != (uint16_t)lc_source(&sender->call.lc))
        return;
    if (outcome == ASSEMBLED_WHOLE)
        on_whole(hub, sender, message);
    else
        pass_on(hub, &message);
}

static uint32_t generation_of(const struct hub *hub, uint32_t slot)
{
    return endpoint_generation(hub, slot_endpoint(slot));
}

static struct sender *sender_at(struct decoder *decoder, uint32_t slot)
{
    struct hub *hub = decoder->hub;
    gpointer key = hub_key(hub, slot);
    struct sender *sender = fair_table_find(decoder->senders, key);
    if (sender && sender->generation == generation_of(hub, slot)) {
        fair_table_renew(decoder->senders, key);
        return sender;
    }
    sender = g_new0(struct sender, 1);
    sender->generation = generation_of(hub, slot);
    fair_table_add(decoder->senders, key, endpoint_share(hub, slot_endpoint(slot)), sender);
    return sender;
}

/*
 * A block can come under a new token, when a reload has rerouted its call or when it trails the call's end.
 */
static bool continues(const struct hub *hub, const struct sender *sender, const struct data_report *report)
{
    if (token_same_call(sender->call.token, report->call.token))
        return true;
    return lc_source(&sender->call.lc) == lc_source(&report->call.lc) &&
           lc_destination(&sender->call.lc) == lc_destination(&report->call.lc) &&
           elapsed(hub_now(hub), sender->last) < LATE_BLOCK_WAIT &&
           assembly_awaits(&sender->assembly, &report->packet);
}

static void sweep_again_soon(struct hub *hub)
{
    hub_sweep_by(hub, hub_now(hub) + LATE_BLOCK_WAIT);
}

static void on_header_or_block(struct decoder *decoder, const struct data_report *report)
{
    struct hub *hub = decoder->hub;
    struct sender *sender = sender_at(decoder, token_source(report->call.token));
    if (!continues(hub, sender, report))
        assembly_reset(&sender->assembly);
    sender->call = report->call;
    sender->last = hub_now(hub);
    enum assembled outcome = assembly_add(&sender->assembly, &report->packet);
    if (outcome != ASSEMBLED_NOTHING)
        on_assembled(hub, sender, outcome);
    else if (sender->assembly.last_came)
        sweep_again_soon(hub);
}

static void on_data_packet(void *state, const struct data_report *report)
{
    struct decoder *decoder = state;
    struct hub *hub = decoder->hub;
    const struct packet *packet = &report->packet;
    enum packet_type type = packet_type(packet);
    struct data_message message = {&report->call, token_source(report->call.token),
                                   .signalling = signalling_read(packet)};
    if (type == PACKET_SYNC && packet_sync_unit(packet) == UNIT_OTHER_LC)
        on_embedded_lc(decoder, message, packet);
    else if (message.signalling.kind != CSBK_OTHER)
        pass_on(hub, &message);
    else if (type >= PACKET_DATA_HEADER && type <= PACKET_RATE_34)
        on_header_or_block(decoder, report);
}

/* A confirmed call whose missing block has not turned up is damaged, and its sender waits to be told. */
static bool review_sender(void *value, void *context)
{
    struct sender *sender = value;
    struct hub *hub = context;
    uint64_t quiet = elapsed(hub_now(hub), sender->last);
    if (sender->generation != generation_of(hub, token_source(sender->call.token)))
        return true;
    if (sender->assembly.last_came && quiet < LATE_BLOCK_WAIT) {
        sweep_again_soon(hub);
    } else if (sender->assembly.last_came) {
        assembly_reset(&sender->assembly);
        on_assembled(hub, sender, ASSEMBLED_DAMAGED);
    }
    return quiet > REPEAT_WINDOW;
}

static void sweep(void *state)
{
    struct decoder *decoder = state;
    fair_table_sweep(decoder->senders, review_sender, decoder->hub);
    aliases_expire(decoder->aliases);
}

static void add_call_facts(void *state, uint64_t token, struct call_facts *facts)
{
    const struct decoder *decoder = state;
    facts->alias = alias_of_call(decoder->aliases, token);
}

const struct module data_decoder_module = {
    .start = start,
    .stop = stop,
    .sweep = sweep,
    .on_data_packet = on_data_packet,
    .add_call_facts = add_call_facts,
};
