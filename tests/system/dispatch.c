/*
 * Every command of the dispatcher protocol, from a TCP client through the real hub to a virtual radio, or
 * back.
 */
#include <signal.h>
#include <sys/socket.h>

#include "api/contents.h"
#include "bench/sim/radios.h"
#include "tests/support/captures.h"
#include "tests/support/dispatcher_client.h"
#include "tests/unit/data_samples.h"
#include "wire/translate.h"

enum { DESK = 9000001, OTHER = 9000002, RADIO = 3100001 };

#define DESKS                                                                                           \
    "[dispatcher one]\nid = 9000001\nkey = first-key\nslot1 = 91\nlisten2 = 5\n[dispatcher two]\nid = " \
    "9000002\nkey = second-key\nslot1 = 91\n"                                                           \
    "[site a]\naddress = @1, @2\nslot1 = 91\nslot2 = 5\n"

static uint16_t port;
static struct slave *a;

static const char *with_port(const char *config)
{
    return text_of("dispatcher_listen = 127.0.0.1:%u\nhang_time = off\ncall_timeout = 500ms\n%s", port,
                   config);
}

static struct dispatcher_client *begin_on(const char *kind, const char *config)
{
    port = free_port();
    start_on(kind, with_port(config));
    a = join(1);
    return dispatch_client_log_in(port, DESK, "first-key");
}

static struct dispatcher_client *begin(void)
{
    return begin_on("socket", DESKS);
}

/* One that the hub has heard. */
static struct radio *radio_on(unsigned slot)
{
    talk(a, CALL(a, slot, RADIO, 77));
    return radio_add(a, RADIO, slot);
}

TEST(a_wrong_key_or_id_is_refused_and_an_address_that_keeps_failing_must_wait)
{
    struct dispatcher_client *first = begin();
    for (unsigned i = 0; i < 5; i++) {
        struct dispatcher_client *wrong = dispatch_client_connect(port, i % 2 ? DESK : 5);
        dispatch_client_send(wrong, i ? PH_LOGIN : PH_KEEPALIVE, 0, 0, "first-ke", i == 2 ? 0 : 8);
        AWAIT(!dispatch_client_poll(wrong) && wrong->closed);
    }
    uint64_t before = clock_now();
    struct dispatcher_client *second = dispatch_client_log_in(port, DESK, "first-key");
    CHECK(clock_now() - before > 100 * MS);
    AWAIT(!dispatch_client_poll(first) && first->closed);
    CHECK_EQUAL(number("stats", "control.dispatcher_refused"), 4);
    CHECK(!strstr(hub_log(), "first-ke"));
    dispatch_client_send(second, PH_DISCONNECT, 0, 0, NULL, 0);
    AWAIT(!dispatch_client_poll(second) && second->closed);
}

TEST(frames_may_be_split_and_bad_or_unknown_ones_are_skipped)
{
    struct dispatcher_client *client = begin();
    uint8_t bytes[3 * PH_FRAME_MAX];
    size_t length = ph_write(bytes, &(struct ph_frame){PH_KEEPALIVE});
    bytes[length - 1] ^= 1;
    length += ph_write(bytes + length, &(struct ph_frame){0x1234});
    length += ph_write(bytes + length, &(struct ph_frame){PH_KEEPALIVE});
    for (size_t i = 0; i < length; i++) {
        send(client->socket, bytes + i, 1, 0);
        pass(MS);
    }
    dispatch_client_expect(client, PH_KEEPALIVE_RESPONSE);
    dispatch_client_send(client, PH_CALL_ACK, 0, 0, NULL, 0);
    dispatch_client_expect_nothing(client);
    CHECK_EQUAL(number("stats", "control.dispatcher_bad_frames"), 1);
    CHECK_HOLDS(hub_log(), "dispatcher one: skipped unknown command 1234");

    CHECK_DONE(reload(with_port("[dispatcher one]\nid = 9000001\nkey = changed\n")));
    AWAIT(!dispatch_client_poll(client) && client->closed);
}

TEST(a_client_that_never_logs_in_never_reads_or_sends_junk_is_cut_off_alone)
{
    struct dispatcher_client *good = begin(), *mute = dispatch_client_connect(port, 1),
                             *deaf = dispatch_client_log_in(port, OTHER, "second-key"),
                             *noisy = dispatch_client_connect(port, 1);
    static uint8_t bytes[1 << 16];
    memset(bytes, 'P', sizeof(bytes));
    send(noisy->socket, bytes, sizeof(bytes), MSG_DONTWAIT | MSG_NOSIGNAL);
    size_t size = ph_write(bytes, &(struct ph_frame){PH_STATUS_REQUEST, .destination = 1});
    for (size_t at = size; at + size < sizeof(bytes); at += size)
        memcpy(bytes + at, bytes, size);
    AWAIT(send(deaf->socket, bytes, sizeof(bytes) / size * size, MSG_DONTWAIT | MSG_NOSIGNAL) &&
          strstr(hub_log(), "dispatcher two left: it does not read what it is sent"));
    AWAIT(!dispatch_client_poll(noisy) && noisy->closed && !dispatch_client_poll(mute) && mute->closed);
    dispatch_client_expect_nothing(good);
}

static void hears_call(struct dispatcher_client *client, const GArray *call, uint8_t type)
{
    const struct packet *first = packet_at(call, 0);
    struct ph_frame start = dispatch_client_expect(client, PH_CALL_START);
    CHECK(start.payload[0] == type && start.source == packet_source(first) &&
          start.destination == packet_destination(first) && start.slot == packet_slot(first));
    dispatch_client_expect(client, PH_PTT_PRESS);
    CHECK_BYTES(dispatch_client_expect(client, PH_VOICE_HEADER).payload, 2, text_of("%02x01", type));
    for (guint i = 0; i < call->len; i++) {
        uint8_t burst[BURST_LENGTH];
        if (!packet_is_voice_burst(packet_at(call, i)))
            continue;
        struct ph_frame frame = dispatch_client_expect(client, PH_VOICE_FRAME);
        packet_read_burst(packet_at(call, i), burst);
        CHECK(frame.length == 35 && !memcmp(frame.payload, burst, BURST_LENGTH) &&
              frame.payload[33] == packet_type(packet_at(call, i)) - PACKET_VOICE_A &&
              frame.payload[34] == (i == call->len - 2));
    }
    CHECK_EQUAL(dispatch_client_expect(client, PH_VOICE_TERMINATOR).length, 2);
    dispatch_client_expect(client, PH_PTT_RELEASE);
    CHECK_EQUAL(dispatch_client_expect(client, PH_CALL_END).length, 2);
}

TEST(a_dispatcher_hears_its_talkgroups_its_private_calls_and_all_calls)
{
    struct dispatcher_client *client = begin_on("af_xdp", DESKS),
                             *other = dispatch_client_log_in(port, OTHER, "second-key");
    GArray *call = talk(a, CALL(a, 1, .destination = 91, .superframes = 2));
    hears_call(client, call, PH_GROUP);
    hears_call(other, call, PH_GROUP);
    hears_call(client, talk(a, CALL(a, 2, .destination = DESK, .private = true)), PH_PRIVATE);
    dispatch_client_expect_nothing(other);
    hears_call(other, talk(a, CALL(a, 2, .destination = 0xffffff)), PH_ALL);
}

static void say(struct dispatcher_client *client, unsigned frames)
{
    for (unsigned i = 0; i < frames; i++) {
        uint8_t payload[PH_VOICE_LENGTH] = {[BURST_LENGTH] = i % 6};
        dispatch_client_send(client, PH_VOICE_FRAME, 0, 91, memset(payload, (int)i + 1, BURST_LENGTH),
                             sizeof(payload));
    }
}

TEST(a_dispatchers_bunched_frames_become_a_valid_call_on_the_beat)
{
    struct dispatcher_client *client = begin(), *other = dispatch_client_log_in(port, OTHER, "second-key");
    dispatch_client_send(client, PH_PTT_PRESS, 0, 91, NULL, 0);
    CHECK_EQUAL(dispatch_client_expect(client, PH_CALL_START).payload[0], PH_GROUP);
    dispatch_client_send(other, PH_PTT_PRESS, 0, 91, NULL, 0);
    dispatch_client_expect(other, PH_CALL_END);
    dispatch_client_send(client, PH_VOICE_HEADER, 0, 91, (uint8_t[]){PH_GROUP, 7}, 2);
    say(client, 12);
    dispatch_client_send(client, PH_VOICE_TERMINATOR, 0, 91, (uint8_t[2]){0}, 2);
    dispatch_client_send(client, PH_PTT_RELEASE, 0, 91, NULL, 0);
    CHECK_EQUAL(get_le16(dispatch_client_expect(client, PH_CALL_END).payload), 1);
    AWAIT(a->packets == 16);
    const struct heard *got = (void *)a->heard->data;
    CHECK(got[16].time - got[1].time > 800 * MS);

    GArray *call = heard(a);
    struct superframe frame = {0};
    struct lc lc;
    CHECK(packet_read_lc(packet_at(call, 0), &lc) && lc_is_group(&lc) && lc_source(&lc) == DESK &&
          closes(packet_at(call, 15), DESK, 91));
    for (unsigned i = 0; i < 12; i++) {
        uint8_t burst[BURST_LENGTH];
        const struct packet *packet = packet_at(call, 3 + i);
        packet_read_burst(packet, burst);
        CHECK(packet_type(packet) == PACKET_VOICE_A + i % 6 && burst[0] == i + 1 && burst[32] == i + 1 &&
              packet_colour(packet) == 7);
        CHECK(i % 6 ? burst_colour(burst, true) == 7 : burst_sync(burst) == SYNC_VOICE);
        superframe_add(&frame, packet);
    }
    CHECK(lc_from_fragments(frame.fragments, &lc) && lc_source(&lc) == DESK && lc_destination(&lc) == 91);
    CHECK_EQUAL(dispatch_client_expect(other, PH_CALL_START).source, DESK);
    CHECK_TEXT(word("calls", "0.site"), "one");
}

TEST(a_call_that_the_rules_forbid_is_refused_and_a_dropped_connection_ends_its_call)
{
    struct dispatcher_client *client = begin();
    dispatch_client_send(client, PH_PTT_PRESS, 1, 5, NULL, 0);
    dispatch_client_expect(client, PH_CALL_END);
    CHECK_HOLDS(word("problems", "0.reason"), "may only listen");

    dispatch_client_send(client, PH_PTT_PRESS, 0, 91, NULL, 0);
    say(client, 2);
    AWAIT(a->packets >= 7); /* silence fills the gap */
    shutdown(client->socket, SHUT_RDWR);
    AWAIT(!number("calls", "0.active"));
    settle(a);
    GArray *call = heard(a);
    CHECK(closes(packet_at(call, call->len - 1), DESK, 91) &&
          packet_at(call, 5)->bytes[SVC_BURST + 1] == 0xb9);
    CHECK_TEXT(word("calls", "0.site"), "one");
    CHECK_HOLDS(shell("mschub sites -c $CONF --where site=one").out, "the connection closed");
}

TEST(every_press_is_answered_and_a_slot_with_the_grant_hears_no_other_call)
{
    struct dispatcher_client *client = begin();
    for (unsigned i = 0; i < 2; i++) {
        dispatch_client_send(client, PH_PTT_PRESS, 0, 91, NULL, 0);
        CHECK_EQUAL(dispatch_client_expect(client, PH_CALL_START).destination, 91);
    }
    dispatch_client_send(client, PH_PTT_PRESS, 0, RADIO, NULL, 0);
    CHECK_EQUAL(dispatch_client_expect(client, PH_CALL_START).destination, RADIO);
    CHECK_EQUAL(dispatch_client_expect(client, PH_CALL_END).destination, 91);
    talk(a, CALL(a, 1, RADIO + 1, 91));
    dispatch_client_expect_nothing(client);
}

TEST(problems_has_the_latest_refusal_from_an_address)
{
    struct dispatcher_client *client = begin();
    dispatch_client_send(client, PH_PTT_PRESS, 1, 5, NULL, 0);
    dispatch_client_expect(client, PH_CALL_END);
    dispatch_client_send(client, PH_PTT_PRESS, 1, 0, NULL, 0);
    dispatch_client_expect(client, PH_CALL_END);
    CHECK_HOLDS(word("problems", "0.reason"), "no DMR ID");
}

TEST(a_retry_reaches_a_dispatcher_that_was_away_for_the_first_try_once)
{
    begin();
    struct radio *radio = radio_on(1);
    struct content content = {CONTAINS_TEXT, {TEXT_HYTERA}};
    CHECK(text_from_utf8(&content.text, "here", 4));
    radio_send(radio, OTHER, false, &content);
    AWAIT(rows("calls") == 1 && !number("status", "calls"));
    struct dispatcher_client *other = dispatch_client_log_in(port, OTHER, "second-key");
    radio_send(radio, OTHER, false, &content);
    CHECK_TEXT((const char *)dispatch_client_expect(other, PH_TEXT_RECEIVE).payload, "here");
    AWAIT(radio->responses == 1);
    radio_send(radio, OTHER, false, &content);
    AWAIT(radio->responses == 2);
    dispatch_client_expect_nothing(other);
}

TEST(a_text_goes_out_in_the_radios_own_format_and_only_its_confirmation_counts)
{
    struct dispatcher_client *client = begin();
    struct radio *radio = radio_on(2);
    uint32_t sequence = dispatch_client_send(client, PH_TEXT_SEND, 0, RADIO, "Grüße", strlen("Grüße"));
    struct ph_frame ack = dispatch_client_expect(client, PH_TEXT_ACK);
    CHECK(get_le32(ack.payload) == sequence && ack.source == RADIO && radio->format == TEXT_MOTOROLA);
    CHECK_TEXT(radio->texts->pdata[0], "Grüße");

    struct content content = {CONTAINS_TEXT, {TEXT_HYTERA}};
    CHECK(text_from_utf8(&content.text, "here", 4));
    radio_send(radio, DESK, false, &content);
    radio_send(radio, DESK, false, &content); /* as if it had missed the response */
    CHECK_TEXT((const char *)dispatch_client_expect(client, PH_TEXT_RECEIVE).payload, "here");
    AWAIT(radio->responses == 2);
    CHECK_EQUAL(radio->last_response, RESPONSE_ACK);
    dispatch_client_send(client, PH_TEXT_SEND, 0, RADIO, "ok", 2);
    dispatch_client_expect(client, PH_TEXT_ACK);
    CHECK_EQUAL(radio->format, TEXT_HYTERA);

    radio->off = true;
    uint64_t before = a->packets;
    dispatch_client_send(client, PH_TEXT_SEND, 0, RADIO, "no", 2);
    dispatch_client_send(client, PH_RADIO_CHECK, 1, RADIO + 1, NULL, 0);
    AWAIT(a->packets >= before + 6);
    pass(500 * MS);
    dispatch_client_expect_nothing(client);
}

TEST(a_text_to_a_talkgroup_reaches_its_radios_and_other_dispatchers)
{
    struct dispatcher_client *client = begin(), *other = dispatch_client_log_in(port, OTHER, "second-key");
    struct radio *radio = radio_on(1);
    dispatch_client_send(client, PH_TEXT_SEND, 0, 91, "all", 3);
    struct ph_frame text = dispatch_client_expect(other, PH_TEXT_RECEIVE);
    CHECK(text.source == DESK && text.destination == 91 && !strcmp((const char *)text.payload, "all"));
    AWAIT(radio->texts->len == 1);
    dispatch_client_expect_nothing(client);
}

TEST(the_captured_texts_reach_their_dispatcher_and_are_acknowledged)
{
    begin_on("socket",
             DESKS "[dispatcher hello]\nid = 2345875\nkey = k\n[dispatcher beer]\nid = 2161005\nkey = k\n");
    struct dispatcher_client *hello = dispatch_client_log_in(port, 2345875, "k"),
                             *beer = dispatch_client_log_in(port, 2161005, "k");
    shell("mschub events -c $CONF --json >events 2>&1 &");
    pass(300 * MS);
    talk(a, captured_packets("service-from-repeaters.tsv", "sms_private_hello"));
    CHECK_TEXT((const char *)dispatch_client_expect(hello, PH_TEXT_RECEIVE).payload, "hello");
    GArray *packets = captured_packets("service-from-repeaters.tsv", "msms.pcap");
    struct radio *radio = radio_add(a, packet_source(packet_at(packets, packets->len - 1)),
                                    1 + packet_slot(packet_at(packets, packets->len - 1)));
    AWAIT(!number("status", "calls"));
    talk(a, packets);
    CHECK_TEXT((const char *)dispatch_client_expect(beer, PH_TEXT_RECEIVE).payload, "BEER");
    AWAIT(radio->responses == 1 && radio->receipts == 1);
    CHECK_HOLDS(shell("cat events").out, "\"text\":\"BEER\",\"format\":\"motorola\"");
}

TEST(positions_come_on_request_on_a_trigger_and_in_a_voice_call)
{
    struct dispatcher_client *client = begin();
    struct radio *radio = radio_on(1);
    dispatch_client_send(client, PH_GPS_REQUEST, 0, RADIO, NULL, 0);
    struct ph_frame report = dispatch_client_expect(client, PH_GPS_RESPONSE);
    struct position position = ph_read_position(report.payload);
    CHECK_TEXT(text_of("%zu %u %.4f %.4f %.2f %u", report.length + PH_OVERHEAD, report.source,
                       position.latitude, position.longitude, position.speed, position.heading),
               "51 3100001 47.5000 -19.2500 18.52 90");
    dispatch_client_send(client, PH_GPS_TRIGGER, 0, RADIO, (uint8_t[]){0x4d, 0x0e}, 2);
    dispatch_client_expect(client, PH_GPS_RESPONSE);
    CHECK_EQUAL(radio->report_interval, 3661 * SECOND);
    dispatch_client_send(client, PH_GPS_TRIGGER, 0, RADIO, (uint8_t[2]){0}, 2);
    AWAIT(!radio->report_interval && !rig.sim->playing->len);

    struct stream stream = {lc_make(true, 222, 91, 0), 0, 1, 1};
    struct lc where = {{LC_POSITION}};
    struct packet packet;
    bits_put(where.bytes, 48, 24, 1U << 22);
    for (unsigned i = 0; i < 6; i++) {
        compose_voice(&packet, &stream, i, (uint8_t[BURST_LENGTH]){0}, &where);
        slave_send_packet(a, &packet);
    }
    AWAIT(dispatch_client_poll(client) == 13);
    const struct ph_frame *frame = (void *)client->frames->data;
    while (frame->command != PH_GPS_RESPONSE)
        CHECK(++frame < &g_array_index(client->frames, struct ph_frame, 13));
    CHECK(frame->source == 222 && ph_read_position(frame->payload).latitude == 45);
}

TEST(field_case_32_short_data_that_is_binary_is_no_text)
{
    struct dispatcher_client *client = begin();
    struct stream stream = {lc_make(false, RADIO, DESK, 0), 0, 1, 1};
    talk(a, short_data(&stream, FORMAT_SHORT, SHORT_BINARY, BYTES("\0\1\x12\x34\x56\x78")));
    talk(a, short_data(&stream, FORMAT_SHORT, SHORT_BCD, BYTES("\x12\x34\x56\x78")));
    talk(a, long_text(&stream, 1, 4, BYTES("secret")));
    talk(a, udt(&stream, 0x4, 0, BYTES("a text")));
    CHECK_TEXT((const char *)dispatch_client_expect(client, PH_TEXT_RECEIVE).payload, "a text");
    dispatch_client_expect_nothing(client);
}

TEST(field_case_33_a_position_under_hyteras_vendor_code_is_read)
{
    struct dispatcher_client *client = begin();
    struct stream stream = {lc_make(true, RADIO, 91, 0), 0, 1, 1};
    talk(a, voice_with(&stream, (struct lc[]){stream.lc, position_lc(0x68)}, 2));
    AWAIT(dispatch_client_poll(client) == 19);
    const struct ph_frame *frame = (void *)client->frames->data;
    while (frame->command != PH_GPS_RESPONSE)
        CHECK(++frame < &g_array_index(client->frames, struct ph_frame, 19));
    CHECK(frame->source == RADIO && (int)ph_read_position(frame->payload).longitude == -90);
}

TEST(a_text_that_outgrows_a_frame_is_cut_between_characters)
{
    struct dispatcher_client *client = begin();
    struct stream stream = {lc_make(false, RADIO, DESK, 0), 0, 1, 1};
    GArray *packets = long_text(&stream, 0, 4, later(g_strnfill(1020, '\xe9'), g_free), 1020);
    LATER(sim_play(a, g_array_ref(packets), clock_now(), 20 * MS), transmission_free);
    struct ph_frame text = dispatch_client_expect(client, PH_TEXT_RECEIVE);
    CHECK(text.length == 2026 && g_utf8_validate_len((const char *)text.payload, text.length, NULL));
}

TEST(a_confirmed_text_is_acknowledged_if_a_block_is_late_and_refused_if_one_is_lost)
{
    struct dispatcher_client *client = begin();
    struct radio *radio = radio_on(1);
    struct stream stream = {.colour = 1, .sequence = 1000};
    struct data_call call = {.source = RADIO, .destination = DESK};
    content_write(&call, &(struct content){CONTAINS_TEXT, {TEXT_UDP, .length = 2, .units = {'H', 'i'}}}, 0);
    for (unsigned lost = 0; lost < 2; lost++) {
        struct packet made[DATA_PACKETS_MAX];
        GArray *packets = g_array_append_vals(no_packets(), made, data_compose(made, &stream, &call));
        swap_packets(packets, packets->len - 1, packets->len - 2);
        talk_part(a, packets, 0, -(int)lost);
        AWAIT(radio->responses == lost + 1);
        CHECK_EQUAL(radio->last_response, lost ? RESPONSE_BAD_CRC : RESPONSE_ACK);
    }
    CHECK_TEXT((const char *)dispatch_client_expect(client, PH_TEXT_RECEIVE).payload, "Hi");
    dispatch_client_expect_nothing(client);
}

TEST(a_radio_check_goes_over_the_air_and_status_is_what_the_hub_knows)
{
    struct dispatcher_client *client = begin();
    dispatch_client_send(client, PH_STATUS_REQUEST, 0, RADIO, NULL, 0);
    CHECK_BYTES(dispatch_client_expect(client, PH_STATUS_RESPONSE).payload, 9, "00000000 00000000 00");
    radio_on(2);
    dispatch_client_send(client, PH_STATUS_REQUEST, 0, RADIO, NULL, 0);
    const uint8_t *status = dispatch_client_expect(client, PH_STATUS_RESPONSE).payload;
    CHECK(elapsed(clock_date() / SECOND, get_le32(status)) < 60 && get_le32(status + 4) == 310001);
    dispatch_client_send(client, PH_RADIO_CHECK, 0, RADIO, NULL, 0);
    CHECK_EQUAL(dispatch_client_expect(client, PH_RADIO_CHECK_ACK).source, RADIO);
}

TEST(an_emergency_is_declared_again_at_log_in_until_one_acknowledges_it)
{
    struct dispatcher_client *client = begin();
    struct radio *radio = radio_on(1);
    talk(a, CALL(a, 2, 222, 77, .emergency = true));
    CHECK_EQUAL(dispatch_client_expect(client, PH_EMERGENCY_DECLARE).source, 222);
    radio_signal(radio, CSBK_ALARM, 91);
    CHECK_EQUAL(dispatch_client_expect(client, PH_EMERGENCY_DECLARE).source, RADIO);

    pid_t control = strike("control", SIGKILL);
    AWAIT(instance_pid(rig.hub, "control") > 0 && instance_pid(rig.hub, "control") != control);
    client = dispatch_client_log_in(port, OTHER, "second-key");
    dispatch_client_expect(client, PH_EMERGENCY_DECLARE);
    dispatch_client_expect(client, PH_EMERGENCY_DECLARE);
    dispatch_client_send(client, PH_EMERGENCY_ACK, 0, RADIO, NULL, 0);
    dispatch_client_send(client, PH_EMERGENCY_CANCEL, 0, 222, NULL, 0);
    AWAIT(radio->alarms_answered == 1 && rows("emergencies") == 1);
    dispatch_client_expect_nothing(dispatch_client_log_in(port, DESK, "first-key"));
    CHECK_EQUAL(rows("emergencies"), 1);
    CHECK_HOLDS(shell("mschub emergencies -c $CONF").out, "alarm  acknowledged  two");

    struct outcome run = shell("mschub dispatch ack 222 -c $CONF --as one");
    CHECK_HOLDS(run.err, "radio 222 is in no emergency");
    CHECK_EQUAL(run.status, 1);
}

TEST(a_thousand_dispatchers_hear_one_call)
{
    static struct dispatcher_client *desks[1000];
    GString *config = g_string_new(DESKS);
    for (unsigned i = 0; i < COUNT_OF(desks); i++)
        g_string_append_printf(config, "[dispatcher d%u]\nid = %u\nkey = k\nslot1 = 91\n", i, 8000000 + i);
    begin_on("socket", later(g_string_free(config, false), g_free));
    for (unsigned i = 0; i < COUNT_OF(desks); i++)
        dispatch_client_send(desks[i] = dispatch_client_connect(port, 8000000 + i), PH_LOGIN, 0, 0, "k", 1);
    for (unsigned i = 0; i < COUNT_OF(desks); i++)
        dispatch_client_expect(desks[i], PH_LOGIN_RESPONSE);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    LATER(sim_play(a, g_array_ref(call), clock_now(), BURST_INTERVAL_US), transmission_free);
    for (unsigned i = 0; i < COUNT_OF(desks); i++) {
        AWAIT(dispatch_client_poll(desks[i]) == 18);
        CHECK_EQUAL(g_array_index(desks[i]->frames, struct ph_frame, 17).command, PH_CALL_END);
    }
}

TEST(mschub_dispatch_texts_locates_checks_records_plays_and_reconnects)
{
    port = free_port();
    start_on("socket", with_port(DESKS));
    write_file("script",
               text_of("set -e; d() { mschub dispatch -c $CONF \"$@\"; }\n"
                       "mschub-sim 127.0.0.1:%u -n 1 --from 127.18.0.1 --radio 111 --call "
                       "1/91,at=500ms,length=400ms --stay 7s >sim &\n"
                       "d record 91 voice --as one --wait 20s; stat -c %%s voice\n"
                       "d text 111 hello --as one; d locate 111 --as one; d check 111 --as one; "
                       "MSCHUB_KEY=first-key d status 111 --id 9000001 --hub 127.0.0.1:%u\n"
                       "wait; cat sim; d listen --as two --json --wait 4s >heard 2>errors & sleep 0.5\n"
                       "kill -9 %d; sleep 1.5; d play 91 voice --as one; wait; cat heard errors\n",
                       rig.sim->master.port, port, instance_pid(rig.hub, "control")),
               -1);
    struct outcome run = shell(". ./script");
    CHECK_THAT(run.status == 0, "%s%s", run.out, run.err);
    for (const char *const *part =
             (const char *[]){"\n198\n", "delivered", "latitude 47.5", "radio_answered", "repeater_id 310001",
                              "Radio 111 got the text: hello", "\"source\":9000001,\"destination\":91", NULL};
         *part; part++)
        CHECK_HOLDS(run.out, *part);
    CHECK_HOLDS(shell("MSCHUB_KEY=wrong mschub dispatch check 1 --id 9000001 --hub 127.0.0.1:%u", port).err,
                "the hub refused the log-in");
}

TEST(mschub_dispatch_does_not_blame_the_key_for_a_hub_that_dies_in_the_log_in)
{
    port = free_port();
    start_on("socket", with_port(DESKS));
    dispatch_client_log_in(port, DESK, "first-key");
    strike("control", SIGSTOP);
    struct outcome run =
        shell("MSCHUB_KEY=first-key mschub dispatch listen --id 9000001 --hub 127.0.0.1:%u --wait 3s", port);
    CHECK_HOLDS(run.err, "reset by peer; trying again");
    CHECK(!strstr(run.err, "check the ID"));
}
