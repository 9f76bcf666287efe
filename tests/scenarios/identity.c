/* A private call keeps its listeners, whoever comes and goes and however the config is rearranged. */
#include "tests/support/rig.h"

#define HUB "hang_time = off\ncall_timeout = 1min\n"
#define CALLER "[site caller]\naddress = @1\nslot1 = 1\n"
#define PINNED "[site pinned]\naddress = @2\npin1 = 555\n"
#define OTHER "[site other]\naddress = @3\npin1 = 666\n"

/* Radio 555 is called, and half-way through the config becomes `after`. Repeater 3 must never hear it. */
static void stays_with_repeater_2(const char *before, const char *after)
{
    start(before);
    struct slave *caller = join(1), *pinned = join(2), *other = join(3);
    struct slave *twin = strstr(before, "@4") ? join(4) : NULL;
    GArray *call = CALL(caller, 1, .destination = 555, .private = true, .superframes = 3);
    talk_part(caller, call, 0, 10);
    pass(MS);
    CHECK_DONE(reload(after));
    pass(50 * MS);
    talk_part(caller, call, 10, 0);
    HEARS(pinned, call);
    if (twin)
        HEARS(twin, call);
    HEARS_NOTHING(other);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK_TEXT(word("calls", "0.route"), "pinned");
}

TEST(field_case_21_a_new_site_above_the_pinned_one_does_not_get_its_call)
{
    stays_with_repeater_2(HUB CALLER PINNED OTHER,
                          HUB CALLER OTHER "[site new]\naddress = @9\npin1 = 777\n" PINNED);
}

TEST(a_pinned_site_of_several_repeaters_keeps_its_call_when_it_is_moved_and_renamed)
{
    stays_with_repeater_2(HUB CALLER "[site pinned]\naddress = @2, @4\npin1 = 555\n" OTHER,
                          HUB CALLER OTHER "[site renamed]\naddress = @2, @4\npin1 = 555\n");
}

TEST(a_pin_that_moves_in_mid_call_applies_from_the_next_call)
{
    stays_with_repeater_2(HUB CALLER PINNED OTHER,
                          HUB CALLER "[site pinned]\naddress = @2\n[site other]\naddress = @3\npin1 = 555\n");
    struct slave *caller = sim_slave(rig.sim, 0);
    HEARS(sim_slave(rig.sim, 2), talk(caller, CALL(caller, 1, .destination = 555, .private = true)));
}

TEST(a_reload_that_forbids_the_listener_private_calls_ends_its_call)
{
    start(HUB CALLER PINNED);
    struct slave *caller = join(1), *pinned = join(2);
    GArray *call = CALL(caller, 1, .destination = 555, .private = true, .superframes = 2);
    talk_part(caller, call, 0, 10);
    heard(pinned);
    CHECK_DONE(reload(HUB CALLER PINNED "private_calls = no\n"));
    AWAIT(heard_count(pinned));
    talk_part(caller, call, 10, 0);
    GArray *got = heard(pinned);
    CHECK(got->len == 1 && closes(packet_at(got, 0), 3100011, 555));
}

TEST(field_case_22_a_newcomer_does_not_hear_the_call_of_a_repeater_that_has_gone)
{
    start(HUB CALLER "[site called]\naddress = @2\nslot1 = 2\n[site newcomer]\naddress = @3\nslot1 = 3\n");
    struct slave *caller = join(1), *called = join(2);
    talk(called, CALL(called, 1, 555, 2));
    GArray *call = CALL(caller, 1, .destination = 555, .private = true, .superframes = 3);
    talk_part(caller, call, 0, 10);
    HEARS(called, part_of(call, 0, 10));
    slave_stop(called);
    ask("drop", "{'what':'repeater','repeater':'called'}");
    pass(2200 * MS);
    struct slave *newcomer = join(3);
    talk_part(caller, call, 10, 0);
    HEARS_NOTHING(newcomer);
}

TEST(a_newcomer_joins_no_private_call_even_where_it_would_have_heard_it_from_the_start)
{
    start(HUB "[site caller]\naddress = @1\n[site wide]\naddress = @2-@4\nslot1 = all\npin2 = 555\n");
    struct slave *caller = join(1), *first = join(2), *second = join(3);
    GArray *searching = CALL(caller, 1, .destination = 777, .private = true, .superframes = 2);
    GArray *pinned = CALL(caller, 2, .destination = 555, .private = true, .superframes = 2);
    talk_part(caller, searching, 0, 10);
    talk_part(caller, pinned, 0, 10);
    pass(MS);
    struct slave *newcomer = join(4);
    talk_part(caller, searching, 10, 0);
    talk_part(caller, pinned, 10, 0);
    HEARS_NOTHING(newcomer);
    CHECK_EQUAL(heard_count(first), searching->len + pinned->len);
    CHECK_EQUAL(heard_count(second), searching->len + pinned->len);
    pass(MS);
    HEARS(newcomer, talk(caller, CALL(caller, 1, .destination = 777, .private = true)));
}

TEST(a_private_call_does_not_follow_its_radio)
{
    start(HUB CALLER
          "[site b]\naddress = @2\nslot1 = 2\n[site c]\naddress = @3\nslot2 = 3\nprivate_calls = no\n");
    struct slave *caller = join(1), *b = join(2), *c = join(3);
    talk(b, CALL(b, 1, 555, 2));
    GArray *call = CALL(caller, 1, .destination = 555, .private = true, .no_opening = true, .superframes = 2);
    talk_part(caller, call, 0, 2);
    talk(c, CALL(c, 2, 555, 3));
    talk_part(caller, call, 2, 0); /* its LC is read only now, which makes the hub look at its route again */
    HEARS(b, call);
    HEARS_NOTHING(c);
}

TEST(private_data_for_a_radio_beside_its_sender_goes_back_and_private_voice_does_not)
{
    start(HUB "[site a]\naddress = @1\nslot1 = 1\npin1 = 666\n[site b]\naddress = @2\nslot1 = 1\n");
    struct slave *a = join(1), *b = join(2);
    talk(a, CALL(a, 1, 555, 1));
    heard(b);
    for (uint32_t radio = 555; radio <= 666; radio += 111) {
        HEARS(a, talk(a, CALL(a, 1, .destination = radio, .private = true, .blocks = 3)));
        CHECK_EQUAL(number("calls", "0.listeners"), 1);
        talk(a, CALL(a, 1, .destination = radio, .private = true));
        HEARS_NOTHING(a);
    }
    HEARS_NOTHING(b);
}
