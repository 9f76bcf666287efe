/* A site that returns what it was sent starts no call. A radio that has roamed there is heard whole. */
#include "tests/support/rig.h"
#include "wire/data/call.h"

#define SITES                                                                                         \
    "hang_time = off\nrate_limit = off\n[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\n" \
    "slot1 = 91, 92\n[site c]\naddress = @3\nslot1 = 91, 92\n"

static void pause_for(uint64_t time)
{
    pass(rig.memory ? time : 50 * MS);
}

/* Makes the first `count` voice bursts the vocoder's silence. */
static GArray *silenced(GArray *call, unsigned count)
{
    for (guint i = 0; i < call->len && count; i++) {
        struct packet *packet = packet_at(call, i);
        uint8_t burst[BURST_LENGTH], silent[BURST_LENGTH];
        if (!packet_is_voice_burst(packet))
            continue;
        packet_read_burst(packet, burst);
        memcpy(silent, silent_burst, BURST_LENGTH);
        burst_write_sync(silent, burst_sync(burst));
        packet_write_burst(packet, silent);
        count--;
    }
    return call;
}

/* As a bridge would send them on, with numbers of its own. */
static GArray *renumbered(struct slave *slave, GArray *packets)
{
    for (guint i = 0; i < packets->len; i++) {
        struct packet *packet = packet_at(packets, i);
        if (packet_type(packet) != PACKET_SYNC)
            put_le32(packet->bytes + SVC_SEQUENCE, 20000 + slave->sequence[0]++);
    }
    return packets;
}

TEST(field_case_23_new_speech_from_a_radio_that_has_roamed_passes_whole)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    HEARS(c, talk(a, CALL(a, 1, 111, 91, .superframes = 4)));
    heard(b);
    pause_for(2 * SECOND);
    GArray *roamed = talk(b, CALL(b, 1, 111, 91, .superframes = 4));
    HEARS(a, roamed);
    HEARS(c, roamed);
    CHECK_EQUAL(rows("calls"), 2);
    CHECK_EQUAL(number("calls", "0.packets"), roamed->len);
    HEARS(b, talk(c, CALL(c, 1, .destination = 111, .private = true)));
}

TEST(field_case_23_an_emergency_from_a_radio_that_has_roamed_is_declared_with_its_first_packet)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2);
    talk(a, CALL(a, 1, 111, 91));
    pause_for(2 * SECOND);
    GArray *urgent = silenced(CALL(b, 1, 111, 91, .emergency = true), 6);
    talk_part(b, urgent, 0, 1);
    CHECK_TEXT(word("emergencies", "0.site"), "b");
    talk_part(b, urgent, 1, 0);
    HEARS(a, urgent);
}

TEST(field_case_23_a_true_echo_starts_no_call_and_moves_no_radio)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = talk(a, CALL(a, 1, 111, 91, .emergency = true));
    pause_for(4900 * MS);
    talk(b, heard(b));
    HEARS_NOTHING(a);
    HEARS(c, call);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK_TEXT(last_refusal(), "echo");
    CHECK_EQUAL(number("stats", "dataplane.drops.echo"), call->len);
    CHECK_TEXT(word("emergencies", "0.site"), "a");
    HEARS(a, talk(c, CALL(c, 1, .destination = 111, .private = true)));
}

TEST(silence_at_the_start_makes_neither_an_echo_nor_a_new_call)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    talk(a, silenced(CALL(a, 1, 111, 91, .superframes = 4), 12));
    heard(c);
    talk(b, renumbered(b, heard(b)));
    HEARS_NOTHING(c);
    HEARS(c, talk(b, renumbered(b, silenced(CALL(b, 1, 111, 91, .superframes = 4), 12))));
}

TEST(a_radio_that_roams_and_keys_up_in_silence_is_heard)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    talk(a, silenced(CALL(a, 1, 111, 91), 6));
    heard(c);
    talk(b, heard(b));
    HEARS_NOTHING(c);
    HEARS(c, talk(b, renumbered(b, silenced(CALL(b, 1, 111, 91), 6))));
}

TEST(an_echo_dies_on_another_talkgroup_and_after_a_long_call)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    talk(a, CALL(a, 1, 111, 91, .superframes = 40));
    heard(c);
    GArray *back = renumbered(b, heard(b));
    for (guint i = 0; i < back->len; i++)
        put_le24(packet_at(back, i)->bytes + SVC_DESTINATION, 92);
    talk(b, back);
    HEARS_NOTHING(c);
}

TEST(an_echo_whose_first_burst_is_damaged_is_cut_once_it_shows)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    talk(a, CALL(a, 1, 111, 91, .superframes = 4));
    heard(c);
    GArray *back = heard(b);
    packet_at(back, 6)->bytes[SVC_BURST] ^= 1;
    talk(b, back);
    GArray *got = heard(c);
    CHECK(got->len == 9 && closes(packet_at(got, 8), 111, 91));
}

TEST(an_echoed_text_dies_and_another_from_there_passes)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    HEARS(c, talk(a, CALL(a, 1, 111, 91, .blocks = 4)));
    GArray *back = heard(b);
    talk(b, renumbered(b, back));
    HEARS_NOTHING(c);
    /* It differs only in its last block. */
    packet_at(back, back->len - 1)->bytes[SVC_BURST] ^= 0x10;
    HEARS(c, talk(b, renumbered(b, back)));
}

struct mirrors {
    bool renumber;
    unsigned returned;
};

enum { RETURNS_MAX = 20000 };

static void send_back(struct slave *slave, const struct packet *packet, void *context)
{
    struct mirrors *mirrors = context;
    struct packet copy = *packet;
    if (slave->facts.id == 310001 || mirrors->returned == RETURNS_MAX)
        return;
    mirrors->returned++;
    if (mirrors->renumber && packet_type(packet) != PACKET_SYNC)
        put_le32(copy.bytes + SVC_SEQUENCE, 20000 + slave->sequence[0]++);
    slave_send_packet(slave, &copy);
}

static void play_out(struct slave *from, GArray *packets)
{
    LATER(sim_play(from, g_array_ref(packets), rig.sim->now, 10 * MS), transmission_free);
    AWAIT(!rig.sim->playing->len);
    pass(500 * MS);
    settle(from);
}

static GArray *alarm_of(uint32_t radio)
{
    struct packet packets[DATA_PACKETS_MAX];
    signalling_compose(packets, &(struct stream){.colour = 1, .sequence = 900},
                       (struct signalling){CSBK_ALARM, radio, 91});
    return LATER(g_array_append_vals(g_array_new(false, false, sizeof(struct packet)), packets, 1),
                 g_array_unref);
}

TEST(forty_echoing_sites_start_no_storm)
{
    start("hang_time = off\n[site a]\naddress = @1\nslot1 = 91\n[site mirrors]\naddress = @2-@41\nslot1 = "
          "91\n");
    struct slave *a = join(1);
    for (unsigned i = 2; i <= 41; i++)
        join(i);
    struct mirrors *mirrors = rig.sim->context = later(g_new0(struct mirrors, 1), g_free);
    rig.sim->on_packet = send_back;
    for (uint32_t radio = 100; radio <= 110; radio += 10) {
        mirrors->renumber = radio == 110;
        play_out(a, CALL(a, 1, radio, 91, .superframes = 2));
        play_out(a, CALL(a, 1, radio + 1, 91, .emergency = true));
        play_out(a, CALL(a, 1, radio + 2, 91, .blocks = 3));
        HEARS_NOTHING(a);
        /* Under new numbers, silence and an alarm get the benefit of the doubt once. */
        GArray *silent = silenced(CALL(a, 1, radio + 3, 91), 6);
        play_out(a, silent);
        CHECK_EQUAL(heard(a)->len, mirrors->renumber ? silent->len : 0);
        play_out(a, alarm_of(radio + 4));
        CHECK(heard(a)->len <= mirrors->renumber);
    }
    CHECK(mirrors->returned > 40 * 100 && mirrors->returned < RETURNS_MAX);
}

TEST(private_data_that_an_echoing_site_is_sent_back_does_not_go_round)
{
    start(SITES);
    struct slave *b = join(2);
    talk(b, CALL(b, 1, 555, 91));
    GArray *text = talk(b, CALL(b, 1, 111, 555, .private = true, .blocks = 3));
    HEARS(b, text);
    HEARS(b, talk(b, renumbered(b, text))); /* as a radio does that has had no answer */
    talk(b, renumbered(b, text));
    HEARS_NOTHING(b);
}
