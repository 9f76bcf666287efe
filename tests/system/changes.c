/* The interface, address, ports, driver and date change under the hub: calls go on, or the cause is named. */
#include <signal.h>

#include "tests/support/rig.h"

#define SITES "hang_time = off\n[site a]\naddress = @1, @2\nslot1 = 91\n"

static struct slave *a, *b, *c;

static void begin(const char *config)
{
    start_on("af_xdp", config);
    a = join(1), b = join(2);
}

static void restart_with(const char *config)
{
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    launch(config);
}

static void is_out_of_order(const char *cause)
{
    struct outcome status = shell("mschub status -c $CONF");
    CHECK_HOLDS(status.out, "is NOT forwarding");
    CHECK_HOLDS(status.out, cause);
    CHECK_EQUAL(status.status, 1);
}

TEST(an_address_that_is_taken_away_is_named_until_it_is_back)
{
    begin(SITES);
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address flush dev h0"));
    AWAIT(strstr(hub_log(), "no longer"));
    is_out_of_order("198.51.100.1 is no longer an address of this machine");
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address add 198.51.100.1/24 dev h0"));
    AWAIT(number("status", "forwarding") > 0);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}

TEST(after_a_restart_at_another_voice_port_repeaters_register_again)
{
    begin(SITES);
    restart_with("service_port = 50011\n" SITES);
    CHECK_HOLDS(word("sites", "0.why"), "it registered when the hub had other ports");
    rig.sim->patience = SECOND;
    rig.sim->keepalive_interval = 200 * MS;
    a->due = b->due = 0;
    AWAIT(a->master_ports[PORT_SERVICE] == 50011 && b->master_ports[PORT_SERVICE] == 50011 &&
          rig.sim->up == 2);
    settle(b);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}

TEST(after_a_restart_with_another_driver_a_repeater_counts_as_hearing_only_once_it_does)
{
    begin(SITES);
    a->due = b->due = clock_now() + MINUTE;
    restart_with("driver = socket\naddress = 198.51.100.1\n" SITES);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    restart_with(SITES);
    CHECK_HOLDS(word("sites", "0.why"), "needs a keep-alive");
    talk(a, CALL(a, 1, .destination = 91));
    CHECK_EQUAL(number("calls", "0.listeners"), 0);
    settle(b);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_EQUAL(a->registrations + b->registrations, 2);
}

TEST(registrations_at_another_address_or_in_a_mesh_are_not_restored_and_sites_says_so)
{
    begin("topology = mesh\n" SITES);
    restart_with(SITES);
    CHECK_HOLDS(word("sites", "0.why"), "when the hub was the master of a mesh, and has to register again");
    slave_start(a);
    bring_up(a);
    CHECK_EQUAL(rows("repeaters"), 1);
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address add 198.51.100.9/24 dev h0"));
    restart_with("address = 198.51.100.9\n" SITES);
    CHECK_HOLDS(word("sites", "0.why"), "when the hub had another address");
    CHECK_EQUAL(rows("repeaters"), 0);
}

/* Makes a call, and returns the year of its record. */
static int year_of_a_call(void)
{
    static uint32_t radio = 7000;
    talk(c, CALL(c, 1, ++radio, 2001));
    const json_t *found = ask("calls", text_of("{'radio':'%u'}", radio));
    CHECK_EQUAL(json_array_size(found), 1);
    return (int)strtol(json_string_value(value_by_path(found, "0.started")), NULL, 10);
}

/* A reload has old records deleted at once. The first search may be ahead of that, and the second cannot. */
static size_t records_after_pruning(void)
{
    ask("reload", "{}");
    ask("calls", "{}");
    return json_array_size(ask("calls", "{'limit':'0'}"));
}

/* Returns how many calls it made before the hub showed the new date. */
static unsigned step_date(const char *offset)
{
    int year = year_of_a_call();
    write_file("offset", offset, -1);
    unsigned calls = 2;
    for (; year_of_a_call() == year; calls++) {
        CHECK_THAT(calls < 100, "records do not follow the date to %s", offset);
        pass(200 * MS);
    }
    return calls;
}

/* The library fakes only the date, as a step by NTP or by hand does. */
TEST(a_step_of_the_date_ends_no_call_or_session_and_wipes_no_record)
{
    const char *library = g_strchomp((char *)shell("ls /usr/lib/*/faketime/libfaketimeMT.so.1").out);
    if (!*library)
        skip("libfaketime is not installed");
    prepare("af_xdp", 1);
    const char *offset = write_file("offset", "+0", -1);
    wrap_hub(
        text_of("export LD_PRELOAD=%s FAKETIME_TIMESTAMP_FILE=%s FAKETIME_NO_CACHE=1 "
                "FAKETIME_DONT_FAKE_MONOTONIC=1 ASAN_OPTIONS=verify_asan_link_order=0:detect_leaks=0; exec",
                library, offset));
    launch("call_retention = 1h\nhang_time = 1min\ncall_timeout = 1min\n[site a]\naddress = @1, @2\n"
           "slot1 = 91\nslot2 = 1, 2\n[site c]\naddress = @3\nslot2 = 2\ndynamic1 = 2001\n"
           "[site d]\naddress = @4\nslot1 = 2001\ndynamic2 = 2002\n[site e]\naddress = @5\nslot2 = 2002\n");
    a = join(1), b = join(2), c = join(3);
    struct slave *d = join(4), *e = join(5);
    talk(d, CALL(d, 2, .destination = 2002));
    talk(a, CALL(a, 2, .destination = 1));
    heard(b);
    GArray *call = CALL(a, 1, 111, 91, .superframes = 2);
    talk_part(a, call, 0, 6);
    size_t records = 3;

    /*
     * The step back leaves records that the last step makes look old. Control is replaced after each step
     * ahead, and the new one must know of the steps before it.
     */
    static const char *const steps[] = {"+400d", "-400d", "+0"};
    for (int i = 0; i < (int)COUNT_OF(steps); i++) {
        records += step_date(steps[i]);
        pass(100 * MS); /* in which the supervisor looks at the date too */
        talk_part(a, call, 6 + i, 7 + i);
        CHECK_EQUAL(records_after_pruning(), records);
        if (steps[i][0] == '+')
            await_replacement(strike("control", SIGKILL));
        CHECK_EQUAL(records_after_pruning(), records);
    }
    talk_part(a, call, 9, 0);
    HEARS(b, call);
    const json_t *found = ask("calls", "{'radio':'111'}");
    CHECK(json_array_size(found) == 1 && number_by_path(found, "0.duration_s") < 600);

    talk(c, CALL(c, 2, .destination = 2));
    HEARS_NOTHING(b); /* it is still in the hang time of talkgroup 1 */
    heard(d);
    HEARS(d, talk(e, CALL(e, 2, .destination = 2002)));
    CHECK_EQUAL(number("stats", "control.registrations"), 5);
    CHECK_EQUAL(number("stats", "control.downs"), 0);
}
