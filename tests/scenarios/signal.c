/* Reading the signal strength over RDAC during calls. */

#include "control/core/repeaters.h"
#include "tests/support/captures.h"
#include "tests/support/rig.h"

#define SITE "call_timeout = 1min\nhang_time = off\n[site a]\naddress = @1-@9\nslot1 = 91\nslot2 = 92\n"

static struct slave *watched;
static unsigned polls, other_polls;

static void count_poll(struct slave *slave, const uint8_t *payload, size_t length, UNUSED void *context)
{
    struct rdac_frame frame;
    if (!rdac_parse(payload, length, &frame) || frame.topic != RDAC_SIGNAL)
        return;
    if (slave == watched)
        polls++;
    else
        other_polls++;
}

/* Returns the first of two repeaters, whose polls are counted from now on. */
static struct slave *begin(const char *kind, const char *config)
{
    start_on(kind, config);
    watched = join(1);
    join(2);
    polls = other_polls = 0;
    rig.sim->on_datagram = count_poll;
    return watched;
}

static uint64_t token_on(unsigned slot)
{
    return rig.memory->shm
        ->in[slot_id(repeater_first_at(rig.memory->hub, PROTOCOL_MSC, watched->address), slot - 1)]
        .call.token;
}

/* It is 0 for a call that has no reading. */
static int mean_of(uint64_t token)
{
    struct call_facts facts = hub_call_facts(rig.memory->hub, token);
    return facts.has_signal ? (int)facts.signal_dbm : 0;
}

TEST(a_call_has_its_repeater_read_at_once_and_again_while_it_runs)
{
    struct slave *a = begin(test_variant, SITE);
    GArray *call = CALL(a, 1, .destination = 91);
    a->facts.dbm[0] = -101;
    talk_part(a, call, 0, -1);
    AWAIT(number("repeaters", "0.slots.0.dbm") == -101);
    a->facts.dbm[0] = -66;
    AWAIT(number("repeaters", "0.slots.0.dbm") == -66);
    CHECK(polls >= 2);
    CHECK_EQUAL(other_polls, 0);
}

TEST(a_calls_signal_is_the_mean_of_the_real_readings_of_its_slot)
{
    struct slave *a = begin("memory", SITE);
    GArray *one = CALL(a, 1, 111, 91), *two = CALL(a, 2, 222, 92);
    a->facts.dbm[0] = -80;
    talk_part(a, one, 0, -1);
    uint64_t token = token_on(1);
    CHECK_EQUAL(mean_of(token), -80);
    pass(200 * MS);
    static const float readings[] = {-100, RDAC_IDLE_DBM, -151, -29, 0, -150, -30};
    for (size_t i = 0; i < COUNT_OF(readings); i++) {
        a->facts.dbm[0] = readings[i];
        pass(SECOND);
    }
    CHECK_EQUAL(polls, 1 + COUNT_OF(readings));
    CHECK_EQUAL(mean_of(token), -90);

    a->facts.dbm[0] = -90, a->facts.dbm[1] = -55;
    talk_part(a, two, 0, -1);
    polls = 0;
    pass(10 * SECOND);
    CHECK(polls >= 9 && polls <= 10); /* the two slots share them */
    CHECK_EQUAL(mean_of(token), -90);
    CHECK_EQUAL(mean_of(token_on(2)), -55);

    talk_part(a, one, -1, 0);
    talk_part(a, two, -1, 0);
    polls = 0;
    pass(5 * SECOND);
    CHECK_EQUAL(polls, 0);
    CHECK_EQUAL(mean_of(token), 0);
}

TEST(a_call_keeps_its_signal_when_the_next_start_is_reported_before_its_end)
{
    struct slave *a = begin("memory", SITE);
    talk_part(a, CALL(a, 1, 111, 91), 0, -1);
    uint64_t token = token_on(1);
    struct call_report next = {MESSAGE_CALL_START, .slot = token_source(token), .call.token = token + 1};
    ANNOUNCE(rig.memory->hub, on_call, &next, &(struct call_facts){0});
    CHECK_EQUAL(mean_of(token), -87);
    CHECK_EQUAL(mean_of(token + 1), 0);
}

TEST(many_short_calls_cause_no_flood_of_polls)
{
    struct slave *a = begin("memory", SITE);
    for (unsigned i = 0; i < 100; i++) {
        talk(a, CALL(a, 1, 1000 + i, 91, .blocks = 1));
        pass(100 * MS);
    }
    CHECK(polls >= 5 && polls <= 12);
    polls = 0;
    for (unsigned i = 0; i < 100; i++) {
        talk(a, CALL(a, 1, 2000 + i, 91));
        pass(100 * MS);
    }
    CHECK(polls >= 20 && polls <= 50);
}

static void send_captured_call_state(struct slave *slave, bool in_call)
{
    struct rdac_frame frame;
    for (const struct captured *row = captured("rdac-from-repeaters.tsv", "RD625"); row->length; row++) {
        if (rdac_parse(row->bytes, row->length, &frame) && frame.topic == RDAC_CALL_STATE &&
            row->bytes[22] == in_call) {
            slave_send(slave, PORT_RDAC, row->bytes, row->length);
            pass(0);
            return;
        }
    }
    CHECK_THAT(false, "no such report was captured");
}

TEST(the_captured_reports_of_a_call_start_and_stop_the_polls)
{
    struct slave *a = begin(test_variant, "rdac_interval = 1h\n" SITE);
    send_captured_call_state(a, true);
    AWAIT(polls >= 2);
    send_captured_call_state(a, false);
    settle(a);
    polls = 0;
    pass(2200 * MS);
    CHECK_EQUAL(polls, 0);
    CHECK_EQUAL(other_polls, 0);
}

TEST(a_call_that_only_rdac_announces_is_read_until_it_ends_or_has_no_signal)
{
    struct slave *a = begin("memory", "rdac_interval = 1h\n" SITE);
    send_captured_call_state(a, true);
    CHECK_EQUAL(polls, 1);
    pass(6200 * MS);
    CHECK_EQUAL(polls, 7);
    send_captured_call_state(a, false);
    pass(5 * SECOND);
    CHECK_EQUAL(polls, 7);

    a->facts.dbm[0] = RDAC_IDLE_DBM;
    send_captured_call_state(a, true);
    pass(MINUTE);
    CHECK_EQUAL(polls, 7 + 4);
}

TEST(with_rdac_interval_off_no_call_is_read)
{
    struct slave *a = begin("memory", "rdac_interval = off\n" SITE);
    uint8_t frame[RDAC_FRAME_MAX];
    talk_part(a, CALL(a, 1, .destination = 91), 0, -1);
    slave_send(a, PORT_RDAC, frame, rdac_write_call_state(frame, 9, a->facts.id, true));
    pass(5 * SECOND);
    CHECK_EQUAL(polls, 0);
    CHECK_EQUAL(mean_of(token_on(1)), 0);
}
