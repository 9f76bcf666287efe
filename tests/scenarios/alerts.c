/* When alerts go out, on a virtual clock. A command appends each message to a file. */
#include "control/services/alerts/alerts.h"

#include "tests/support/rig.h"

#define SITES "[site a]\naddress = @1\nslot1 = 91\ncustomer = Acme\n[site b]\naddress = @2\nslot1 = 91\n"

static struct slave *a, *b;
static const char *config;

static const char *alert_section(const char *name, const char *keys)
{
    return text_of("[alert %s]\ncommand = sh -c 'cat >> \"$0\"' %s/%s\n%s", name, temporary_folder(), name,
                   keys);
}

static void start_alerts(void)
{
    start_service(&alerts_module);
    alerts_keep_in(rig.memory->hub, ALERTS_FILE);
}

static void begin(const char *keys)
{
    config = text_of("repeater_timeout = 20s\n" SITES "%s", alert_section("night", keys));
    start_on("memory", config);
    start_alerts();
    a = join(1), b = join(2);
    pass(MINUTE);
}

/* Takes the messages that have come, as an array. */
static json_t *messages_of(const char *name)
{
    return parsed(shell("touch %s; jq -s . %s; rm %s", name, name, name).out);
}

/* Takes the summaries of the messages that have come, with a bar after each. */
static const char *told(void)
{
    return shell("touch night; jq -j '.text + \"|\"' night; rm night").out;
}

TEST(a_site_that_stays_down_is_told_of_once_and_so_is_its_end)
{
    begin("");
    slave_stop(a);
    pass(50 * SECOND);
    CHECK_TEXT(told(), "");
    pass(10 * MINUTE);
    const json_t *messages = messages_of("night");
    CHECK_EQUAL(json_array_size(messages), 1);
    const json_t *event = value_by_path(messages, "0.events.0");
    CHECK_TEXT(text_of("%s %s %s %s", text_at(event, "event"), text_at(event, "state"),
                       text_at(event, "site"), text_at(event, "customer")),
               "down began a Acme");
    CHECK_TEXT(text_at(event, "began"), word("sites", "0.down_since"));
    CHECK_EQUAL(number("alerts", "0.open"), 1);

    bring_up(a);
    pass(MINUTE);
    CHECK_TEXT(told(), "No longer down: a|");
    CHECK_EQUAL(number("alerts", "0.open"), 0);
}

TEST(a_hiccup_is_not_told_of_and_a_site_that_flaps_is_told_of_once)
{
    begin("delay = 2min\n");
    for (unsigned flap = 0; flap < 20; flap++) {
        slave_stop(a);
        pass(MINUTE);
        bring_up(a);
        pass(flap ? 30 * SECOND : 5 * MINUTE);
        if (!flap)
            CHECK_TEXT(told(), "");
    }
    CHECK_TEXT(told(), "Down: a: its keep-alives stopped|");
    pass(3 * MINUTE);
    CHECK_TEXT(told(), "No longer down: a|");
}

TEST(a_mass_outage_is_one_message)
{
    g_autoptr(GString) sites = g_string_new(alert_section("night", ""));
    for (unsigned i = 1; i <= 500; i++)
        g_string_append_printf(sites, "[site s%u]\naddress = @%u\nslot1 = 91\n", i, i);
    start_on("memory", sites->str);
    start_alerts();
    for (unsigned i = 1; i <= 500; i++) {
        join(i);
        pass(13 * MS);
    }
    for (unsigned i = 0; i < 500; i++)
        slave_stop(sim_slave(rig.sim, i));
    pass(3 * MINUTE);
    const json_t *messages = messages_of("night");
    CHECK_EQUAL(json_array_size(messages), 1);
    CHECK_EQUAL(number_by_path(messages, "0.count"), 500);
    CHECK_EQUAL(json_array_size(value_by_path(messages, "0.events")), 200);
    CHECK_HOLDS(json_string_value(value_by_path(messages, "0.text")), "and 490 more");
}

TEST(a_site_that_is_taken_out_for_an_hour_raises_no_alarm_unless_it_stays_away)
{
    begin("");
    ask("disable", "{'site':'a','for':'1h'}");
    ask("disable", "{'site':'b','for':'1h'}");
    slave_stop(a);
    slave_stop(b);
    pass(55 * MINUTE);
    bring_up(a);
    pass(5 * MINUTE);
    CHECK_TEXT(told(), "");
    pass(2 * MINUTE);
    CHECK_HOLDS(told(), "Down: b: ");
}

TEST(an_emergency_waits_for_nothing_and_ends_when_it_is_acknowledged)
{
    begin("delay = 1h\ngather = 1min\n");
    talk(a, CALL(a, 1, 111, 91, .emergency = true));
    pass(20 * MS);
    CHECK_TEXT(told(), "EMERGENCY: radio 111 at a: emergency call to 91 on slot 1|");
    pass(2 * MINUTE);
    ask("settle", "{'acknowledge':'111'}");
    pass(2 * MINUTE);
    CHECK_TEXT(told(), "Emergency dealt with: radio 111 at a: acknowledged by the operator|");

    talk(a, CALL(a, 1, 112, 91, .emergency = true));
    try_to_ask("settle", "{'cancel':'112'}");
    pass(2 * MINUTE);
    CHECK_HOLDS(told(), "EMERGENCY: radio 112 at a");
}

TEST(volts_and_heat_end_only_once_they_are_well_within_their_limits)
{
    begin("low_volts = 12 V\nhigh_celsius = 60\nevents = volts, temperature\n");
    a->facts.volts = 11.5F;
    a->facts.celsius = 65;
    pass(2 * MINUTE);
    CHECK_TEXT(told(), "Low volts: a: 11.5 V is below 12 V\nToo hot: a: 65.0 \u00b0C is above 60 \u00b0C|");
    a->facts.volts = 12.1F;
    a->facts.celsius = 59;
    pass(3 * MINUTE);
    slave_stop(a);
    pass(3 * MINUTE);
    CHECK_TEXT(told(), "");
    a->facts.volts = 13.5F;
    a->facts.celsius = 40;
    bring_up(a);
    pass(2 * MINUTE);
    CHECK_TEXT(told(), "No longer low on volts: a\nNo longer too hot: a|");
}

TEST(an_alert_for_a_customer_hears_only_of_its_sites_and_of_loss)
{
    begin("customers = ac*\n");
    a->keepalives_to_lose = 1;
    slave_stop(b);
    pass(5 * MINUTE);
    CHECK_TEXT(told(), "Lossy: a: it has lost more than 10% of its keep-alives lately|");
}

TEST(a_new_control_repeats_nothing_and_still_tells_the_end)
{
    begin("");
    slave_stop(a);
    pass(2 * MINUTE);
    CHECK_HOLDS(told(), "Down: a");
    replace_control(config);
    start_alerts();
    pass(5 * MINUTE);
    CHECK_TEXT(told(), "");
    bring_up(a);
    pass(MINUTE);
    CHECK_TEXT(told(), "No longer down: a|");
}

TEST(a_site_that_leaves_the_config_gets_no_all_clear)
{
    begin("");
    slave_stop(b);
    pass(2 * MINUTE);
    told();
    const char *without = text_of("[site a]\naddress = @1\nslot1 = 91\n%s", alert_section("night", ""));
    CHECK_DONE(reload(without));
    pass(10 * SECOND);
    CHECK_DONE(reload(config));
    pass(5 * MINUTE);
    CHECK_TEXT(told(), "");
    CHECK_DONE(reload(without));
    pass(MINUTE);
    CHECK_TEXT(told(), "No longer watched: b: it is no longer in the config|");
}

TEST(an_outage_that_ends_while_its_message_gathers_is_still_told)
{
    begin("gather = 10min\n");
    slave_stop(a);
    pass(5 * MINUTE);
    bring_up(a);
    pass(7 * MINUTE);
    CHECK_TEXT(told(), "Down: a: its keep-alives stopped\nNo longer down: a|");
}

TEST(emergencies_overtake_what_waits_and_each_kind_stays_in_order)
{
    begin("");
    shell("mkdir night");
    slave_stop(b);
    pass(5 * MINUTE);
    bring_up(b);
    for (unsigned i = 0; i < 2; i++) {
        try_to_ask("settle", "{'cancel':'111'}");
        pass(20 * SECOND);
        talk(a, CALL(a, 1, 111, 91, .emergency = true));
        pass(20 * SECOND);
    }
    pass(MINUTE);
    shell("rmdir night");
    pass(11 * SECOND);
    CHECK_TEXT(shell("jq -j '.events[] | .event, \" \", .state, \"|\"' night").out,
               "emergency began|emergency ended|emergency began|down began|down ended|");
}

TEST(a_full_outbox_gives_up_old_outages_before_any_emergency)
{
    begin("");
    shell("mkdir night");
    slave_stop(b);
    pass(5 * MINUTE);
    for (unsigned radio = 1; radio <= 100; radio++) {
        talk(a, CALL(a, 1, radio, 91, .emergency = true));
        pass(20 * SECOND);
    }
    shell("rmdir night");
    pass(20 * MINUTE);
    CHECK_TEXT(shell("jq -r '.events[].event' night | uniq -c | xargs").out, "100 emergency\n");
    CHECK_EQUAL(number("alerts", "0.given_up"), 1);
}
