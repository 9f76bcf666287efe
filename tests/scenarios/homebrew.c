/* Homebrew clients beside Hytera repeaters, on every driver. */
#include <signal.h>

#include "tests/support/captures.h"
#include "tests/support/rig.h"

#define MIXED                                                                                       \
    "hang_time = off\n[site hill]\naddress = @1\nslot1 = 91\nslot2 = 9\n"                           \
    "[site mmdvm]\nprotocol = homebrew\nkey = passw0rd\nid = 3100000-3199999\nslot1 = 91\nslot2 = " \
    "9\ndynamic2 = all\n"

TEST(a_call_crosses_between_a_hytera_repeater_and_clients_with_every_burst_unchanged)
{
    start(MIXED);
    struct slave *hill = join(1);
    struct slave *repeater = log_in(SLAVE_HOMEBREW, 2, 3100002, NULL);
    struct slave *hotspot = log_in(SLAVE_HOTSPOT, 2, 310000301, NULL);

    GArray *call = talk(hill, CALL(hill, 1, .destination = 91, .superframes = 3));
    const struct heard *first = &g_array_index(repeater->heard, struct heard, 0);
    for (guint i = 0; i < repeater->heard->len; i++) {
        const struct heard *each = &g_array_index(repeater->heard, struct heard, i);
        CHECK(each->length == 55 && each->dmrd.sequence == i && each->dmrd.stream == first->dmrd.stream);
    }
    GETS_BURSTS(repeater, call);
    GETS_BURSTS(hotspot, on_slot(2, call));

    hotspot->client.errors = 3;
    hotspot->client.signal = 80;
    call = speak(hotspot, CALL(hotspot, 2, 3100003, 91, .superframes = 2));
    GETS_BURSTS(hill, on_slot(1, call));
    GETS_BURSTS(repeater, on_slot(1, call));
    HEARS_NOTHING(hotspot);
    CHECK_TEXT(word("calls", "0.site"), "mmdvm");
    CHECK_EQUAL(number("calls", "0.repeater_id"), 310000301);
    CHECK_EQUAL(number("calls", "0.network_slot"), 1);
    CHECK_EQUAL(number("calls", "0.lost"), 0);
    CHECK_TEXT(word("calls", "0.rssi_dbm"), "-80.0");
    CHECK_EQUAL(number("calls", "0.ber_pct") * 100 + 0.5, 213);
    CHECK(json_is_null(json_object_get(json_array_get(ask("calls", "{}"), 1), "ber_pct")));
    CHECK_EQUAL(repeater->client.wrong_ids + hotspot->client.wrong_ids, 0);
}

TEST(clients_are_listed_explained_and_dropped_as_repeaters_are)
{
    start(MIXED);
    join(1);
    struct slave *hotspot = log_in(SLAVE_HOTSPOT, 2, 310000301, "TS2=2350;PASS=hunter2");
    const json_t *row = json_array_get(ask("repeaters", "{'where':['protocol=homebrew']}"), 0);
    CHECK_EQUAL(number_at(row, "id"), 310000301);
    CHECK_TEXT(text_at(row, "callsign"), "SIM31000");
    CHECK_TEXT(text_at(row, "model"), "SIM-mschub");
    CHECK_TEXT(text_at(row, "state"), "up");
    CHECK(flag_at(row, "simplex"));
    CHECK_EQUAL(number("status", "repeaters"), 2);
    CHECK_TEXT(text_at(json_array_get(ask("routes", "{'talkgroup':'2350'}"), 0), "how"), "options");
    row = json_array_get(ask("explain", "{'repeater':'hill','slot':'1','destination':'91'}"), 1);
    CHECK(flag_at(row, "hears") && number_at(row, "slot") == 2);

    ask("drop", "{'what':'repeater','repeater':'310000301'}");
    AWAIT(hotspot->client.closings == 1);
    AWAIT(hotspot->state == SLAVE_UP);
    CHECK(!strstr(hub_log(), "hunter2") && !strstr(hub_log(), "passw0rd"));
}

static unsigned send_captured_bursts(struct slave *client, const char *origin, GArray *sent)
{
    unsigned count = 0;
    FOR_EACH_CAPTURED(row, "homebrew-from-software.tsv") {
        struct dmrd dmrd;
        struct packet packet;
        if (!strstr(row->origin, origin) || row->length != DMRD_LENGTH ||
            !dmrd_read(row->bytes, row->length, &dmrd))
            continue;
        CHECK_EQUAL(dmrd.id, client->facts.id);
        dmrd_to_packet(&dmrd, 0, 0, &packet);
        g_array_append_val(sent, packet);
        slave_send(client, PORT_NETWORKING, row->bytes, row->length);
        pass(60 * MS);
        count++;
    }
    pass(400 * MS);
    return count;
}

static GArray *no_packets(void)
{
    return LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
}

TEST(the_captured_call_of_dmrgateway_reaches_a_hytera_repeater_and_a_client_as_hblink_sent_it)
{
    capture_path("homebrew-from-software.tsv");
    start("[site hill]\naddress = @1\nslot2 = 9\n[site mmdvm]\nprotocol = homebrew\nkey = passw0rd\nslot2 = "
          "9\n");
    struct slave *hill = join(1);
    struct slave *hotspot = log_in(SLAVE_HOTSPOT, 2, 0x1298beca, NULL);
    struct slave *repeater = log_in(SLAVE_HOMEBREW, 3, 0x0004c2c1, NULL);
    GArray *sent = no_packets();
    CHECK_EQUAL(send_captured_bursts(hotspot, "DMRGateway", sent), 38);
    GETS_BURSTS(hill, sent);
    CHECK_EQUAL(number("calls", "0.source"), 2161005);
    CHECK_TEXT(word("calls", "0.rssi_dbm"), "-80.0");
    CHECK_TEXT(word("calls", "0.ended_by"), "terminator");

    guint place = 0;
    for (const struct captured *row = captured("homebrew-from-software.tsv", "hblink3"); row->length; row++) {
        uint8_t ours[DMRD_LENGTH];
        if (row->length != DMRD_LENGTH)
            continue;
        CHECK(place < repeater->heard->len);
        dmrd_write(ours, &g_array_index(repeater->heard, struct heard, place++).dmrd);
        CHECK(!memcmp(ours, row->bytes, DMRD_STREAM) &&
              !memcmp(ours + DMRD_BURST, row->bytes + DMRD_BURST, BURST_LENGTH));
    }
    CHECK_EQUAL(place, 38);
}

TEST(killing_control_or_the_dataplane_keeps_a_client_and_its_call)
{
    start(MIXED);
    struct slave *hill = join(1);
    struct slave *from = log_in(SLAVE_HOMEBREW, 2, 3100002, NULL);
    struct slave *to = log_in(SLAVE_HOTSPOT, 3, 3100003, "TS2=2350");
    const char *const victims[] = {"control", "dataplane"};
    for (size_t i = 0; i < COUNT_OF(victims); i++) {
        if (!rig.memory)
            AWAIT(number("status", "spare.pid") > 0);
        pass(0);
        struct transmission *call =
            LATER(sim_play(from, slave_call(from, (struct call_plan){1, 3100021, 91, .superframes = 4}),
                           rig.sim->now, BURST_INTERVAL_US),
                  transmission_free);
        pass(700 * MS);
        if (!rig.memory)
            strike(victims[i], SIGKILL);
        else if (i == 1)
            memory_hub_replace_engine(rig.memory, 0, NULL);
        AWAIT(call->next == call->packets->len);
        pass(500 * MS);
        CHECK_EQUAL(call->listeners, 2);
        CHECK_EQUAL(call->reordered, 0);
        CHECK_THAT(transmission_lost(call) <= 2 * i, "killing %s lost %d copies", victims[i],
                   (int)transmission_lost(call));
    }
    heard(hill);
    heard(to);
    GETS_BURSTS(to, speak(from, CALL(from, 2, 3100021, 2350)));
    CHECK_EQUAL(from->registrations + to->registrations, 2);
}

TEST(a_restart_keeps_clients_with_their_options)
{
    if (!strcmp(test_variant, "memory"))
        start_on("socket", MIXED);
    else
        start(MIXED);
    struct slave *from = log_in(SLAVE_HOMEBREW, 2, 3100002, NULL);
    struct slave *to = log_in(SLAVE_HOTSPOT, 3, 310000301, "TS2=2350");
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    launch(MIXED);
    CHECK_EQUAL(rows("repeaters"), 2);
    GETS_BURSTS(to, speak(from, CALL(from, 2, 3100021, 2350)));
    GETS_BURSTS(to, on_slot(2, speak(from, CALL(from, 1, 3100021, 91))));
    CHECK_EQUAL(from->registrations + to->registrations, 2);
}

TEST(a_client_that_logs_in_to_the_port_of_msc_is_listed_in_problems)
{
    start(MIXED);
    struct slave *sender = log_in(SLAVE_HOMEBREW, 2, 3100002, NULL);
    sender->master_ports[PORT_NETWORKING] = rig.sim->master.port;
    pass(2 * SECOND); /* What was dropped before control's first sweep is not reported. */
    slave_send(sender, PORT_NETWORKING, (const uint8_t *)"RPTL\0\0\0\7", 8);
    AWAIT(rows("problems") == 1);
    CHECK_TEXT(word("problems", "0.topic"), "wrong_port");
    CHECK_HOLDS(word("problems", "0.reason"), "if it is an MMDVM client, set its port to");
}
