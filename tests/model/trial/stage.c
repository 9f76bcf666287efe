#include "tests/model/trial/stage.h"

#include <math.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/text.h"
#include "bench/lab/instance.h"
#include "control/admin/commands/api.h"
#include "control/core/feed.h"
#include "tests/model/trial/render.h"
#include "tests/support/check.h"

enum { FIRST_REPEATER_ID = 310001, MODE_SECOND_SLOT_ONLY = 0x66, RTP_BETWEEN_CALLS = 1024 };

static void on_packet(struct slave *slave, const struct packet *packet, void *context)
{
    const struct stage *stage = context;
    unsigned station = slave->facts.id - FIRST_REPEATER_ID;
    if (slave->ipsc)
        return;
    struct entry entry = entry_at_repeater(station, packet);
    if (slave_is_homebrew(slave)) {
        struct dmrd got = dmrd_of_packet(packet);
        entry = entry_of_relayed(&(struct relayed){station, got.slot, got.type, got.source, got.destination,
                                                   !got.private, got.burst});
    }
    g_array_append_val(stage->ledger->actual, entry);
}

/* A Motorola repeater's packets are read one by one, so that each must have the right IDs and signature. */
static void on_datagram(struct slave *slave, const uint8_t *payload, size_t length, void *context)
{
    const struct stage *stage = context;
    struct ipsc_call_packet got;
    struct packet packet;
    if (!slave->ipsc || slave->state == SLAVE_OFF || !is_ipsc_call(payload[IPSC_TYPE]))
        return;
    length = ipsc_check_signature(&slave->ipsc->key, payload, length);
    CHECK(length >= IPSC_CALL_LENGTH_MIN);
    ipsc_read_call(payload, length, &got);
    if (got.shape == IPSC_UNNAMED)
        got.content.type = PACKET_VOICE_B;
    struct dmrd dmrd = {.source = lc_source(&got.content.lc),
                        .destination = lc_destination(&got.content.lc),
                        .type = got.content.type,
                        .slot = got.slot,
                        .private = !lc_is_group(&got.content.lc)};
    ipsc_content_to_burst(&got.content, dmrd.burst);
    dmrd_to_packet(&dmrd, 0, 0, &packet);
    ledger_enter_played(stage->ledger, slave->facts.id - FIRST_REPEATER_ID, &packet);
}

static const char *text_in(const json_t *event, const char *key)
{
    const char *text = json_string_value(json_object_get(event, key));
    return text ? text : "-";
}

static unsigned number_in(const json_t *event, const char *key)
{
    return (unsigned)json_integer_value(json_object_get(event, key));
}

static char *line_of_record(const json_t *event)
{
    return g_strdup_printf(
        "%s/%u %u to %s %u, %s%s, network %u/%u, %u packets in %ld ms, %u listeners, refused %s, unheard %s, "
        "ended by %s",
        text_in(event, "site"), number_in(event, "slot"), number_in(event, "source"), text_in(event, "type"),
        number_in(event, "destination"), text_in(event, "kind"),
        json_is_true(json_object_get(event, "emergency")) ? " emergency" : "",
        number_in(event, "network_slot"), number_in(event, "network_talkgroup"), number_in(event, "packets"),
        lround(1000 * json_number_value(json_object_get(event, "duration_s"))), number_in(event, "listeners"),
        text_in(event, "refused"), text_in(event, "unheard"), text_in(event, "ended_by"));
}

static char *line_of_emergency(const json_t *event)
{
    return g_strdup_printf("%s from %u at %s to %u/%u, refused %s", text_in(event, "kind"),
                           number_in(event, "radio"), text_in(event, "site"), number_in(event, "slot"),
                           number_in(event, "destination"), text_in(event, "refused"));
}

static void enter_line(const struct stage *stage, const char *topic, char *line)
{
    struct entry entry = entry_of_line(topic, line);
    g_array_append_val(stage->ledger->actual, entry);
    g_free(line);
}

static void on_event(void *context, json_t *event)
{
    struct stage *stage = context;
    const char *name = text_in(event, "event");
    if (!strcmp(name, "call_end"))
        enter_line(stage, "record", line_of_record(event));
    if (!strcmp(name, "emergency"))
        enter_line(stage, "emergency", line_of_emergency(event));
    for (unsigned trunk = 0; trunk < TRUNKS; trunk++) {
        if (!strcmp(name, "call_start") &&
            !strcmp(text_in(event, "site"), name_of_station(FIRST_TRUNK + trunk)))
            stage->calls_begun[trunk]++;
    }
}

static void attach_to_control(struct stage *stage)
{
    stage->api = api_new(stage->memory->hub, -1);
    feed_set_follower(stage->memory->hub, on_event, stage);
}

struct stage *stage_new(const struct scenario *scenario, struct ledger *ledger)
{
    struct stage *stage = g_new(struct stage, 1);
    *stage = (struct stage){ledger, scenario->workers, {free_port(), free_port()}};
    for (unsigned desk = 0; desk < DESKS; desk++)
        stage->desks[desk].socket = -1;
    for (unsigned trunk = 0; trunk < TRUNKS; trunk++) {
        stage->far_ends[trunk] = datagram_open(INADDR_LOOPBACK, 0, 1 << 20, false);
        stage->ports.far_ends[trunk] = socket_port(stage->far_ends[trunk]);
    }
    stage->config = network_config(&scenario->network, stage->workers, &stage->ports);
    CHECK_DONE(stage->memory = memory_hub_new(stage->config, &error));
    memory_hub_open_sockets(stage->memory);
    attach_to_control(stage);
    stage->sim = sim_new(&stage->memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    stage->sim->on_packet = on_packet;
    stage->sim->on_datagram = on_datagram;
    stage->sim->context = stage;
    return stage;
}

void stage_free(struct stage *stage)
{
    feed_set_follower(stage->memory->hub, NULL, NULL);
    for (unsigned station = FIRST_DESK; station < FIRST_TRUNK; station++)
        desk_close(stage, station);
    for (unsigned trunk = 0; trunk < TRUNKS; trunk++)
        close(stage->far_ends[trunk]);
    sim_free(stage->sim);
    api_free(stage->api);
    memory_hub_free(stage->memory);
    g_free(stage->config);
    g_free(stage);
}

void stage_run(struct stage *stage, uint64_t now)
{
    stage->memory->now = now;
    sim_step(stage->sim, 0);
    sockets_collect(stage);
}

static void run_again(struct stage *stage)
{
    stage_run(stage, stage->memory->now);
}

static void command(struct stage *stage, const char *name, json_t *request)
{
    struct answer *answer = api_ask(stage->api, name, request, false);
    while (answer_has_work(answer))
        json_decref(answer_take(answer));
    answer_free(answer);
    json_decref(request);
    run_again(stage);
}

static struct slave *add_repeater(struct sim *sim, unsigned station, const struct make_traits *make)
{
    enum slave_kind kind = SLAVE_PLAIN;
    if (make->is_motorola)
        kind = SLAVE_MOTOROLA;
    else if (make->is_simplex)
        kind = SLAVE_HOTSPOT;
    else if (make->is_client)
        kind = SLAVE_HOMEBREW;
    struct slave *repeater = sim_add(sim, kind, address_of_repeater(station), FIRST_REPEATER_ID + station);
    if (make->ipsc_key)
        CHECK(ipsc_key_read(make->ipsc_key, &repeater->ipsc->key));
    if (make->is_unlinked[0])
        repeater->ipsc->mode = MODE_SECOND_SLOT_ONLY;
    return repeater;
}

void stage_join(struct stage *stage, unsigned station, enum make make)
{
    if (kind_of_station(station) == DESK) {
        desk_open(stage, station);
    } else {
        stage->repeaters[station] = add_repeater(stage->sim, station, &makes[make]);
        slave_start(stage->repeaters[station]);
    }
    run_again(stage);
    run_again(stage);
}

void stage_choose(struct stage *stage, unsigned station, const struct wishes *wishes)
{
    struct slave *client = stage->repeaters[station];
    g_autofree char *text = wishes_text(wishes);
    char bytes[HOMEBREW_LENGTH_MAX];
    size_t head = homebrew_write_head((uint8_t *)bytes, HOMEBREW_OPTIONS, client->facts.id);
    size_t length = head + g_strlcpy(bytes + head, text, sizeof(bytes) - head);
    slave_send(client, PORT_NETWORKING, (const uint8_t *)bytes, length);
    run_again(stage);
}

void stage_leave(struct stage *stage, unsigned station)
{
    if (kind_of_station(station) == DESK) {
        desk_close(stage, station);
        run_again(stage);
    } else if (kind_of_station(station) == REPEATER) {
        slave_stop(g_steal_pointer(&stage->repeaters[station]));
        stage_drop(stage, "repeater", station, 0);
    }
}

void stage_reload(struct stage *stage, const struct network *network)
{
    g_free(stage->config);
    stage->config = network_config(network, stage->workers, &stage->ports);
    CHECK_DONE(memory_hub_reload(stage->memory, stage->config, &error));
    run_again(stage);
}

void stage_kill_control(struct stage *stage)
{
    api_free(stage->api);
    CHECK_DONE(memory_hub_replace_control(stage->memory, stage->config, &error));
    attach_to_control(stage);
    run_again(stage);
}

void stage_kill_dataplane(struct stage *stage)
{
    for (unsigned worker = 0; worker < stage->workers; worker++)
        memory_hub_replace_engine(stage->memory, worker, NULL);
}

void stage_drop(struct stage *stage, const char *what, unsigned station, unsigned slot)
{
    command(stage, "drop",
            json_pack("{ss ss ss}", "what", what, "repeater", address_text(address_of_repeater(station)).text,
                      "slot", slot ? "2" : "1"));
}

void stage_settle(struct stage *stage, const char *how, uint32_t radio)
{
    g_autofree char *id = g_strdup_printf("%u", radio);
    command(stage, "settle", json_pack("{ss}", how, id));
}

/* A burst that is late or repeated keeps its call's stream ID, which the sim's client would not know. */
static void send_from_client(struct slave *client, const struct packet *packet, uint32_t stream)
{
    uint8_t bytes[DMRD_LENGTH];
    struct dmrd dmrd = dmrd_of_packet(packet);
    dmrd.id = client->facts.id;
    dmrd.sequence = (uint8_t)packet_sequence(packet);
    dmrd.stream = stream;
    dmrd_write(bytes, &dmrd);
    slave_send(client, PORT_NETWORKING, bytes, sizeof(bytes));
}

/* Likewise it keeps its call's RTP numbers, which jump from one call to the next. */
static void send_from_motorola(struct slave *repeater, const struct burst *burst, uint32_t stream)
{
    struct packet packet = burst_render(burst);
    struct lc lc = lc_make(burst->group, burst->source, burst->destination, 0);
    uint32_t count = burst->number + stream * RTP_BETWEEN_CALLS;
    struct ipsc_envelope envelope = {repeater->facts.id, .time = count * IPSC_BURST_TIME,
                                     .sequence = (uint16_t)count, .slot = (uint8_t)burst->slot,
                                     .last = burst->kind == TERMINATOR};
    struct ipsc_content content;
    uint8_t bytes[IPSC_CALL_LENGTH_MAX];
    ipsc_content_of(&packet, &lc, &content);
    size_t length = ipsc_write_call(bytes, &envelope, &content);
    slave_send(repeater, PORT_NETWORKING, bytes, ipsc_sign(&repeater->ipsc->key, bytes, length));
}

void stage_send_from_repeater(struct stage *stage, unsigned station, const struct burst *burst,
                              uint32_t stream)
{
    struct packet packet = burst_render(burst);
    if (slave_is_homebrew(stage->repeaters[station]))
        send_from_client(stage->repeaters[station], &packet, stream);
    else if (stage->repeaters[station]->ipsc)
        send_from_motorola(stage->repeaters[station], burst, stream);
    else
        slave_send_packet(stage->repeaters[station], &packet);
    run_again(stage);
}
