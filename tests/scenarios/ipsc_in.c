/*
 * What the hub makes of a Motorola repeater's packets: its registration, and real calls on strong and weak
 * signals.
 */
#include "tests/support/captures.h"
#include "tests/support/rig.h"
#include "wire/dmr/speech.h"

#define CAPTURE "ipsc-from-repeaters.tsv"
#define HEARERS                                                              \
    "hang_time = off\n[site hill]\naddress = @1\nslot1 = all\nslot2 = all\n" \
    "[site mmdvm]\nprotocol = homebrew\nkey = passw0rd\nslot1 = all\nslot2 = all\n"
#define OPEN "[site moto]\nprotocol = ipsc\naddress = @3, @4\nslot1 = all\nslot2 = all\n"
#define KEYED(key) "[site keyed]\nprotocol = ipsc\nid = 12345, 5-9\nslot1 = all\nslot2 = all\nkey = " key "\n"

static GPtrArray *answers;

static void keep_answer(UNUSED struct slave *slave, const uint8_t *payload, size_t length,
                        UNUSED void *context)
{
    g_ptr_array_add(answers, g_byte_array_append(g_byte_array_new(), payload, (guint)length));
}

static void record_answers(void)
{
    answers = LATER(g_ptr_array_new_with_free_func((GDestroyNotify)g_byte_array_unref), g_ptr_array_unref);
    rig.sim->on_datagram = keep_answer;
}

static const GByteArray *answer_at(guint place)
{
    CHECK(place < answers->len);
    return g_ptr_array_index(answers, place);
}

TEST(the_captured_registration_of_dmrlink_gets_signed_answers_and_a_list_of_itself)
{
    capture_path(CAPTURE);
    start_on("memory", KEYED("12345"));
    struct slave *peer = add(SLAVE_MOTOROLA, 3, 1);
    struct ipsc_key key;
    CHECK(ipsc_key_read("12345", &key));
    join_motorola(3, 5, "12345");
    record_answers();
    for (const struct captured *row = captured("ipsc-from-software.tsv", "dmrlink3"); row->length; row++) {
        slave_send(peer, PORT_NETWORKING, row->bytes, row->length);
        pass(0);
        CHECK_EQUAL(rows("repeaters"), row->bytes[IPSC_TYPE] == IPSC_LEAVE ? 1 : 2);
    }
    for (guint i = 0; i < answers->len; i++)
        CHECK(ipsc_check_signature(&key, answer_at(i)->data, answer_at(i)->len));
    CHECK_BYTES(answer_at(0)->data, 16, "910098967e6a0000801d000104020401");
    CHECK_BYTES(answer_at(1)->data, 18, "930098967e000b00003039c61200034e206a");
    CHECK_EQUAL(answer_at(1)->len, 28);
    CHECK_EQUAL(answer_at(2)->data[IPSC_TYPE], IPSC_LIST);
    CHECK_BYTES(answer_at(3)->data, 14, "970098967e6a0000801d04020401");
    CHECK_EQUAL(answer_at(answers->len - 1)->data[IPSC_TYPE], IPSC_LEAVE_REPLY);
}

static void try_to_register(unsigned number, uint32_t id, const char *key)
{
    struct slave *slave = add(SLAVE_MOTOROLA, number, id);
    CHECK(ipsc_key_read(key, &slave->ipsc->key));
    slave_start(slave);
    pass(0);
    slave_stop(slave);
}

TEST(whoever_is_refused_gets_no_answer_and_the_operator_is_told_why)
{
    start_on("memory", OPEN KEYED("abc"));
    record_answers();
    try_to_register(7, 5, "abd");
    CHECK_HOLDS(problem_about("wrong_key"), "ID 5 signs with a wrong key; give it the `key` of site keyed");
    CHECK_HOLDS(text_at(json_array_get(ask("sites", "{'where':['site=keyed']}"), 0), "why"), "wrong key");
    try_to_register(7, 6, NULL);
    CHECK_HOLDS(problem_about("missing_key"), "ID 6 has no authentication key");
    try_to_register(3, 1, "abc");
    CHECK_HOLDS(problem_about("unexpected_key"), "site moto has no key");
    try_to_register(7, 10, "abc");
    CHECK_HOLDS(problem_about("wrong_id"), "ID 10");
    try_to_register(3, 9999998, NULL);
    CHECK_EQUAL(json_array_size(ask("problems", "{'where':['topic=wrong_id']}")), 2);
    CHECK_EQUAL(answers->len + rows("repeaters"), 0);
    CHECK(!reload(KEYED("secret")));
    CHECK_HOLDS(error.text, "write up to 40 hex digits");
}

TEST(a_call_needs_the_right_signature_and_a_new_key_drops_the_repeater)
{
    start_on("memory", HEARERS KEYED("abc"));
    struct slave *hill = join(1), *moto = join_motorola(3, 5, "ABC");
    const char *const keys[] = {"abd", NULL};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        CHECK(ipsc_key_read(keys[i], &moto->ipsc->key));
        talk(moto, CALL(moto, 1, 31, 91));
    }
    pass(SECOND);
    HEARS_NOTHING(hill);
    CHECK_EQUAL(number("stats", "dataplane.drops.bad_key"), 20);
    CHECK_DONE(reload(HEARERS KEYED("abd")));
    pass(SECOND);
    CHECK_HOLDS(hub_log(), "ID 5: its site's key has changed");
}

TEST(xnl_and_all_other_packets_are_neither_answered_nor_relayed)
{
    start_on("memory", HEARERS OPEN);
    struct slave *a = join_motorola(3, 1, NULL);
    join_motorola(4, 2, NULL);
    join(1);
    pass(SECOND);
    record_answers();
    for (unsigned type = 0; type < 256; type++) {
        uint8_t bytes[40] = {(uint8_t)type, 0, 0, 0, 1};
        if (type != IPSC_REGISTER && type != IPSC_KEEPALIVE && type != IPSC_LIST_REQUEST &&
            type != IPSC_LEAVE)
            slave_send(a, PORT_NETWORKING, bytes, sizeof(bytes));
    }
    pass(SECOND);
    CHECK_EQUAL(answers->len, 0);
}

TEST(repeaters_behind_one_address_are_followed_to_new_ports_and_come_back_after_a_drop)
{
    start_on("memory", HEARERS OPEN);
    struct slave *hill = join(1), *a = join_motorola(3, 1, NULL), *b = join_motorola(3, 2, NULL);
    slave_rebind(a, PORT_NETWORKING);
    slave_rebind(b, PORT_NETWORKING);
    pass(8 * SECOND);
    GArray *call = speak(hill, CALL(hill, 1, 11, 91));
    GETS_BURSTS(a, call);
    GETS_BURSTS(b, call);
    CHECK_EQUAL(a->registrations + b->registrations, 2);
    ask("drop", "{'what':'repeater','repeater':'2'}");
    CHECK_EQUAL(rows("repeaters"), 2);
    pass(30 * SECOND);
    CHECK(rows("repeaters") == 3 && b->registrations == 2);
}

/* Sends the captured packets whose note holds `note`. `change` may alter each, or return false to lose it. */
static unsigned replay(struct slave *peer, const char *note,
                       bool (*change)(struct captured *row, unsigned place))
{
    unsigned place = 0;
    FOR_EACH_CAPTURED(row, CAPTURE) {
        struct captured copy = *row;
        if (!strstr(row->context, note))
            continue;
        put_be32(copy.bytes + IPSC_SENDER, peer->facts.id);
        if (!change || change(&copy, place))
            slave_send(peer, PORT_NETWORKING, copy.bytes, copy.length);
        place++;
        pass(60 * MS);
    }
    pass(2 * SECOND);
    return place;
}

/* Checks the coding of a call as a radio would, and returns how many embedded LCs pass their check. */
static unsigned check_coding(const GArray *packets, uint32_t source, uint32_t destination)
{
    uint32_t fragments[LC_FRAGMENTS] = {0};
    unsigned sound = 0;
    struct lc lc;
    CHECK(packets->len > 2 && packet_type(packet_at(packets, 0)) == PACKET_VOICE_HEADER);
    CHECK(closes(packet_at(packets, packets->len - 1), source, destination));
    for (guint i = 0; i < packets->len; i++) {
        const struct packet *packet = packet_at(packets, i);
        enum packet_type type = packet_type(packet);
        uint8_t burst[BURST_LENGTH], again[BURST_LENGTH];
        uint64_t frames[SPEECH_FRAMES];
        packet_read_burst(packet, burst);
        CHECK(packet_source(packet) == source && packet_destination(packet) == destination);
        if (!packet_is_voice_burst(packet)) {
            CHECK(packet_read_lc(packet, &lc) && lc_source(&lc) == source &&
                  lc_destination(&lc) == destination);
            CHECK(burst_sync(burst) == SYNC_DATA && burst_colour(burst, false) == 1);
            continue;
        }
        if (type == PACKET_VOICE_A)
            CHECK(burst_sync(burst) == SYNC_VOICE);
        else
            CHECK(burst_colour(burst, true) == 1 && burst_lcss(burst) == ipsc_lcss_of(type));
        if (type >= PACKET_VOICE_B && type <= PACKET_VOICE_E)
            fragments[type - PACKET_VOICE_B] = burst_fragment(burst);
        sound += type == PACKET_VOICE_E && lc_from_fragments(fragments, &lc) && lc_source(&lc) == source;
        speech_decode_burst(burst, frames);
        speech_code_burst(again, frames);
        burst_write_sync(burst, 0);
        CHECK(!memcmp(burst, again, BURST_LENGTH));
    }
    return sound;
}

static struct slave *hill, *hotspot, *moto;

static void begin(void)
{
    capture_path(CAPTURE);
    start_on("memory", HEARERS OPEN);
    hill = join(1);
    hotspot = log_in(SLAVE_HOTSPOT, 2, 2, NULL);
    moto = join_motorola(3, 3, NULL);
}

TEST(the_captured_call_reaches_a_hytera_repeater_and_a_hotspot_with_valid_coding)
{
    begin();
    CHECK_EQUAL(replay(moto, "whole call", NULL), 886);
    GArray *call = heard(hill);
    CHECK_EQUAL(call->len, 886);
    CHECK_EQUAL(check_coding(call, 3112138, 2), 147);
    GETS_BURSTS(hotspot, call);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK_EQUAL(number("calls", "0.lost"), 0);
    CHECK_EQUAL(number("calls", "0.slot"), 2);
    CHECK_TEXT(word("calls", "0.rssi_dbm"), "-53.0");
}

static void keep_if_motorola(struct slave *slave, const uint8_t *payload, size_t length, void *context)
{
    if (slave == context && is_ipsc_call(payload[IPSC_TYPE]))
        keep_answer(slave, payload, length, NULL);
}

TEST(the_captured_call_reaches_another_motorola_repeater_as_it_was_sent)
{
    begin();
    record_answers();
    rig.sim->on_datagram = keep_if_motorola;
    rig.sim->context = join_motorola(4, 4, NULL);
    replay(moto, "whole call", NULL);
    CHECK_EQUAL(answers->len, 886);
    const struct captured *row = captured(CAPTURE, "template.bin");
    for (guint i = 0; i < answers->len; i++, row++) {
        const uint8_t *got = answer_at(i)->data;
        size_t end = row->length == 54 ? 52 : row->length;
        CHECK_EQUAL(answer_at(i)->len, row->length);
        CHECK_THAT(!memcmp(got + IPSC_KIND, row->bytes + IPSC_KIND, end - IPSC_KIND) &&
                       !memcmp(got + IPSC_SOURCE, row->bytes + IPSC_SOURCE, 7) &&
                       !memcmp(got + IPSC_CALL_FLAGS, row->bytes + IPSC_CALL_FLAGS, 3),
                   "packet %u differs", i);
        CHECK_EQUAL(get_be32(got + IPSC_SENDER), 9999998);
    }
}

TEST(each_weak_signal_capture_makes_one_call_with_all_its_voice)
{
    const struct {
        const char *note;
        unsigned packets, bursts;
    } cases[] = {{"case synclost", 22, 19}, {"case nextcall", 7, 6}, {"case lateentry", 13, 13}};
    begin();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_EQUAL(replay(moto, cases[i].note, NULL), cases[i].packets);
        GArray *call = heard(hill);
        check_coding(call, 3120101, 2);
        unsigned bursts = 0;
        for (guint place = 0; place < call->len; place++)
            bursts += packet_is_voice_burst(packet_at(call, place));
        CHECK_EQUAL(bursts, cases[i].bursts);
        CHECK_EQUAL(rows("calls"), i + 1);
        CHECK_EQUAL(number("calls", "0.emergency"), false);
    }
    CHECK_EQUAL(json_array_size(ask("calls", "{'refused':'yes'}")), 0);
}

TEST(data_that_a_repeater_took_for_voice_starts_no_call)
{
    begin();
    CHECK_EQUAL(replay(moto, "src=10043 dst=10099", NULL), 1);
    HEARS_NOTHING(hill);
    CHECK_EQUAL(rows("calls"), 0);
}

/*
 * As an XPR 8400 does it: each superframe has another counter, and two of three have alias text for their
 * IDs.
 */
static bool put_alias_in_ids(struct captured *row, unsigned place)
{
    static const char texts[][7] = {"N0CALL", "\0A\0B\0C"};
    unsigned superframe = (place + 3) / SUPERFRAME_BURSTS;
    row->bytes[IPSC_COUNTER] += superframe;
    if (superframe % 3) {
        memcpy(row->bytes + IPSC_DESTINATION, texts[superframe % 3 - 1], 3);
        memcpy(row->bytes + IPSC_SOURCE, texts[superframe % 3 - 1] + 3, 3);
    }
    return true;
}

static bool also_lose_the_start(struct captured *row, unsigned place)
{
    return put_alias_in_ids(row, place) && place >= 3;
}

static bool also_fade(struct captured *row, unsigned place)
{
    return put_alias_in_ids(row, place) && (place < 100 || place >= 147);
}

static bool ruin_a_header_in_mid_call(struct captured *row, unsigned place)
{
    if (place == 100) {
        memcpy(row->bytes + IPSC_KIND, "\x01\x80\x00\x08\x10\x00\x00\x60rubbishblock", 20);
        row->length = 50;
    }
    return true;
}

TEST(alias_text_in_the_ids_and_a_ruined_header_end_no_call_start_none_and_move_no_radio)
{
    const struct {
        bool (*change)(struct captured *row, unsigned place);
        unsigned calls, packets;
    } cases[] = {{put_alias_in_ids, 1, 886},
                 {also_lose_the_start, 1, 886 - 15 + 1},
                 {ruin_a_header_in_mid_call, 1, 885},
                 {also_fade, 2, 886 - 47 + 2}};
    begin();
    for (size_t i = 0, calls = 0; i < COUNT_OF(cases); i++) {
        replay(moto, "whole call", cases[i].change);
        GArray *call = heard(hill);
        check_coding(call, 3112138, 2);
        CHECK_EQUAL(call->len, cases[i].packets);
        CHECK_EQUAL(rows("calls"), calls += cases[i].calls);
        pass(MINUTE);
    }
    struct whereabouts where;
    CHECK(radio_find(&rig.memory->shm->radios, 3112138, &where));
    CHECK(!radio_find(&rig.memory->shm->radios, 0x414c4c, &where) &&
          !radio_find(&rig.memory->shm->radios, 0x420043, &where));
}

TEST(a_private_call_with_no_header_starts_once_its_lc_confirms_it)
{
    begin();
    GArray *call = CALL(moto, 1, 31, 3100011, .private = true, .no_opening = true, .superframes = 2);
    speak(moto, call);
    GArray *got = heard(hill);
    CHECK_EQUAL(got->len, 1 + 8 + 1);
    check_coding(got, 31, 3100011);
}
