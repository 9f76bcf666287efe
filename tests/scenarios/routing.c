/* Dynamic talkgroups, private calls, all-calls, priorities and access lists. */
#include "tests/support/rig.h"

#define DYNAMIC_SITES                                                                                        \
    "[site a]\naddress = @1\ndynamic1 = 2000-2999\n[site b]\naddress = @2\nslot1 = 2001\n[site c]\naddress " \
    "= @3\ndynamic1 = 2000-2999\n"

TEST(a_key_up_switches_a_dynamic_talkgroup_on_until_it_goes_unused)
{
    start("hang_time = off\ndynamic_timeout = 1500ms\n" DYNAMIC_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    talk(b, CALL(b, 1, .destination = 2001));
    HEARS_NOTHING(a);
    HEARS(b, talk(a, CALL(a, 1, .destination = 2001)));
    HEARS(a, talk(b, CALL(b, 1, .destination = 2001)));
    HEARS_NOTHING(c);
    CHECK_EQUAL(json_array_size(ask("routes", "{'where':['how=dynamic'],'talkgroup':'2001'}")), 1);

    /* Calls from elsewhere do not keep it on. */
    for (int i = 0; i < 7; i++) {
        pass(300 * MS);
        talk(b, CALL(b, 1, .destination = 2001));
    }
    heard(a);
    talk(b, CALL(b, 1, .destination = 2001));
    HEARS_NOTHING(a);
}

TEST(a_call_to_the_unlink_id_drops_dynamic_talkgroups_and_goes_nowhere)
{
    start("hang_time = off\n" DYNAMIC_SITES "[site d]\naddress = @4\nslot1 = all\n");
    struct slave *a = join(1), *b = join(2), *d = join(4);
    for (int private = 0; private < 2; private ++) {
        talk(a, CALL(a, 1, .destination = 2001));
        heard(d);
        talk(a, CALL(a, 1, .destination = 4000, .private = private));
        HEARS_NOTHING(d);
        talk(b, CALL(b, 1, .destination = 2001));
        HEARS_NOTHING(a);
    }
    talk(a, CALL(a, 1, .destination = 2001));
    CHECK_EQUAL(number_at(ask("drop", "{'what':'dynamic','repeater':'@1'}"), "dropped"), 1);
    settle(b);
    talk(b, CALL(b, 1, .destination = 2001));
    HEARS_NOTHING(a);
}

#define PRIVATE_SITES                                                                                     \
    "hang_time = off\n[site a]\naddress = @1\nslot1 = 1\n[site b]\naddress = @2\nslot2 = 2\npin1 = 555\n" \
    "[site c]\naddress = @3\nslot1 = all\n[site d]\naddress = @4\nslot1 = 4\nprivate_calls = no\n"

TEST(field_case_18_a_private_call_goes_only_to_where_the_radio_was_heard)
{
    start(PRIVATE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3), *d = join(4);
    HEARS(c, talk(a, CALL(a, 1, .destination = 222, .private = true)));
    HEARS_NOTHING(b);

    talk(b, CALL(b, 2, .source = 222, .destination = 2));
    pass(rig.memory ? 10 * MINUTE : 0);
    for (unsigned blocks = 0; blocks < 4; blocks += 3) {
        GArray *call = talk(a, CALL(a, 1, .destination = 222, .private = true, .blocks = blocks));
        for (guint i = 0; i < call->len; i++)
            packet_set_slot(packet_at(call, i), 1);
        HEARS(b, call);
    }
    HEARS_NOTHING(c);
    HEARS_NOTHING(d);
    CHECK_TEXT(word("calls", "0.type"), "private");
}

TEST(a_pinned_radio_is_called_at_its_site_wherever_it_was_heard)
{
    start(PRIVATE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    talk(c, CALL(c, 1, .source = 555, .destination = 77));
    HEARS(b, talk(a, CALL(a, 1, .destination = 555, .private = true)));
    HEARS_NOTHING(c);
}

TEST(a_site_that_forbids_private_calls_neither_sends_nor_gets_them)
{
    start(PRIVATE_SITES);
    struct slave *a = join(1), *c = join(3), *d = join(4);
    talk(d, CALL(d, 1, .source = 444, .destination = 123, .private = true));
    CHECK_TEXT(last_refusal(), "private_forbidden");
    talk(a, CALL(a, 1, .destination = 444, .private = true));
    HEARS_NOTHING(c);
    HEARS_NOTHING(d);
}

TEST(an_all_call_reaches_every_repeater_from_sites_that_may_send_one)
{
    start("hang_time = off\n[site a]\naddress = @1\n[site b]\naddress = @2\nslot2 = 5\nall_calls = no\n[site "
          "c]\naddress = @3\nslot1 = all\n");
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = talk(a, CALL(a, 1, .destination = 0xffffff));
    HEARS(b, call);
    HEARS(c, call);
    CHECK_TEXT(word("calls", "0.type"), "all");
    talk(b, CALL(b, 1, .destination = 0xfffff0));
    HEARS_NOTHING(a);
    CHECK_TEXT(last_refusal(), "all_call_forbidden");
}

#define RIVALS                                                                                        \
    "call_timeout = 1min\nhang_time = 1min\n[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = " \
    "@2\nslot1 = 91, 911\n[site c]\naddress = @3\nslot1 = 911\n"

static void takes_the_slot(const char *config, bool emergency)
{
    start(config);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *ordinary = CALL(a, 1, .destination = 91, .superframes = 3);
    talk_part(a, ordinary, 0, 10);
    heard(b);
    GArray *urgent = CALL(c, 1, .destination = 911, .emergency = emergency);
    talk_part(c, urgent, 0, 8);
    talk_part(a, ordinary, 10, 0);
    talk_part(c, urgent, 8, 0);
    GArray *got = heard(b);
    CHECK(closes(packet_at(got, 0), 3100011, 91));
    CHECK_PACKETS(part_of(got, 1, 0), urgent);
    CHECK_EQUAL(number("calls", "0.emergency"), emergency);
    CHECK_EQUAL(rows("emergencies"), emergency);
    talk(a, CALL(a, 1, .destination = 91));
    HEARS_NOTHING(b);
}

TEST(an_emergency_takes_a_slot_from_its_first_packet_and_the_old_call_is_closed)
{
    takes_the_slot(RIVALS, true);
}

TEST(a_talkgroup_with_a_priority_does_the_same)
{
    takes_the_slot("priority = 1/911\n" RIVALS, false);
}

TEST(an_emergency_overrides_hang_time_and_shows_in_any_of_its_three_places)
{
    start(RIVALS);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    for (int first = 0; first < 2; first++) { /* from the sync packet, then from the header */
        talk(b, CALL(b, 1, .destination = 91));
        GArray *urgent = part_of(CALL(c, 1, .destination = 911, .emergency = true), first, 0);
        HEARS(b, talk(c, urgent));
    }
    talk(b, CALL(b, 1, .destination = 91));
    GArray *late =
        talk(c, CALL(c, 1, .destination = 911, .emergency = true, .no_opening = true, .superframes = 2));
    JOINS(b, part_of(late, 4, 0)); /* from burst E, which completes the embedded LC */
    CHECK_EQUAL(a->packets, 3 * 14);
}

TEST(radios_can_be_allowed_and_denied_for_the_hub_and_for_a_site)
{
    start("deny_radios = 13\n[site a]\naddress = @1\nslot1 = 91\nallow_radios = 10-19\ndeny_radios = "
          "17\n[site b]\naddress = @2\nslot1 = 91\n");
    struct slave *a = join(1), *b = join(2);
    for (const uint32_t *radio = (uint32_t[]){9, 13, 17, 20, 0}; *radio; radio++)
        talk(a, CALL(a, 1, *radio, 91));
    talk(b, CALL(b, 1, 13, 91));
    HEARS_NOTHING(a);
    HEARS_NOTHING(b);
    CHECK_EQUAL(number("stats", "dataplane.drops.radio_denied"), 5 * 14);
    HEARS(b, talk(a, CALL(a, 1, 19, 91)));
    HEARS(a, talk(b, CALL(b, 1, 17, 91)));
}

TEST(a_listen_only_talkgroup_is_heard_and_cannot_be_called)
{
    start("[site a]\naddress = @1\nlisten1 = 91\n[site b]\naddress = @2\nslot1 = 91\n");
    struct slave *a = join(1), *b = join(2);
    HEARS(a, talk(b, CALL(b, 1, .destination = 91)));
    talk(a, CALL(a, 1, .destination = 91));
    HEARS_NOTHING(b);
    CHECK_TEXT(last_refusal(), "listen_only");
    CHECK_TEXT(text_of("%s %s", word("routes", "0.how"), word("routes", "1.how")), "listen static");
}

static void is_cut_off(struct slave *listener, const GArray *call, const char *ending)
{
    AWAIT(!rig.sim->playing->len);
    settle(listener);
    GArray *got = heard(listener);
    CHECK(got->len > 2 && got->len < call->len - 5 && closes(packet_at(got, got->len - 1), 3100011, 91));
    CHECK_PACKETS(part_of(got, 0, -1), part_of(call, 0, (int)got->len - 1));
    CHECK_TEXT(word("calls", "0.ended_by"), ending);
}

TEST(a_call_that_goes_on_too_long_is_cut_and_the_next_is_heard)
{
    start("max_call = 300ms\n" RIVALS);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 8);
    LATER(sim_play(a, g_array_ref(call), rig.sim->now, 20 * MS), transmission_free);
    is_cut_off(b, call, "too_long");
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}

TEST(the_operator_can_drop_a_call)
{
    start(RIVALS);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 3);
    talk_part(a, call, 0, 10);
    ask("drop", "{'what':'call','repeater':'310001'}");
    settle(a);
    talk_part(a, call, 10, 0);
    is_cut_off(b, call, "dropped");
    CHECK(!try_to_ask("drop", "{'what':'call','repeater':'a'}"));
    CHECK_HOLDS(error.text, "is sending no call");
}

TEST(an_unlink_call_that_lost_its_terminator_does_not_undo_the_next_key_up)
{
    start("hang_time = off\ncall_timeout = 1min\n" DYNAMIC_SITES);
    struct slave *a = join(1), *b = join(2);
    talk(a, CALL(a, 1, .destination = 4000, .no_terminator = true));
    HEARS(b, talk(a, CALL(a, 1, .destination = 2001)));
    HEARS(a, talk(b, CALL(b, 1, .destination = 2001)));
}

TEST(a_call_that_reaches_nobody_says_why)
{
    start("hang_time = 1min\n[site a]\naddress = @1\nslot1 = 91-93\n[site b]\naddress = @2\nslot1 = 91, 92\n"
          "[site absent]\naddress = @3\nslot1 = 93\npin1 = 555\n");
    struct slave *a = join(1), *b = join(2);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_EQUAL(json_array_size(ask("calls", "{'refused':'yes'}")), 0);
    talk(a, CALL(a, 1, .destination = 92));
    CHECK_TEXT(last_refusal(), "listeners_busy");
    talk(a, CALL(a, 1, .destination = 93));
    CHECK_TEXT(last_refusal(), "no_listeners");
    talk(a, CALL(a, 1, .destination = 777, .private = true));
    CHECK_TEXT(last_refusal(), "radio_unknown");
    talk(a, CALL(a, 1, .destination = 555, .private = true));
    CHECK_TEXT(last_refusal(), "site_down");

    /* Programs that read the plain list still find these calls there, as calls that were let in. */
    CHECK_EQUAL(rows("calls"), 5);
    CHECK_TEXT(word("calls", "0.unheard"), "site_down");
    CHECK(json_is_null(json_object_get(json_array_get(ask("calls", "{}"), 0), "refused")));
    if (!rig.memory)
        CHECK_HOLDS(shell("mschub calls -c $CONF --refused").out,
                    "site_down: the called radio's site is not");
}

static const char *why(const json_t *answer, const char *site)
{
    for (size_t i = 0; i < json_array_size(answer); i++) {
        const json_t *row = json_array_get(answer, i);
        if (!strcmp(text_at(row, "site"), site))
            return text_of("%s %s", flag_at(row, "hears") ? "yes" : "no", text_at(row, "reason"));
    }
    return NULL;
}

TEST(explain_says_who_would_hear_a_call_and_why_the_others_would_not)
{
    start(RIVALS "[site dynamic]\naddress = @4\ndynamic1 = 91\n[site mapped]\naddress = @5\nmap = 2/9 -> "
                 "1/91\n[site absent]\naddress = @6\nslot1 = 91\n");
    struct slave *c = join(3);
    join(1), join(2), join(4), join(5);
    const json_t *answer = ask("explain", "{'repeater':'a','slot':'1','destination':'91'}");
    CHECK_TEXT(why(answer, "a"), "no sender");
    CHECK_TEXT(why(answer, "b"), "yes subscribed");
    CHECK_TEXT(why(answer, "c"), "no not_subscribed");
    CHECK_TEXT(why(answer, "dynamic"), "no dynamic_off");
    CHECK_TEXT(why(answer, "mapped"), "yes map");
    CHECK_TEXT(why(answer, "absent"), "no down");

    GArray *rival = CALL(c, 1, .destination = 911);
    talk_part(c, rival, 0, 8);
    CHECK_TEXT(why(ask("explain", "{'repeater':'a','slot':'1','destination':'91'}"), "b"), "no busy");
    CHECK_TEXT(why(ask("explain", "{'repeater':'a','slot':'1','destination':'91','emergency':'yes'}"), "b"),
               "yes preempts");
    talk_part(c, rival, 8, 0);
    CHECK_TEXT(why(ask("explain", "{'repeater':'a','slot':'1','destination':'91'}"), "b"), "no hang_time");
    CHECK_TEXT(why(ask("explain", "{'repeater':'a','slot':'2','destination':'91'}"), "a"),
               "no not_subscribed");
    CHECK(!try_to_ask("explain", "{'repeater':'absent','slot':'1','destination':'91'}"));
}

TEST(a_reload_under_traffic_loses_nothing_and_a_bad_one_changes_nothing)
{
    const char *before = "[site a]\naddress = @1, @2\nslot1 = 91\n[site c]\naddress = @3\nslot1 = 92\n";
    const char *after =
        "[site c]\naddress = @3\nslot1 = 92, 93\n[site renamed]\naddress = @1, @2\nslot1 = 90-99\n";
    start(text_of("hang_time = off\ncall_timeout = 1min\nrate_limit = off\n%s", before));
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 30);
    LATER(sim_play(a, g_array_ref(call), rig.sim->now, 2 * MS), transmission_free);
    for (unsigned i = 0; rig.sim->playing->len || i % 2; i++) {
        CHECK_DONE(reload(
            text_of("hang_time = off\ncall_timeout = 1min\nrate_limit = off\n%s", i % 2 ? after : before)));
        pass(10 * MS);
    }
    settle(a);
    HEARS(b, call);
    CHECK_EQUAL(rows("calls"), 1);

    CHECK(!reload("[site a]\naddress = @1\nslot1 = 91;92\n"));
    CHECK_HOLDS(error.text, "slot1: \"91;92\" is not a talkgroup list");
    CHECK(!reload("topology = mesh\n[site a]\naddress = @1\n"));
    CHECK_HOLDS(error.text, "topology: a reload cannot change it");
    HEARS(c, talk(a, CALL(a, 1, .destination = 93)));
    CHECK_EQUAL(number("stats", "control.registrations"), 3);
}

TEST(a_slot_that_a_reload_takes_out_of_a_call_is_sent_a_terminator)
{
    start(RIVALS);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    talk_part(a, call, 0, 8);
    heard(b);
    CHECK_DONE(reload("[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\nslot1 = 5\n"));
    settle(a);
    talk_part(a, call, 8, 0);
    GArray *got = heard(b);
    CHECK(got->len == 1 && closes(packet_at(got, 0), 3100011, 91));
}

TEST(a_slot_whose_map_a_reload_changes_is_closed_and_opened_under_the_talkgroups_that_it_hears)
{
    const char *sites = "call_timeout = 1min\n[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\n";
    start(text_of("%smap = 1/9 -> 1/91\n", sites));
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    talk_part(a, call, 0, 8);
    heard(b);
    CHECK_DONE(reload(text_of("%smap = 1/8 -> 1/91\n", sites)));
    settle(a);
    talk_part(a, call, 8, 9);
    GArray *got = heard(b);
    CHECK(got->len == 3 && closes(packet_at(got, 0), 3100011, 9));
    CHECK(packet_type(packet_at(got, 1)) == PACKET_VOICE_HEADER &&
          packet_destination(packet_at(got, 1)) == 8);
}

TEST(a_call_is_recorded_under_its_site_even_if_a_reload_removes_that)
{
    start("[site old]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\nslot1 = 91\n");
    struct slave *sender = join(1);
    join(2);
    talk(sender, CALL(sender, 1, .destination = 91, .no_terminator = true));
    CHECK_DONE(reload("[site b]\naddress = @2\nslot1 = 91\n"));
    AWAIT(rows("calls") == 1 && !number("calls", "0.active"));
    CHECK_TEXT(word("calls", "0.site"), "old");
}
