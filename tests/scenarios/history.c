/* What a hub writes into its history over hours of a virtual clock, and what the reports make of it. */
#include <math.h>

#include "control/services/history/recorder.h"
#include "tests/support/rig.h"

#define SITE_A "hang_time = off\n[site a]\naddress = @1\nslot1 = 91, 92\ncustomer = Acme\n"
#define SITES                                                                                               \
    SITE_A "[site b]\naddress = @2\nslot1 = 91\nmap = 2/9 -> 1/92\ncustomer = ACME\n[site never]\naddress " \
           "= @3\nslot1 = 91\n"
#define CHECK_NEAR(actual, expected, margin) \
    CHECK_THAT(fabs((actual) - (expected)) <= (margin), "%s is %g", #actual, actual)

static struct slave *a, *b;

static void begin(void)
{
    start_on("memory", SITES);
    start_service(&history_module);
    pass(10 * SECOND);
    a = join(1), b = join(2);
}

static const json_t *row_of(const char *command, const char *request)
{
    const json_t *found = ask(command, request);
    CHECK_THAT(json_array_size(found) == 1, "%s", (char *)later(json_dumps(found, 0), free));
    return json_array_get(found, 0);
}

static const json_t *availability_of(const char *site)
{
    return row_of("report", text_of("{'what':'availability','site':'%s'}", site));
}

TEST(an_outage_is_kept_with_its_reason_and_planned_time_counts_neither_way)
{
    begin();
    pass(20 * MINUTE);
    slave_stop(b);
    pass(10 * MINUTE);
    bring_up(b);
    pass(10 * MINUTE);
    ask("disable", "{'site':'a','for':'10min','reason':'mast work'}");
    slave_stop(a);
    pass(9 * MINUTE);
    bring_up(a);
    pass(11 * MINUTE);

    const json_t *outage = row_of("outages", "{'site':'B'}");
    CHECK_TEXT(text_at(outage, "why"), "its keep-alives stopped");
    CHECK_NEAR(number_at(outage, "duration_s"), 604, 5);
    CHECK_NEAR(number_at(availability_of("b"), "up_pct"), 83.2, 0.2);
    CHECK_EQUAL(number_at(availability_of("b"), "outages"), 1);
    CHECK_EQUAL(number_at(availability_of("b"), "lossy_s"), 0);
    CHECK_TEXT(text_at(row_of("outages", "{'site':'never'}"), "why"),
               "nothing has registered from its address");
    CHECK_EQUAL(number_at(availability_of("a"), "up_pct"), 100);
    CHECK_NEAR(number_at(availability_of("a"), "planned_s"), 600, 1);
    CHECK_HOLDS(text_at(row_of("outages", "{'site':'a'}"), "why"), "mast work");
    CHECK_NEAR(number_at(availability_of("never"), "up_pct"), 0, 0);

    const json_t *customer = row_of("report", "{'what':'availability','by':'customer','customer':'acme'}");
    CHECK_EQUAL(number_at(customer, "sites"), 2);
    CHECK_NEAR(number_at(customer, "up_pct"), 90.85, 0.2);
    CHECK_EQUAL(json_array_size(ask("outages", "{'since':'5min','customer':'Acme'}")), 0);
    CHECK_EQUAL(number_at(row_of("report", "{'what':'availability','site':'b','since':'15min'}"), "up_pct"),
                100);

    CHECK(!try_to_ask("report", "{'what':'airtime','customer':'Acmee'}"));
    CHECK_HOLDS(error.text, "did you mean");
    CHECK(!try_to_ask("report", "{'what':'availability','by':'talkgroup'}"));
    CHECK_HOLDS(error.text, "goes by site or customer");
}

TEST(airtime_goes_to_the_callers_site_and_the_networks_talkgroup_and_refused_calls_have_none)
{
    begin();
    a->facts.volts = 12.5F;
    speak(a, CALL(a, 1, 111, 91, .superframes = 10));
    speak(a, CALL(a, 1, 112, 92, .superframes = 5));
    speak(b, CALL(b, 2, 111, 9, .superframes = 20));
    speak(b, CALL(b, 1, 113, 555, .superframes = 50));
    speak(a, CALL(a, 1, 114, 111, .private = true));
    pass(3 * MINUTE);

    double recorded = 0;
    const json_t *calls = ask("calls", "{}");
    for (size_t i = 0; i < json_array_size(calls); i++)
        recorded += number_at(json_array_get(calls, i), "duration_s");
    const json_t *customer = row_of("report", "{'what':'airtime','by':'customer','customer':'Acme'}");
    CHECK_EQUAL(number_at(row_of("report", "{'what':'airtime','site':'never'}"), "calls"), 0);
    CHECK(recorded > 12 && number_at(customer, "calls") == 4);
    CHECK_NEAR(number_at(customer, "airtime_s"), recorded, 0.01);

    const json_t *talkgroups = ask("report", "{'what':'airtime','by':'talkgroup'}");
    CHECK(number_by_path(talkgroups, "0.talkgroup") == 92 && number_by_path(talkgroups, "0.calls") == 2);
    CHECK_TEXT(text_at(json_array_get(talkgroups, 2), "name"), "(private calls)");
    CHECK_EQUAL(number_at(row_of("report", "{'what':'radios','limit':'1'}"), "radio"), 111);
    CHECK_EQUAL(number_at(row_of("report", "{'what':'radios','site':'a','talkgroup':'TG92'}"), "radio"), 112);
    CHECK_NEAR(number_by_path(ask("history", "{'site':'a','sort':'volts'}"), "0.volts"), 12.5, 0.1);
    CHECK(number_by_path(ask("history", "{'radio':'111','sort':'-calls'}"), "0.airtime_s") > 3);
    CHECK_EQUAL(number_by_path(ask("history", "{'talkgroup':'91','sort':'-calls'}"), "0.calls"), 1);
}

TEST(a_new_control_knows_since_when_and_why_a_site_is_down_and_the_outage_stays_one)
{
    begin();
    pass(MINUTE);
    slave_stop(b);
    pass(5 * MINUTE);
    const char *since = text_at(row_of("sites", "{'where':'site=b'}"), "down_since");
    uint64_t date = hub_today(rig.memory->hub);
    replace_control(SITES);
    hub_set_clock(rig.memory->hub, rig.memory->now, date);
    start_service(&history_module);
    pass(5 * MINUTE);
    CHECK_TEXT(text_at(row_of("sites", "{'where':'site=b'}"), "down_since"), since);
    CHECK_TEXT(text_at(row_of("sites", "{'where':'site=b'}"), "why"), "its keep-alives stopped");
    CHECK_TEXT(text_at(row_of("outages", "{'site':'b'}"), "began"), since);
    CHECK_EQUAL(json_array_size(ask("outages", "{'site':'a'}")), 0);
}

TEST(a_site_that_leaves_the_config_keeps_its_past_and_is_not_down_for_ever)
{
    begin();
    pass(10 * MINUTE);
    CHECK_DONE(reload(SITE_A));
    pass(10 * MINUTE);
    CHECK_TEXT(text_at(row_of("outages", "{'site':'b'}"), "state"), "removed");
    CHECK_NEAR(number_at(availability_of("b"), "counted_s"), 600, 2);
    CHECK_EQUAL(json_array_size(ask("outages", "{'since':'5min'}")), 0);
    CHECK_EQUAL(json_array_size(ask("report", "{'what':'availability','since':'5min'}")), 1);
}

TEST(a_site_that_comes_back_into_the_config_is_not_down_for_its_absence)
{
    begin();
    pass(MINUTE);
    slave_stop(b);
    pass(5 * MINUTE);
    CHECK_DONE(reload(SITE_A));
    pass(HOUR);
    CHECK_DONE(reload(SITES));
    pass(5 * MINUTE);
    CHECK_NEAR(number_at(availability_of("b"), "down_s"), 604, 5);
    CHECK_NEAR(number_by_path(ask("outages", "{'site':'b'}"), "1.duration_s"), 3600, 2);
}
