#include "cli/contents.h"

#include "api/contents.h"
#include "base/clock.h"
#include "wire/data/alias.h"
#include "wire/translate.h"

#define FORGOTTEN_AFTER (5 * SECOND)

/* What one radio sends to one destination, on one slot between two peers. */
struct flow {
    uint64_t last;
    struct packet latest;
    bool has_voice;
    struct superframe superframe;
    struct lc in_sync; /* what this superframe's sync packet has shown already */
    struct alias alias;
    struct assembly *assembly; /* NULL until it sends data */
};

struct contents {
    GHashTable *flows;
    uint64_t date, swept;
};

static void flow_free(void *flow)
{
    g_free(((struct flow *)flow)->assembly);
    g_free(flow);
}

struct contents *contents_new(void)
{
    struct contents *contents = g_new0(struct contents, 1);
    contents->flows = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, flow_free);
    return contents;
}

void contents_free(struct contents *contents)
{
    g_hash_table_unref(contents->flows);
    g_free(contents);
}

static gboolean is_forgotten(UNUSED gpointer key, gpointer flow, gpointer contents)
{
    return elapsed(((struct contents *)contents)->date, ((struct flow *)flow)->last) > FORGOTTEN_AFTER;
}

static struct flow *flow_of(struct contents *contents, const struct recorded *datagram,
                            const struct packet *packet)
{
    contents->date = datagram->date;
    if (elapsed(contents->date, contents->swept) > FORGOTTEN_AFTER) {
        g_hash_table_foreach_remove(contents->flows, is_forgotten, contents);
        contents->swept = contents->date;
    }
    g_autofree char *key = g_strdup_printf(
        "%x %x %x %x %u %x %x", datagram->from.address, datagram->from.port, datagram->to.address,
        datagram->to.port, packet_slot(packet), (uint16_t)packet_source(packet), packet_destination(packet));
    struct flow *flow = g_hash_table_lookup(contents->flows, key);
    if (!flow || is_forgotten(NULL, flow, contents)) {
        flow = g_new0(struct flow, 1);
        g_hash_table_insert(contents->flows, g_steal_pointer(&key), flow);
    }
    flow->last = contents->date;
    return flow;
}

static json_t *read_lc(struct flow *flow, const struct lc *lc)
{
    struct position position;
    if (alias_add(&flow->alias, lc))
        return json_pack("{ss}", "talker_alias", flow->alias.text);
    if (position_from_lc(lc, &position))
        return position_to_json(&position);
    return NULL;
}

static json_t *read_voice_burst(struct flow *flow, const struct packet *packet)
{
    struct lc lc;
    flow->has_voice = true;
    flow->superframe.changed = true; /* so that a position shows each time that it is sent */
    if (packet_type(packet) == PACKET_VOICE_A)
        flow->in_sync = (struct lc){0};
    if (!superframe_add(&flow->superframe, packet) || !lc_from_fragments(flow->superframe.fragments, &lc) ||
        !memcmp(&lc, &flow->in_sync, sizeof(lc)))
        return NULL;
    return read_lc(flow, &lc);
}

/* Repeaters send an alias under one of the last two kinds of unit, and a position under the other. */
static json_t *read_sync(struct flow *flow, const struct packet *packet)
{
    if (packet_sync_unit(packet) != UNIT_VOICE_LC && packet_sync_unit(packet) < UNIT_OTHER_LC)
        return NULL;
    packet_read_unit(packet, flow->in_sync.bytes, LC_LENGTH);
    return read_lc(flow, &flow->in_sync);
}

static struct finding read_data(struct flow *flow, const struct packet *packet)
{
    struct content content;
    if (!flow->assembly)
        flow->assembly = g_new0(struct assembly, 1);
    enum assembled outcome = assembly_add(flow->assembly, packet);
    struct finding finding = {.ends_data = outcome != ASSEMBLED_NOTHING};
    if (outcome == ASSEMBLED_WHOLE) {
        content_read(&flow->assembly->call, &content);
        finding.facts = content_to_json(&content);
    }
    return finding;
}

struct finding contents_add(struct contents *contents, const struct recorded *datagram,
                            const struct packet *packet)
{
    struct finding finding = {0};
    if (!packet_is_traffic(packet))
        return finding;
    struct flow *flow = flow_of(contents, datagram, packet);
    enum packet_type type = packet_type(packet);
    if (!memcmp(packet, &flow->latest, sizeof(*packet)))
        return finding;
    if (packet_type(&flow->latest) == PACKET_TERMINATOR || (type == PACKET_VOICE_HEADER && flow->has_voice))
        *flow = (struct flow){flow->last, .assembly = flow->assembly};
    flow->latest = *packet;

    if (type >= PACKET_DATA_HEADER && type <= PACKET_RATE_34)
        return read_data(flow, packet);
    if (packet_is_voice_burst(packet))
        finding.facts = read_voice_burst(flow, packet);
    else if (type == PACKET_SYNC)
        finding.facts = read_sync(flow, packet);
    if (flow->alias.text[0] && packet_is_voice_burst(packet))
        finding.alias = flow->alias.text;
    return finding;
}
