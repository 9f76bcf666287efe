/*
 * Homebrew clients are routed by the same rules as Hytera repeaters. Simplex hotspots and options add to
 * those.
 */
#include "bench/sim/radios.h"
#include "tests/support/captures.h"
#include "tests/support/rig.h"
#include "wire/translate.h"

#define HILL "hang_time = off\n[site hill]\naddress = @1\nslot1 = all\nslot2 = all\n"
#define SPOTS "[site spots]\nprotocol = homebrew\nkey = passw0rd\n"

/* Whether the listener hears a call from `from` on this slot and talkgroup, once. */
static bool reaches(struct slave *from, unsigned slot, uint32_t talkgroup, struct slave *listener)
{
    heard(listener);
    speak(from, CALL(from, slot, from->facts.id % 1000 + 1, talkgroup));
    size_t count = heard_count(listener);
    CHECK_THAT(!count || count == 10, "it heard %zu packets", count);
    return count;
}

TEST(a_simplex_hotspot_hears_both_slots_one_call_at_a_time)
{
    start_on("memory", HILL SPOTS "slot1 = 91\nslot2 = 9\n");
    struct slave *hill = join(1), *hotspot = log_in(SLAVE_HOTSPOT, 2, 2, NULL),
                 *duplex = log_in(SLAVE_HOMEBREW, 3, 3, NULL);
    GArray *first = CALL(hill, 1, 11, 91), *second = CALL(hill, 2, 12, 9);
    talk_part(hill, first, 0, -1);
    talk(hill, second);
    talk_part(hill, first, -1, 0);
    GETS_BURSTS(hotspot, on_slot(2, first));
    CHECK_EQUAL(heard_count(duplex), 20);
    CHECK(reaches(hill, 2, 9, hotspot));
    CHECK(!reaches(hill, 2, 91, hotspot));
    CHECK(reaches(hill, 1, DMR_ID_MAX, hotspot));

    GETS_BURSTS(hill, speak(hotspot, CALL(hotspot, 2, 21, 9)));
    GETS_BURSTS(hill, on_slot(1, speak(hotspot, CALL(hotspot, 2, 21, 91))));
}

TEST(a_map_and_a_listen_only_talkgroup_hold_for_a_simplex_hotspot)
{
    start_on("memory", HILL SPOTS "map = 1/9 -> 1/3100, 2/8 -> 1/91\nlisten1 = 5\ndynamic2 = all\n");
    struct slave *hill = join(1), *hotspot = log_in(SLAVE_HOTSPOT, 2, 2, NULL);
    const uint32_t maps[][2] = {{9, 3100}, {8, 91}};
    for (size_t i = 0; i < COUNT_OF(maps); i++) {
        talk(hill, CALL(hill, 1, 11, maps[i][1]));
        GArray *got = heard(hotspot);
        CHECK(got->len == 10 && closes(packet_at(got, 9), 11, maps[i][0]));
        speak(hotspot, CALL(hotspot, 2, 21, maps[i][0]));
        got = heard(hill);
        CHECK(got->len == 10 && closes(packet_at(got, 9), 21, maps[i][1]) &&
              packet_slot(packet_at(got, 9)) == 0);
    }
    CHECK(reaches(hill, 1, 5, hotspot));
    CHECK(!reaches(hotspot, 2, 5, hill));
    CHECK_TEXT(last_refusal(), "listen_only");
}

TEST(a_key_up_switches_on_a_talkgroup_of_either_slot_and_unlinking_drops_both)
{
    start_on("memory", HILL SPOTS "dynamic1 = 100-199\ndynamic2 = 200-299\n");
    struct slave *hill = join(1), *hotspot = log_in(SLAVE_HOTSPOT, 2, 2, NULL);
    CHECK(!reaches(hill, 1, 100, hotspot));
    CHECK(reaches(hotspot, 2, 100, hill) && reaches(hotspot, 2, 200, hill));
    CHECK(reaches(hill, 1, 100, hotspot) && reaches(hill, 2, 200, hotspot) &&
          !reaches(hill, 2, 100, hotspot));
    speak(hotspot, CALL(hotspot, 2, 21, 4000));
    CHECK(!reaches(hill, 1, 100, hotspot) && !reaches(hill, 2, 200, hotspot));
}

static void send_options(struct slave *client, const char *options)
{
    client->client.options = options;
    client->client.step = HOMEBREW_OPTIONS;
    slave_set_state(client, SLAVE_STARTING);
    client->due = 0;
    AWAIT(client->state == SLAVE_UP);
}

TEST(options_choose_among_the_dynamic_talkgroups_and_later_ones_replace_them)
{
    start_on("memory", HILL SPOTS "slot1 = 91\ndynamic1 = 1-199\n");
    struct slave *hill = join(1),
                 *client = log_in(SLAVE_HOMEBREW, 2, 2, "TS1=91,100-110,105,190-210;TS2=100");
    CHECK(reaches(hill, 1, 91, client) && reaches(hill, 1, 105, client) && reaches(hill, 1, 199, client));
    CHECK(!reaches(hill, 1, 111, client) && !reaches(hill, 1, 200, client) && !reaches(hill, 2, 100, client));
    CHECK_HOLDS(word("problems", "0.reason"), "talkgroup 100 on slot 2, which is not in its site's dynamic2");

    /* A key-up on a chosen talkgroup neither doubles it nor outlasts the choice. */
    CHECK(reaches(client, 1, 105, hill) && reaches(client, 1, 50, hill) && reaches(hill, 1, 105, client));
    pass(16 * MINUTE);
    CHECK(reaches(hill, 1, 105, client) && !reaches(hill, 1, 50, client) && reaches(client, 1, 50, hill));
    send_options(client, "TS1=50");
    CHECK(reaches(hill, 1, 50, client) && !reaches(hill, 1, 105, client));

    CHECK_DONE(reload(HILL SPOTS "slot1 = 91\ndynamic1 = 60-199\n"));
    CHECK(!reaches(hill, 1, 50, client));
    CHECK_DONE(reload(HILL SPOTS "dynamic1 = all\n"));
    CHECK(reaches(hill, 1, 50, client));
    client->client.options = NULL;
    slave_start(client);
    bring_up(client);
    CHECK(!reaches(hill, 1, 50, client));
}

TEST(a_simplex_hotspot_may_name_slot_2_for_a_talkgroup_of_slot_1)
{
    start_on("memory", HILL SPOTS "dynamic1 = 1-100\ndynamic2 = 50-200\n");
    struct slave *hill = join(1), *hotspot = log_in(SLAVE_HOTSPOT, 2, 2, "TS2=10,150;TS1=91");
    CHECK(reaches(hill, 1, 10, hotspot) && reaches(hill, 2, 150, hotspot) && reaches(hill, 1, 91, hotspot));
    GETS_BURSTS(hill, on_slot(1, speak(hotspot, CALL(hotspot, 2, 21, 91))));
    GETS_BURSTS(hill, speak(hotspot, CALL(hotspot, 2, 21, 92)));
    CHECK_EQUAL(rows("problems"), 0);
}

TEST(options_set_how_many_dynamic_talkgroups_stay_and_for_how_long)
{
    start_on("memory", HILL SPOTS "dynamic2 = all\n");
    struct slave *hill = join(1), *client = log_in(SLAVE_HOMEBREW, 2, 2, "SINGLE=1;TIMER=1");
    CHECK(reaches(client, 2, 100, hill) && reaches(client, 2, 200, hill));
    CHECK(!reaches(hill, 2, 100, client));
    pass(50 * SECOND);
    CHECK(reaches(hill, 2, 200, client));
    pass(15 * SECOND);
    CHECK(!reaches(hill, 2, 200, client));
}

TEST(private_calls_emergencies_and_the_parrot_work_for_a_hotspot)
{
    start_on("memory", HILL SPOTS "slot1 = 91, 112\n");
    struct slave *hill = join(1), *hotspot = log_in(SLAVE_HOTSPOT, 2, 2, NULL),
                 *other = log_in(SLAVE_HOTSPOT, 2, 3, NULL);
    speak(hotspot, CALL(hotspot, 2, 21, 91));
    heard(hill);
    heard(other);
    GETS_BURSTS(hotspot, on_slot(2, talk(hill, CALL(hill, 1, 11, 21, .private = true))));
    GETS_BURSTS(hill, on_slot(1, speak(hotspot, CALL(hotspot, 2, 21, 11, .private = true))));
    HEARS_NOTHING(other);

    talk(hill, CALL(hill, 1, 11, 91, .no_terminator = true));
    heard(other);
    talk_part(hill, CALL(hill, 2, 12, 5), 0, 2);
    slave_stop(hotspot);
    struct slave *third = log_in(SLAVE_HOMEBREW, 3, 4, NULL);
    GArray *alarm = speak(third, CALL(third, 1, 41, 112, .emergency = true));
    GArray *got = heard(other);
    CHECK(closes(packet_at(got, 0), 11, 91));
    check_same_bursts(part_of(got, 1, 0), on_slot(2, alarm), "other", __FILE__, __LINE__);
    CHECK_EQUAL(number("emergencies", "0.radio"), 41);

    pass(2 * SECOND);
    GArray *call = speak(other, CALL(other, 2, 31, 9990));
    pass(3 * SECOND);
    got = heard(other);
    CHECK_EQUAL(got->len, 10);
    CHECK(!memcmp(packet_at(got, 3)->bytes + SVC_BURST, packet_at(call, 6)->bytes + SVC_BURST, BURST_LENGTH));
}

TEST(texts_cross_both_ways_and_are_confirmed)
{
    start_on("memory", HILL SPOTS "pin2 = 21\nslot2 = 9\n");
    struct radio *hytera = radio_add(join(1), 11, 1);
    struct radio *mmdvm = radio_add(log_in(SLAVE_HOTSPOT, 2, 2, NULL), 21, 2);
    radio_send(hytera, 21, false,
               &(struct content){.kind = CONTAINS_TEXT, .text = {.length = 14, .units = u"to the hotspot"}});
    pass(5 * SECOND);
    radio_send(mmdvm, 11, false,
               &(struct content){.kind = CONTAINS_TEXT, .text = {.length = 8, .units = u"and back"}});
    pass(5 * SECOND);
    CHECK(mmdvm->texts->len == 1 && hytera->texts->len == 1);
    CHECK_TEXT(g_ptr_array_index(mmdvm->texts, 0), "to the hotspot");
    CHECK_TEXT(g_ptr_array_index(hytera->texts, 0), "and back");
    CHECK(hytera->responses && mmdvm->responses);
}

/* Counts the embedded LCs that are not those of a voice call from 11 to 91. */
static unsigned count_other_lcs(const GArray *packets)
{
    unsigned others = 0;
    uint32_t fragments[LC_FRAGMENTS];
    for (guint i = 0; i < packets->len; i++) {
        const struct packet *packet = packet_at(packets, i);
        struct lc lc;
        others += packet_type(packet) == PACKET_SYNC && packet_sync_unit(packet) == UNIT_OTHER_LC;
        if (packet_type(packet) >= PACKET_VOICE_B && packet_type(packet) <= PACKET_VOICE_E)
            fragments[packet_type(packet) - PACKET_VOICE_B] = packet_fragment(packet);
        if (packet_type(packet) != PACKET_VOICE_E)
            continue;
        CHECK(lc_from_fragments(fragments, &lc));
        others += !lc_is_voice(&lc) || lc_source(&lc) != 11 || lc_destination(&lc) != 91;
    }
    return others;
}

TEST(a_site_or_a_client_may_have_talker_aliases_replaced_by_the_calls_lc)
{
    start_on("memory",
             HILL SPOTS "slot1 = 91\n[site old]\naddress = @2\nmap = 1/91 -> 1/91\ntalker_alias = no\n");
    struct slave *hill = join(1), *old = join(2);
    struct slave *plain = log_in(SLAVE_HOMEBREW, 3, 3, NULL),
                 *asking = log_in(SLAVE_HOMEBREW, 4, 4, "ALIAS=0");
    talk(hill, CALL(hill, 1, 11, 91, .alias = true, .superframes = 4));
    CHECK_EQUAL(heard_count(asking), heard_count(plain));
    CHECK_EQUAL(count_other_lcs(heard(plain)), 2);
    CHECK_EQUAL(count_other_lcs(heard(asking)), 0);
    CHECK(heard_count(old) > 28);
    CHECK_EQUAL(count_other_lcs(heard(old)), 0);
    CHECK_TEXT(word("calls", "0.talker_alias"), "N0CALL");
}

TEST(a_hotspot_that_returns_what_it_is_sent_makes_no_loop)
{
    start_on("memory", HILL SPOTS "slot1 = 91\n");
    struct slave *hill = join(1), *bridge = log_in(SLAVE_HOMEBREW, 2, 2, NULL);
    talk(hill, CALL(hill, 1, 11, 91, .superframes = 2));
    speak(bridge, heard(bridge));
    HEARS_NOTHING(hill);
    CHECK_TEXT(last_refusal(), "echo");
}

TEST(a_hotspot_that_logs_in_during_a_private_call_on_slot_1_does_not_join_it)
{
    start_on("memory", "[site hill]\naddress = @1\nslot1 = 91\n"
                       "[site spots]\nprotocol = homebrew\nkey = passw0rd\nslot1 = all\n");
    struct slave *caller = join(1);
    struct slave *early = log_in(SLAVE_HOTSPOT, 2, 2, NULL);
    GArray *call = CALL(caller, 1, .destination = 77, .private = true, .superframes = 2);
    talk_part(caller, call, 0, 10);
    pass(20 * MS);
    struct slave *late = log_in(SLAVE_HOTSPOT, 3, 3, NULL);
    talk_part(caller, call, 10, 0);
    GETS_BURSTS(early, on_slot(2, call));
    HEARS_NOTHING(late);
}

/* The hub gives the first bursts of all clients the same numbers. */
TEST(a_silent_key_up_of_a_radio_that_has_roamed_to_another_hotspot_is_no_echo)
{
    start_on("memory", "[site spots]\nprotocol = homebrew\nkey = passw0rd\nslot2 = 91\n");
    struct slave *first = log_in(SLAVE_HOTSPOT, 1, 1, NULL);
    struct slave *second = log_in(SLAVE_HOTSPOT, 2, 2, NULL);
    GArray *call = LATER(g_array_set_size(g_array_new(false, true, sizeof(struct packet)), 8), g_array_unref);
    struct stream stream = {lc_make(true, 77, 91, 0), 1, 1, 1};
    compose_header(packet_at(call, 0), &stream);
    for (unsigned i = 0; i < SUPERFRAME_BURSTS; i++)
        compose_voice(packet_at(call, 1 + i), &stream, i, silent_burst, &stream.lc);
    compose_terminator(packet_at(call, 7), &stream);
    GETS_BURSTS(second, speak(first, call));
    GETS_BURSTS(first, speak(second, call));
}
