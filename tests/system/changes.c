/* The hub's interface, address, ports and driver change under it: calls go on, or the cause is named. */
#include <signal.h>

#include "tests/support/rig.h"

#define SITES "hang_time = off\n[site a]\naddress = @1, @2\nslot1 = 91\n"

static struct slave *a, *b;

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

TEST(an_interface_that_is_made_anew_is_named_and_so_is_why_no_dataplane_starts_on_it)
{
    prepare("af_xdp", 2);
    launch(SITES);
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip link delete h0") &&
               network_join(rig.lab.hub, "h0", rig.lab.field, "f0", 1, &error) &&
               network_run(rig.lab.hub, &error, "ip address add 198.51.100.1/24 dev h0"));
    AWAIT(strstr(hub_log(), "made anew"));
    is_out_of_order("interface h0 has been made anew, so nothing is forwarded; restart the hub");
    strike("dataplane", SIGKILL);
    AWAIT(strstr(hub_log(), "cannot open queue 1"));
    is_out_of_order("the last one stopped: cannot open queue 1 of h0");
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
