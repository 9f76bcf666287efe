/* Registration, keep-alives, admission, RDAC and the mesh. */
#include "bench/sim/replay.h"
#include "tests/support/captures.h"
#include "tests/support/rig.h"

#define OPEN_SITE "hang_time = off\n[site a]\naddress = @1-@9\nslot1 = 91\n"

static GPtrArray *datagrams;

static void keep_datagram(UNUSED struct slave *slave, const uint8_t *payload, size_t length,
                          UNUSED void *context)
{
    g_ptr_array_add(datagrams, LATER(g_bytes_new(payload, length), g_bytes_unref));
}

/* Sends from one of a silent slave's sockets to one of the hub's ports, and gathers the answers. */
static void send_raw(struct slave *from, enum hub_port own, enum hub_port hubs, const uint8_t *payload,
                     size_t length, unsigned answers)
{
    datagrams = LATER(g_ptr_array_new(), g_ptr_array_unref);
    rig.sim->on_datagram = keep_datagram;
    struct address_port to = {rig.sim->master.address, (uint16_t)number("status", text_of("ports.%d", hubs))};
    rig.sim->medium->send(rig.sim->medium, (struct address_port){from->address, from->ports[own]}, to,
                          payload, length);
    AWAIT(datagrams->len >= answers);
}

static const uint8_t *answer(unsigned place, size_t length)
{
    CHECK_EQUAL(g_bytes_get_size(datagrams->pdata[place]), length);
    return g_bytes_get_data(datagrams->pdata[place], NULL);
}

TEST(the_captured_start_up_gets_the_documented_replies)
{
    start(OPEN_SITE);
    struct slave *a = add(SLAVE_PLAIN, 1, 1);
    unsigned requests = 0, heartbeats = 0;
    FOR_EACH_CAPTURED(row, "networking-from-repeaters.tsv") {
        if (row->length != NET_REQUEST_LENGTH || row->bytes[NET_TYPE] != NET_REQUEST)
            continue;
        enum hub_port service = net_service(row->bytes);
        uint8_t expected[NET_REDIRECT_LENGTH];
        send_raw(a, service, PORT_NETWORKING, row->bytes, row->length, service ? 2 : 1);
        memcpy(expected, row->bytes, row->length);
        expected[4] = 0x02, expected[24] = 0x01;
        put_be24(expected + 13, 0x01015a);
        CHECK(!memcmp(answer(0, 25), expected, 25));
        if (service) {
            expected[4] = 0x0b, expected[12] = answer(1, 28)[12];
            put_be24(expected + 13, 0xff0100);
            put_be16(expected + 24, 0xff01);
            put_le16(expected + 26, (uint32_t)number("status", text_of("ports.%d", service)));
            CHECK(!memcmp(answer(1, 28), expected, 28));
        }
        requests++;
    }
    FOR_EACH_CAPTURED(row, "networking-from-repeaters.tsv") {
        if (row->length == NET_HEADER_LENGTH && row->bytes[NET_TYPE] == NET_HEARTBEAT && heartbeats++ < 20) {
            send_raw(a, PORT_NETWORKING, PORT_NETWORKING, row->bytes, row->length, 1);
            CHECK_BYTES(answer(0, 20), 20, "5a5a5a5a 0a000000 14000000 ff5a015a 00000000");
        }
    }
    send_raw(a, PORT_SERVICE, PORT_SERVICE, (uint8_t[]){0}, 1, 1);
    CHECK_BYTES(answer(0, 1), 1, "41");
    CHECK(requests >= 2 && heartbeats >= 20);
    CHECK_EQUAL(rows("repeaters"), 1);
}

static const struct captured *captured_reply(enum rdac_topic topic)
{
    struct rdac_frame frame;
    const struct captured *row = captured("rdac-from-repeaters.tsv", "RD625");
    while (row->length &&
           !(rdac_parse(row->bytes, row->length, &frame) && frame.reply && frame.topic == topic))
        row++;
    CHECK(row->length);
    return row;
}

TEST(the_rdac_client_reads_the_captured_rd625)
{
    start("[site a]\naddress = @1\nid = 100\nslot1 = 91\n");
    struct slave *a = add(SLAVE_PLAIN, 1, 1);
    uint8_t packet[RDAC_FRAME_MAX];
    send_raw(a, PORT_NETWORKING, PORT_NETWORKING, packet, net_write_request(packet, 1, PORT_NETWORKING), 1);
    send_raw(a, PORT_RDAC, PORT_NETWORKING, packet, net_write_request(packet, 2, PORT_RDAC), 2);
    send_raw(a, PORT_RDAC, PORT_RDAC, (uint8_t[]){0}, 1, 2);
    CHECK_BYTES(answer(0, 1), 1, "41");
    CHECK_BYTES(answer(1, 12), 12, "7e0400fe20100000000c60e1");
    CHECK_EQUAL(rows("repeaters"), 0);
    send_raw(a, PORT_RDAC, PORT_RDAC, packet, hex_read("7e0400fd10200000000c70d2", packet, sizeof(packet)),
             1);
    for (enum rdac_topic topic = RDAC_LOGIN; topic <= RDAC_HEALTH; topic++) {
        struct rdac_frame query;
        GBytes *last = datagrams->pdata[datagrams->len - 1];
        CHECK(rdac_parse(g_bytes_get_data(last, NULL), g_bytes_get_size(last), &query) &&
              query.topic == topic);
        const struct captured *reply = captured_reply(topic);
        send_raw(a, PORT_RDAC, PORT_RDAC, reply->bytes, reply->length, topic == RDAC_HEALTH ? 1 : 2);
    }
    AWAIT(rows("repeaters") && number("repeaters", "0.volts") > 0);
    CHECK_EQUAL(number("repeaters", "0.id"), 100);
    CHECK_TEXT(word("repeaters", "0.firmware"), "A8.05.07.001");
    CHECK_TEXT(word("repeaters", "0.model"), "RD625-00000000-001000-V1-0-A");
    CHECK_TEXT(word("repeaters", "0.serial"), "15812A1074");
    CHECK_TEXT(word("repeaters", "0.callsign"), "channel");
    CHECK_EQUAL(number("repeaters", "0.tx_hz"), 144500000);
    CHECK_EQUAL(number("repeaters", "0.rx_hz"), 172650000);
    CHECK_TEXT(word("repeaters", "0.volts"), "13.6");
    CHECK_TEXT(word("repeaters", "0.celsius"), "38.1");
}

TEST(every_kind_of_repeater_hears_every_other)
{
    start(OPEN_SITE);
    struct slave *all[SLAVE_RDAC_CLIENT];
    for (unsigned kind = 0; kind < COUNT_OF(all); kind++)
        all[kind] = join_as(kind, kind + 1, 101 + kind);
    talk(all[SLAVE_HR1065], CALL(all[SLAVE_HR1065], 2, .destination = 5)); /* which shows its framing */
    for (unsigned from = 0; from < COUNT_OF(all); from++) {
        GArray *call = talk(all[from], CALL(all[from], 1, 3100001 + from, 91));
        for (unsigned to = 0; to < COUNT_OF(all); to++) {
            CHECK(to == from ||
                  g_array_index(all[to]->heard, struct heard, 0).length == (to == SLAVE_HR1065 ? 76 : 72));
            CHECK_EQUAL(heard(all[to])->len, to == from ? 0 : call->len);
        }
        CHECK_EQUAL(number("calls", "0.source"), 3100001 + from);
    }
    CHECK_TEXT(word("repeaters", "0.callsign"), "SIM101");
    CHECK_TEXT(word("repeaters", "0.slots.0.dbm"), "-87.0");
    CHECK_TEXT(word("repeaters", "1.id"), "-");
    CHECK_TEXT(word("repeaters", "2.framing"), "hr1065");
}

TEST(a_site_can_say_that_its_repeater_is_an_hr1065_before_it_has_spoken)
{
    start(OPEN_SITE "[site old]\naddress = @20\nframing = hr1065\nslot1 = 91\n");
    struct slave *a = join(1), *old = join_as(SLAVE_HR1065, 20, 1);
    GArray *call = talk(a, CALL(a, 1, .destination = 91));
    CHECK_EQUAL(g_array_index(old->heard, struct heard, 0).length, 76);
    HEARS(old, call);
}

TEST(the_most_specific_site_wins_and_an_id_must_match)
{
    start("[site wide]\naddress = @0/28\nslot1 = 1\n[site near]\naddress = @2\nslot1 = 2\n[site "
          "named]\naddress = @2, @20\nid = 777\nslot1 = 3\n");
    join(1);
    join_as(SLAVE_PLAIN, 2, 777);
    join_as(SLAVE_PLAIN, 2, 778);
    CHECK_TEXT(text_of("%s %s %s", word("repeaters", "0.site"), word("repeaters", "1.site"),
                       word("repeaters", "2.site")),
               "named near wide");
    CHECK_EQUAL(number("repeaters", "0.id"), 777);

    slave_start(add(SLAVE_PLAIN, 20, 779));
    AWAIT(strstr(hub_log(), "refused: it reports ID 779"));
    CHECK_EQUAL(rows("repeaters"), 3);
}

TEST(sites_says_that_it_waits_for_an_id_and_remembers_a_wrong_one)
{
    start("repeater_timeout = 2s\n[site a]\naddress = @1\nid = 777\nslot1 = 3\n"
          "[site b]\naddress = @2\nid = 778\nslot1 = 3\n");
    struct slave *wrong = add(SLAVE_PLAIN, 1, 779);
    slave_start(wrong);
    AWAIT(strstr(hub_log(), "refused: it reports ID 779"));
    slave_stop(wrong);
    pass(2500 * MS);
    slave_start(add(SLAVE_NO_RDAC, 2, 778));
    AWAIT(strstr(word("sites", "1.why"), "waiting for its ID"));
    CHECK_HOLDS(word("sites", "0.why"), "it reports ID 779");
}

TEST(an_address_in_no_site_gets_no_reply_and_is_logged_once)
{
    start(OPEN_SITE);
    struct slave *a = join(1), *stranger = add(SLAVE_PLAIN, 30, 1);
    uint8_t request[NET_REQUEST_LENGTH];
    for (uint8_t i = 0; i < 10; i++)
        send_raw(stranger, PORT_NETWORKING, PORT_NETWORKING, request,
                 net_write_request(request, i, PORT_NETWORKING), 0);
    AWAIT(number("stats", "control.refused") == 10);
    rig.sim->on_datagram = NULL;
    settle(a);
    CHECK_EQUAL(datagrams->len, 0);
    CHECK_EQUAL(occurrences(hub_log(), address_of(30)), 1);
    CHECK_HOLDS(hub_log(), "refused: its address is in no site");
    CHECK_EQUAL(number("problems", "0.count"), 10);
}

TEST(a_keyed_log_in_is_explained)
{
    start(OPEN_SITE);
    uint8_t login[74] = {0xab, 0x34, 0, 0, 5, 2, 0x77};
    send_raw(add(SLAVE_PLAIN, 1, 1), PORT_NETWORKING, PORT_NETWORKING, login, sizeof(login), 0);
    AWAIT(rows("problems"));
    CHECK_HOLDS(word("sites", "0.why"), "leave the key blank");
}

TEST(field_case_16_junk_is_counted_and_a_few_lines_name_its_source)
{
    start(OPEN_SITE);
    struct slave *a = join(1), *noisy = add(SLAVE_PLAIN, 2, 1);
    uint8_t junk[NET_HEADER_LENGTH];
    for (unsigned i = 0; i < 10000; i++) {
        net_write_header(junk, 0x40 + i % 64, 0);
        junk[NET_SIGNATURE] = i % 2;
        slave_send(noisy, PORT_NETWORKING, junk, sizeof(junk));
        if (i % 100 == 99)
            settle(a);
    }
    AWAIT(number("stats", "control.unknown") + number("stats", "dataplane.drops.control_limit") == 5000);
    CHECK_EQUAL(number("stats", "prefilter.drops.bad_signature") +
                    number("stats", "dataplane.drops.bad_signature"),
                5000);
    AWAIT(strstr(hub_log(), "bad_signature"));
    CHECK(occurrences(hub_log(), "\n") < 10 && occurrences(hub_log(), address_of(2)) >= 2);
}

TEST(field_case_7_a_dead_repeater_goes_down_once_and_comes_up_once)
{
    start("repeater_timeout = 1s\n" OPEN_SITE);
    rig.sim->keepalive_interval = 100 * MS;
    rig.sim->patience = 500 * MS;
    struct slave *a = join(1), *b = join(2);
    slave_stop(a);
    AWAIT(rows("repeaters") == 1);
    a->state = SLAVE_UP; /* it comes back and does not know that it was dropped */
    AWAIT(a->registrations == 2 && a->state == SLAVE_UP);
    settle(a);
    HEARS(a, talk(b, CALL(b, 1, .destination = 91)));
    CHECK_EQUAL(occurrences(hub_log(), "repeater down"), 1);
    CHECK_EQUAL(occurrences(hub_log(), text_of("repeater up: %s:", address_of(1))), 2);
}

TEST(field_case_8_a_repeater_that_loses_every_second_keep_alive_stays_up_and_the_loss_shows)
{
    start(!strcmp(test_variant, "memory") ? OPEN_SITE : "repeater_timeout = 1s\n" OPEN_SITE);
    rig.sim->keepalive_interval = rig.memory ? 7 * SECOND : 40 * MS;
    struct slave *a = join(1);
    a->keepalives_to_lose = 1;
    pass(40 * rig.sim->keepalive_interval);
    CHECK_EQUAL(a->registrations, 1);
    CHECK_EQUAL(number("stats", "control.downs"), 0);
    CHECK(number("repeaters", "0.keepalive_loss_pct") > 40 &&
          number("repeaters", "0.keepalive_loss_pct") <= 50);
    CHECK_TEXT(word("sites", "0.state"), "lossy");
}

TEST(field_case_6_a_known_id_at_a_new_address_is_one_entry_there)
{
    start("call_timeout = 1min\n" OPEN_SITE);
    struct slave *a = join(1), *old = join_as(SLAVE_PLAIN, 2, 777);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    talk_part(a, call, 0, 10);
    struct slave *moved = join_as(SLAVE_PLAIN, 3, 777);
    talk_part(a, call, 10, 0);
    HEARS(old, part_of(call, 0, 10));
    JOINS(moved, part_of(call, 10, 0));
    CHECK_EQUAL(rows("repeaters"), 2);
    CHECK_TEXT(word("repeaters", "1.address"), address_of(3));
}

TEST(a_site_that_asks_for_proof_sends_no_voice_to_a_blind_registration)
{
    start(OPEN_SITE "verify = yes\n");
    struct slave *a = join(1), *by_redirect = join_as(SLAVE_NO_RDAC, 2, 1),
                 *by_rdac = join_as(SLAVE_LEGACY, 3, 2), *blind = add(SLAVE_PLAIN, 4, 3);
    uint8_t request[NET_REQUEST_LENGTH];
    send_raw(blind, PORT_NETWORKING, PORT_NETWORKING, request, net_write_request(request, 1, PORT_NETWORKING),
             1);
    send_raw(blind, PORT_SERVICE, PORT_NETWORKING, request, net_write_request(request, 2, PORT_SERVICE), 2);
    uint8_t challenge = answer(1, 28)[NET_COUNTER];
    for (unsigned guess = 1; guess <= 256; guess++)
        slave_send(blind, PORT_NETWORKING, request,
                   net_write_header(request, NET_REDIRECT_ACK, (uint8_t)(challenge + guess)));
    send_raw(blind, PORT_SERVICE, PORT_SERVICE, (uint8_t[]){0}, 1, 1);
    rig.sim->on_datagram = NULL;
    blind->master_ports[PORT_SERVICE] = a->master_ports[PORT_SERVICE];
    blind->state = SLAVE_UP;
    blind->due = UINT64_MAX;

    GArray *call = talk(a, CALL(a, 1, .destination = 91));
    HEARS(by_redirect, call);
    HEARS(by_rdac, call);
    HEARS_NOTHING(blind);
    CHECK_TEXT(word("repeaters", "3.state"), "unproven");
}

TEST(repeaters_are_capped_for_an_address_and_in_all)
{
    start("max_repeaters = 3\nmax_repeaters_per_address = 2\n" OPEN_SITE);
    join_as(SLAVE_PLAIN, 1, 1), join_as(SLAVE_PLAIN, 1, 2);
    slave_start(add(SLAVE_PLAIN, 1, 3));
    AWAIT(strstr(hub_log(), "its address has max_repeaters_per_address (2)"));
    join(2);
    slave_start(add(SLAVE_PLAIN, 3, 4));
    AWAIT(strstr(hub_log(), "the hub has max_repeaters (3)"));
    CHECK_EQUAL(rows("repeaters"), 3);
}

TEST(in_a_mesh_the_repeaters_learn_of_each_other_and_the_hub_repeats_nothing)
{
    start("topology = mesh\n[site a]\naddress = @1-@40\nslot1 = all\nslot2 = all\n");
    rig.sim->keepalive_interval = rig.memory ? 7 * SECOND : SECOND;
    struct slave *a = join(1), *b = join(2), *pc = join_as(SLAVE_RDAC_CLIENT, 3, 0);
    AWAIT(a->peers && a->peers->len == 1 && b->peers && b->peers->len == 1 && pc->peers &&
          pc->peers->len == 2);
    CHECK(a->device == 1 && b->device == 2 && pc->device == 3 && a->changes && a->tables);
    GArray *call = talk(a, CALL(a, 1, .destination = 91));
    CHECK(!g_array_index(b->heard, struct heard, 0).from_master);
    HEARS(b, call);
    HEARS_NOTHING(pc);
    CHECK_TEXT(word("calls", "0.route"), "mesh");
    CHECK_EQUAL(rows("repeaters"), 2);

    slave_stop(b);
    ask("drop", "{'what':'repeater','repeater':'@2'}");
    AWAIT(!a->peers->len);
    for (unsigned number = 4; number < 34; number++)
        join(number);
    slave_start(add(SLAVE_PLAIN, 34, 34));
    AWAIT(strstr(hub_log(), "the mesh is full, with 32 devices"));
    if (rig.memory) {
        pass(MINUTE);
        CHECK(a->master_beats >= 8 && a->peers->len == 30);
    }
}

TEST(a_site_whose_voice_port_is_blocked_is_named_until_it_is_open_again)
{
    start_on("memory", "[site a]\naddress = @1\nslot1 = 91\n");
    struct slave *slave = join(1);
    pass(MINUTE);
    CHECK_TEXT(word("sites", "0.why"), "-");
    slave->master_ports[PORT_SERVICE] = 0;
    pass(30 * SECOND);
    CHECK_HOLDS(word("sites", "0.why"), "let UDP 50001 through");
    slave->master_ports[PORT_SERVICE] = 50001;
    pass(8 * SECOND);
    CHECK_TEXT(word("sites", "0.why"), "-");
}

TEST(a_reload_that_asks_for_proof_has_it_from_those_that_are_registered)
{
    start_on("memory", OPEN_SITE);
    struct slave *a = join(1), *legacy = join_as(SLAVE_LEGACY, 2, 2);
    CHECK_DONE(reload(OPEN_SITE "verify = yes\n"));
    rig.memory->control_stopped = true; /* It would have the proof at once. */
    CHECK_HOLDS(word("sites", "0.why"), "has yet to ask for voice or to prove its address");
    rig.memory->control_stopped = false;
    pass(8 * SECOND);
    CHECK_TEXT(word("sites", "0.why"), "-");
    talk(a, CALL(a, 1, .destination = 91));
    CHECK(heard_count(legacy) > 0 && legacy->registrations == 1);
}
