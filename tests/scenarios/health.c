/* Health is judged by what has happened lately, and each change is an event. */
#include "api/values.h"
#include "control/core/feed.h"
#include "tests/support/rig.h"

#define SITES "hang_time = off\n[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\nslot1 = 91\n"

static GString *events;

static void note_event(UNUSED void *context, json_t *event)
{
    if (g_str_has_prefix(text_at(event, "event"), "site_"))
        g_string_append_printf(events, "%s %s;", text_at(event, "event"), text_at(event, "site"));
}

static void free_events(UNUSED void *unused)
{
    g_string_free(events, true);
}

static void begin(const char *config)
{
    events = later(g_string_new(NULL), free_events);
    start_on("memory", config);
    feed_set_follower(rig.memory->hub, note_event, NULL);
}

/* Speaks for about ten seconds, and leaves out two bursts in every `period`, unless that is 0. */
static void speak_losing(struct slave *slave, unsigned period)
{
    GArray *call = CALL(slave, 1, .destination = 91, .superframes = 28);
    for (guint i = 0; i < call->len; i++) {
        if (!period || i < 8 || i + 4 > call->len || i % period >= 2)
            slave_send_packet(slave, packet_at(call, i));
        pass(52 * MS);
    }
    pass(SECOND);
}

static const char *state_of(const char *site)
{
    return text_at(json_array_get(ask("sites", text_of("{'where':'site=%s'}", site)), 0), "state");
}

TEST(field_case_36_two_bad_calls_after_a_quarter_hour_of_clean_voice_make_a_site_lossy)
{
    begin(SITES);
    struct slave *a = join(1);
    join(2);
    rig.sim->records = false;
    for (unsigned i = 0; i < 90; i++)
        speak_losing(a, 0);
    CHECK_TEXT(events->str, "");

    speak_losing(a, 11);
    speak_losing(a, 11);
    CHECK(number("repeaters", "0.loss_pct") < 2);
    CHECK_TEXT(state_of("a"), "lossy");
    CHECK_TEXT(state_of("b"), "up");
    CHECK_TEXT(events->str, "site_lossy a;");

    speak_losing(a, 0);
    CHECK_TEXT(state_of("a"), "lossy");
    for (unsigned i = 0; i < 9; i++)
        speak_losing(a, 0);
    CHECK_TEXT(events->str, "site_lossy a;site_up a;");
}

TEST(a_lossy_site_that_falls_quiet_is_judged_afresh_after_ten_minutes)
{
    begin(SITES);
    struct slave *a = join(1);
    speak_losing(a, 11);
    pass(9 * MINUTE);
    CHECK_TEXT(state_of("a"), "lossy");
    pass(2 * MINUTE);
    CHECK_TEXT(state_of("a"), "up");
}

TEST(lost_keepalives_make_a_site_lossy_however_long_it_was_well)
{
    begin(SITES);
    struct slave *a = join(1);
    pass(HOUR);
    a->keepalives_to_lose = 1;
    pass(2 * MINUTE);
    CHECK_TEXT(state_of("a"), "lossy");
    a->keepalives_to_lose = 0;
    pass(11 * MINUTE);
    CHECK_HOLDS(events->str, "site_lossy a;site_up a;");
}

TEST(a_site_has_time_to_connect_and_is_down_from_when_it_was_last_heard)
{
    begin(SITES);
    pass(50 * SECOND);
    struct slave *a = join(1);
    pass(20 * SECOND);
    CHECK_TEXT(events->str, "site_down b;");

    settle(a);
    slave_keep_alive(a, PORT_NETWORKING);
    pass(0);
    g_autoptr(json_t) stopped = json_date(hub_today(rig.memory->hub));
    slave_stop(a);
    pass(62 * SECOND);
    CHECK_TEXT(events->str, "site_down b;site_down a;");
    CHECK_TEXT(word("sites", "0.down_since"), json_string_value(stopped));
}
