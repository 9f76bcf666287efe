/*
 * What a Motorola repeater is sent: an unbroken beat with its own RTP state, whatever the sender's link does.
 */
#include "bench/sim/radios.h"
#include "tests/support/captures.h"
#include "tests/support/rig.h"
#include "wire/content_hash.h"
#include "wire/dmr/speech.h"

#define SITES                                                                                       \
    "hang_time = off\ncall_timeout = 2s\n[site hill]\naddress = @1, @2\nslot1 = all\nslot2 = all\n" \
    "[site moto]\nprotocol = ipsc\naddress = @3-@9\nslot1 = all\nslot2 = all\n"

static struct slave *hill, *moto;

struct sent_packet {
    uint8_t bytes[IPSC_CALL_LENGTH_MAX];
    uint64_t time;
};

static GArray *sent;

static void keep(struct slave *slave, const uint8_t *payload, size_t length, UNUSED void *context)
{
    struct sent_packet packet = {.time = rig.sim->now};
    if (slave != moto || !is_ipsc_call(payload[IPSC_TYPE]))
        return;
    memcpy(packet.bytes, payload, length);
    g_array_append_val(sent, packet);
}

static void begin_with(const char *config)
{
    start_on("memory", config);
    hill = join(1);
    moto = join_motorola(3, 3, NULL);
    sent = LATER(g_array_new(false, false, sizeof(struct sent_packet)), g_array_unref);
    rig.sim->on_datagram = keep;
}

static void begin(const char *hub_keys)
{
    begin_with(text_of("%s" SITES, hub_keys));
}

static const struct sent_packet *sent_at(guint place)
{
    CHECK(place < sent->len);
    return &g_array_index(sent, struct sent_packet, place);
}

/*
 * Checks what was sent since the last time, and returns it with a letter for each packet and a dot for
 * silence.
 */
static const char *take_outline(void)
{
    GArray *got = heard(moto);
    char *outline = later(g_malloc0(got->len + 1), g_free);
    CHECK_EQUAL(got->len, sent->len);
    for (guint i = 0; i < got->len; i++) {
        const struct packet *packet = packet_at(got, i);
        outline[i] = "pHTcdrrABCDEF"[packet_type(packet)];
        if (packet_is_voice_burst(packet) && packet_is_silence(packet))
            outline[i] = '.';
        if (!i)
            continue;
        const struct sent_packet *now = sent_at(i), *before = sent_at(i - 1);
        CHECK_EQUAL((uint16_t)(get_be16(now->bytes + IPSC_RTP_SEQUENCE) -
                               get_be16(before->bytes + IPSC_RTP_SEQUENCE)),
                    1);
        CHECK_EQUAL(get_be32(now->bytes + IPSC_RTP_TIME) - get_be32(before->bytes + IPSC_RTP_TIME), 480);
        CHECK(now->time - before->time >= 60 * MS);
        if (packet_is_voice_burst(packet - 1))
            CHECK_EQUAL(now->time - before->time, 60 * MS);
    }
    g_array_set_size(sent, 0);
    return outline;
}

/*
 * One header, 18 voice bursts and a terminator. Burst i is sent `delays[i]` ms late, or lost if that is
 * negative.
 */
static const char *outline_from(struct slave *sender, const int delays[20])
{
    GArray *call = CALL(sender, 1, 11, 91, .superframes = 3);
    for (guint i = call->len; i-- > 0;) {
        if (packet_type(packet_at(call, i)) == PACKET_SYNC)
            g_array_remove_index(call, i);
    }
    g_array_remove_range(call, 0, call->len - 20);
    for (int time = 0; time < 6000; time += 10) {
        for (guint i = 0; i < call->len; i++) {
            if (delays[i] >= 0 && (int)i * 60 + delays[i] == time)
                slave_send_packet(sender, packet_at(call, i));
        }
        pass(10 * MS);
    }
    return take_outline();
}

static const char *outline_with(const int delays[20])
{
    return outline_from(hill, delays);
}

TEST(jitter_and_swaps_within_120_ms_do_not_show)
{
    begin("");
    CHECK_TEXT(outline_with((int[20]){0}), "HABCDEFABCDEFABCDEFT");
    CHECK_TEXT(outline_with((int[20]){0, 0, 110, 0, 50, 110, 100, 0, 0, 70, 0, [18] = 50}),
               "HABCDEFABCDEFABCDEFT");
    CHECK_EQUAL(number("stats", "dataplane.silences"), 0);
}

TEST(a_lost_or_late_burst_is_replaced_by_silence)
{
    begin("");
    CHECK_TEXT(outline_with((int[20]){[3] = -1, [7] = -1, [8] = -1}), "HAB.DEF..CDEFABCDEFT");
    CHECK_TEXT(outline_with((int[20]){[4] = 300}), "HABC.EFABCDEFABCDEFT");
    CHECK_TEXT(outline_with((int[20]){[4] = 220, 160, 100, 40}), "HABC..FABCDEFABCDEFT");
    CHECK_EQUAL(number("stats", "dataplane.silences"), 6);
    CHECK_TEXT(outline_with((int[20]){[4] = 150}), "HABC.EFABCDEFABCDEFT");
}

/* With no Hytera repeater listening the call is not paced, and the bursts behind a gap wait for it. */
TEST(a_burst_that_a_motorola_repeater_or_a_hotspot_loses_costs_no_other)
{
    begin_with(SITES "[site spot]\nprotocol = homebrew\nkey = passw0rd\nslot1 = 91\n");
    ask("disable", "{'site':'hill'}");
    struct slave *senders[] = {join_motorola(4, 4, NULL), log_in(SLAVE_HOMEBREW, 11, 3100011, NULL)};
    for (size_t i = 0; i < COUNT_OF(senders); i++)
        CHECK_TEXT(outline_from(senders[i], (int[20]){[7] = -1, 20}), "HABCDEF.BCDEFABCDEFT");
}

TEST(a_delay_that_grows_for_good_costs_no_speech)
{
    int delays[20] = {0};
    begin("");
    for (size_t i = 9; i < COUNT_OF(delays); i++)
        delays[i] = 200;
    CHECK_TEXT(outline_with(delays), "HABCDEFAB......CDEFABCDEFT");
}

TEST(after_six_silences_the_call_is_ended_and_it_goes_on_with_a_header)
{
    int delays[20] = {0};
    begin("");
    for (size_t i = 7; i < COUNT_OF(delays); i++)
        delays[i] = 1000;
    CHECK_TEXT(outline_with(delays), "HABCDEF......THABCDEFABCDEFT");
    for (size_t i = 7; i < COUNT_OF(delays); i++)
        delays[i] = -1;
    CHECK_TEXT(outline_with(delays), "HABCDEF......T");
}

TEST(an_emergency_ends_the_call_that_it_displaces_and_a_key_up_just_stops_it)
{
    begin("");
    struct slave *other = join(2);
    struct transmission *long_call = LATER(
        sim_play(hill,
                 slave_call(hill, (struct call_plan){1, 11, 91, .superframes = 2, .no_terminator = true}),
                 rig.sim->now, BURST_INTERVAL_US),
        transmission_free);
    pass(510 * MS);
    speak(other, CALL(other, 1, 21, 112, .emergency = true));
    CHECK_EQUAL(long_call->next, long_call->packets->len);
    CHECK_TEXT(take_outline(), "HHHABCDEFTHHHABCDEFT");
    pass(3 * SECOND);
    heard(moto);
    g_array_set_size(sent, 0);

    LATER(sim_play(hill, slave_call(hill, (struct call_plan){1, 11, 91, .superframes = 2}), rig.sim->now,
                   BURST_INTERVAL_US),
          transmission_free);
    pass(510 * MS);
    speak(moto, CALL(moto, 1, 31, 5, .superframes = 2));
    CHECK_TEXT(take_outline(), "HHHABCDEF");
}

TEST(a_slot_that_is_not_linked_is_sent_nothing)
{
    begin("");
    moto->ipsc->mode = 0x66;
    pass(8 * SECOND);
    speak(hill, CALL(hill, 1, 11, 91));
    HEARS_NOTHING(moto);
    CHECK_TEXT(text_at(json_array_get(ask("explain", "{'repeater':'hill','slot':'1','destination':'91'}"), 1),
                       "reason"),
               "not_linked");
    GETS_BURSTS(moto, speak(hill, CALL(hill, 2, 11, 91)));
    moto->ipsc->mode = 0x65;
    pass(8 * SECOND);
    CHECK_HOLDS(word("sites", "0.why"), "neither of its slots is linked");
}

TEST(private_calls_texts_and_alarms_cross_and_data_is_marked_at_its_end)
{
    begin("");
    struct radio *hytera = radio_add(hill, 11, 1), *motorola = radio_add(moto, 31, 1);
    GETS_BURSTS(moto, speak(hill, CALL(hill, 1, 11, 31, .private = true)));
    CHECK_EQUAL(sent_at(0)->bytes[IPSC_TYPE], IPSC_PRIVATE_VOICE);
    GETS_BURSTS(hill, speak(moto, CALL(moto, 1, 31, 11, .private = true)));
    g_array_set_size(sent, 0);

    radio_send(hytera, 31, false,
               &(struct content){.kind = CONTAINS_TEXT, .text = {.length = 5, .units = u"hello"}});
    pass(5 * SECOND);
    unsigned ends = 0;
    for (guint i = 0; i < sent->len; i++) {
        CHECK_EQUAL(sent_at(i)->bytes[IPSC_TYPE], IPSC_PRIVATE_DATA);
        ends += (sent_at(i)->bytes[IPSC_CALL_FLAGS] & 0x40) != 0;
    }
    CHECK(ends == 1 && sent_at(sent->len - 1)->bytes[IPSC_CALL_FLAGS] & 0x40);
    radio_send(motorola, 11, false,
               &(struct content){.kind = CONTAINS_TEXT, .text = {.length = 4, .units = u"back"}});
    pass(5 * SECOND);
    CHECK(motorola->texts->len == 1 && hytera->texts->len == 1 && hytera->responses && motorola->responses);
    CHECK_TEXT(g_ptr_array_index(motorola->texts, 0), "hello");
    CHECK_TEXT(g_ptr_array_index(hytera->texts, 0), "back");

    radio_signal(motorola, CSBK_ALARM, 112);
    pass(SECOND);
    CHECK_EQUAL(number("emergencies", "0.radio"), 31);
    GArray *call = speak(moto, CALL(moto, 2, 31, 9990));
    heard(moto);
    pass(3 * SECOND);
    GArray *played = heard(moto);
    CHECK(played->len == 10 && !memcmp(packet_at(played, 3)->bytes + SVC_BURST,
                                       packet_at(call, 6)->bytes + SVC_BURST, BURST_LENGTH));
}

TEST(a_captured_hytera_call_reaches_a_motorola_repeater_with_its_voice)
{
    GArray *call = captured_packets("service-from-repeaters.tsv", "hello.pcap");
    begin("");
    speak(hill, call);
    GArray *got = heard(moto);
    guint place = 0, bursts = 0;
    for (guint i = 0; i < call->len; i++) {
        if (!packet_is_voice_burst(packet_at(call, i)) ||
            (i && !memcmp(packet_at(call, i), packet_at(call, i - 1), SVC_LENGTH)))
            continue;
        while (place < got->len && !packet_is_voice_burst(packet_at(got, place)))
            place++;
        CHECK(place < got->len);
        CHECK_EQUAL(packet_type(packet_at(got, place)), packet_type(packet_at(call, i)));
        CHECK_EQUAL(voice_content_hash(packet_at(got, place++)), voice_content_hash(packet_at(call, i)));
        bursts++;
    }
    CHECK(bursts >= 36);
}

TEST(repeaters_of_every_worker_get_the_call)
{
    begin("workers = 3\n");
    struct slave *others[] = {join_motorola(4, 4, NULL), join_motorola(5, 5, NULL),
                              join_motorola(6, 6, NULL)};
    GArray *call = CALL(moto, 1, 31, 91, .superframes = 2);
    LATER(sim_play(moto, g_array_copy(call), rig.sim->now, BURST_INTERVAL_US), transmission_free);
    for (unsigned i = 0; i < 10; i++, pass(200 * MS))
        rig.memory->worker_shift = i;
    for (size_t i = 0; i < COUNT_OF(others); i++)
        GETS_BURSTS(others[i], call);
}

TEST(a_call_of_headers_alone_is_ended_even_if_its_terminator_found_the_queue_full)
{
    begin("rate_limit = off\n");
    for (uint32_t radio = 1; radio <= PLAYOUT_MAX / 4 + 1; radio++) {
        GArray *call = CALL(hill, 1, radio, 91);
        talk_part(hill, call, 0, 6);
        talk_part(hill, call, (int)call->len - 1, 0);
    }
    pass(20 * SECOND);
    CHECK(g_str_has_suffix(take_outline(), "HHHTHT"));
}

TEST(a_call_that_a_reload_renames_ends_before_it_starts_again)
{
    const char *sites = "[site hill]\naddress = @1\nslot1 = 91\n[site moto]\nprotocol = ipsc\naddress = @3\n";
    begin("");
    CHECK_DONE(reload(text_of("%smap = 1/8 -> 1/91\n", sites)));
    LATER(sim_play(hill, slave_call(hill, (struct call_plan){1, 11, 91, .superframes = 2}), rig.sim->now,
                   BURST_INTERVAL_US),
          transmission_free);
    pass(510 * MS);
    CHECK_DONE(reload(text_of("%smap = 1/9 -> 1/91\n", sites)));
    pass(2 * SECOND);
    CHECK_TEXT(take_outline(), "HHHABCDEFTHABCDEFT");
}
