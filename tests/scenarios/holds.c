/* Blocked radios, disabled sites, and repeaters that a reload shuts out. */
#include <signal.h>

#include "tests/support/rig.h"

#define FIRST "hang_time = off\ncall_timeout = 1min\n[site a]\naddress = @1\nslot1 = 91\n"
#define SECOND_SITE "[site b]\naddress = @2\nslot1 = 91\n"
#define OTHER_MAKES                                                                \
    "[site spot]\nprotocol = homebrew\nid = 3100003\nkey = passw0rd\nslot1 = 91\n" \
    "[site ridge]\nprotocol = ipsc\nid = 311004\nkey = 1a2b\nslot1 = 91\n"

static struct slave *a, *b;

static void begin(const char *config)
{
    start(config);
    a = join(1), b = join(2);
}

TEST(a_blocked_radio_is_cut_off_in_mid_call_and_nobody_else_is)
{
    begin(FIRST SECOND_SITE);
    GArray *call = CALL(a, 1, 111, 91, .superframes = 3);
    talk_part(a, call, 0, 8);
    heard(b);
    ask("block", "{'radio':'111','reason':'stolen'}");
    AWAIT(heard_count(b) > 0);
    talk_part(a, call, 8, 0);
    GArray *rest = heard(b);
    CHECK(rest->len == 1 && closes(packet_at(rest, 0), 111, 91));

    talk(b, CALL(b, 1, 111, 91, .emergency = true));
    HEARS_NOTHING(a);
    CHECK_TEXT(last_refusal(), "radio_blocked");
    CHECK_EQUAL(number("emergencies", "0.radio"), 111);
    HEARS(b, talk(a, CALL(a, 1, 112, 91)));

    CHECK_DONE(reload(FIRST SECOND_SITE));
    CHECK_TEXT(word("holds", "0.reason"), "stolen");
    ask("unblock", "{'radio':'111'}");
    HEARS(b, talk(a, CALL(a, 1, 111, 91)));
    CHECK(!try_to_ask("unblock", "{'radio':'111'}"));
    CHECK_HOLDS(error.text, "radio 111 is not blocked");
}

TEST(a_disabled_site_stays_registered_hears_and_sends_nothing_and_is_back_when_its_time_is_up)
{
    begin(FIRST SECOND_SITE);
    CHECK(!try_to_ask("disable", "{'site':'bb'}"));
    CHECK_HOLDS(error.text, "there is no site");
    CHECK(!try_to_ask("disable", "{'site':'b','for':'1M'}"));
    CHECK_HOLDS(error.text, "minutes or months");
    ask("disable", "{'site':'B','for':'1h','reason':'mast work'}");
    talk(a, CALL(a, 1, .destination = 91));
    talk(b, CALL(b, 1, .destination = 91));
    HEARS_NOTHING(a);
    HEARS_NOTHING(b);
    CHECK_TEXT(last_refusal(), "site_disabled");
    CHECK_TEXT(word("sites", "0.state"), "disabled");
    CHECK_HOLDS(word("sites", "0.why"), "mast work");

    ask("disable", "{'site':'b','for':'200ms'}");
    AWAIT(rows("holds") == 0 && !strcmp(word("repeaters", "1.state"), "up"));
    settle(b);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_EQUAL(b->registrations, 1);
}

TEST(holds_outlast_a_crash_of_control_and_a_restart)
{
    begin(FIRST SECOND_SITE);
    ask("block", "{'radio':'111'}");
    ask("disable", "{'site':'b','for':'1h'}");
    if (rig.hub) {
        await_replacement(strike("control", SIGKILL));
        AWAIT(instance_pid(rig.hub, "control"));
        CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
        launch(FIRST SECOND_SITE);
    } else {
        replace_control(FIRST SECOND_SITE);
    }
    settle(a);
    talk(a, CALL(a, 1, 111, 91));
    CHECK_TEXT(last_refusal(), "radio_blocked");
    talk(a, CALL(a, 1, 112, 91));
    HEARS_NOTHING(b);
    CHECK(number_by_path(ask("holds", "{'where':'site=b'}"), "0.left_s") > 3500);
}

TEST(field_case_37_repeaters_that_a_reload_shuts_out_hear_nothing_and_are_back_at_once)
{
    begin(FIRST SECOND_SITE OTHER_MAKES);
    struct slave *others[] = {b, log_in(SLAVE_HOMEBREW, 3, 3100003, NULL), join_motorola(4, 311004, "1a2b")};
    CHECK_DONE(reload(FIRST));
    talk(a, CALL(a, 1, .destination = 91));
    for (size_t i = 0; i < COUNT_OF(others); i++)
        talk(others[i], CALL(others[i], 1, 200 + (uint32_t)i, 91));
    pass(rig.memory ? 4 * MINUTE : SECOND);
    HEARS_NOTHING(a);
    CHECK_EQUAL(heard_count(others[0]) + heard_count(others[1]) + heard_count(others[2]), 0);
    CHECK_EQUAL(number("status", "repeaters"), 1);

    CHECK_DONE(reload(FIRST SECOND_SITE OTHER_MAKES));
    CHECK_EQUAL(number("status", "repeaters"), 4);
    GArray *call = speak(a, CALL(a, 1, .destination = 91));
    pass(500 * MS);
    HEARS(b, call);
    for (size_t i = 1; i < COUNT_OF(others); i++)
        CHECK(heard_count(others[i]) >= 8 && others[i]->registrations == 1);
    CHECK_EQUAL(b->registrations, 1);
}

TEST(a_repeater_that_stays_shut_out_is_let_go_after_five_minutes)
{
    start_on("memory", FIRST SECOND_SITE);
    b = join(2);
    CHECK_DONE(reload(FIRST));
    pass(299 * SECOND);
    CHECK_TEXT(text_at(json_array_get(ask("repeaters", "{'all':'yes'}"), 0), "state"), "shut_out");
    pass(2 * SECOND);
    CHECK_EQUAL(json_array_size(ask("repeaters", "{'all':'yes'}")), 0);
}
