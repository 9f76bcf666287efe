/* The hub follows its interface and its address as they come, go and change, with no restart by hand. */
#include "tests/support/rig.h"

#define SITES "hang_time = off\n[site a]\naddress = @0/16\nslot1 = 91\n"
#define ADDRESS_AND_ROUTE "ip address add 198.51.100.1/24 dev h0; ip route add 198.18.0.0/15 via 198.51.100.2"

enum { CROWD = 12 };

static struct slave *crowd[CROWD];

static void join_crowd(void)
{
    for (unsigned i = 0; i < CROWD; i++)
        crowd[i] = join(1 + i);
}

/* So many repeaters come by every queue. */
static void all_are_served_on_xdp(unsigned queues)
{
    AWAIT(number("status", "forwarding") > 0 && number("status", "queues") == queues);
    for (unsigned i = 0; i < CROWD; i++)
        settle(crowd[i]);
    for (unsigned i = 0; i < CROWD; i++) {
        struct slave *listener = crowd[(i + 1) % CROWD];
        heard(listener);
        HEARS(listener, talk(crowd[i], CALL(crowd[i], 1, .destination = 91)));
        CHECK_EQUAL(crowd[i]->registrations, 1);
    }
    CHECK_EQUAL(json_object_size(json_object_get(ask("status", "{}"), "kernel_path")), 0);
}

TEST(an_interface_that_is_made_anew_is_named_while_it_is_gone_and_then_taken_up)
{
    prepare("af_xdp", 2);
    launch("workers = 2\n" SITES);
    join_crowd();
    pid_t control = instance_pid(rig.hub, "control");
    for (unsigned queues = 1; queues <= 3; queues += 2) {
        pid_t dataplane = instance_pid(rig.hub, "dataplane");
        CHECK_DONE(network_run(rig.lab.hub, &error, "ip link delete h0"));
        await_replacement(dataplane);
        AWAIT(instance_pid(rig.hub, "dataplane") && number("status", "healthy") < 1);

        /* An interface goes down before it goes, and the hub may have seen only that much. */
        AWAIT(strstr(word("status", "troubles.0"), "interface h0 is gone"));

        dataplane = instance_pid(rig.hub, "dataplane");
        CHECK_DONE(network_join(rig.lab.hub, "h0", rig.lab.field, "f0", queues, &error) &&
                   network_run(rig.lab.hub, &error, ADDRESS_AND_ROUTE) &&
                   network_run(rig.lab.field, &error, "ip address add 198.51.100.2/24 dev f0"));
        await_replacement(dataplane);
        all_are_served_on_xdp(queues);
    }
    CHECK_EQUAL(instance_pid(rig.hub, "control"), control);
    CHECK_EQUAL(number("status", "dataplane.restarts"), 0);
}

TEST(queues_that_appear_are_bound)
{
    prepare("af_xdp", 4);
    need_program("ethtool");
    CHECK_DONE(network_run(rig.lab.field, &error, "ethtool -L f0 tx 1") &&
               network_run(rig.lab.hub, &error, "ethtool -L h0 rx 1"));
    launch(SITES);
    join_crowd();
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    CHECK_DONE(network_run(rig.lab.hub, &error, "ethtool -L h0 rx 4") &&
               network_run(rig.lab.field, &error, "ethtool -L f0 tx 4"));
    await_replacement(dataplane);
    all_are_served_on_xdp(4);
}

TEST(queues_beyond_those_that_can_be_bound_go_by_the_kernel)
{
    prepare("af_xdp", 128);
    launch(SITES);
    join_crowd();
    CHECK(number("status", "kernel_path.no_xdp_socket") > 0);
    CHECK_HOLDS(word("status", "notes.0"), "h0 has 128 queues");
    for (unsigned i = 1; i < CROWD; i++) {
        heard(crowd[0]);
        GArray *call = talk(crowd[i], CALL(crowd[i], 1, .destination = 91));
        AWAIT(heard_count(crowd[0]) == call->len);
        HEARS(crowd[0], call);
    }
}

static void start_without_address(const char *config)
{
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address flush dev h0"));
    unsigned waits = occurrences(hub_log(), "the hub waits for its address");
    configure(config);
    instance_spawn(rig.hub);
    AWAIT(occurrences(hub_log(), "the hub waits for its address") > waits);
}

TEST(the_hub_waits_for_a_late_address_says_so_and_keeps_its_registrations)
{
    static const char *const cases[][2] = {
        {SITES, "h0 has no IPv4 address"},
        {"address = 198.51.100.1\n" SITES, "198.51.100.1 is not an address of this machine"},
    };
    start_on("af_xdp", SITES);
    join_crowd();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
        start_without_address(cases[i][0]);
        struct outcome status = shell("mschub status --health --wait 300ms -c $CONF");
        CHECK_EQUAL(status.status, 1);
        CHECK_HOLDS(status.err, cases[i][1]);
        CHECK_DONE(network_run(rig.lab.hub, &error, ADDRESS_AND_ROUTE));
        CHECK_DONE(instance_await(rig.hub, &error));
        all_are_served_on_xdp(1);
    }
}

TEST(a_hub_that_waits_for_its_address_stops_cleanly_and_takes_a_mended_config)
{
    prepare("af_xdp", 1);
    start_without_address(SITES);
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);

    CHECK_DONE(network_run(rig.lab.hub, &error, ADDRESS_AND_ROUTE));
    configure("address = 198.51.100.111\n" SITES);
    instance_spawn(rig.hub);
    AWAIT(strstr(hub_log(), "198.51.100.111 is not an address"));
    configure(SITES);
    kill(rig.hub->pid, SIGHUP);
    CHECK_DONE(instance_await(rig.hub, &error));
    CHECK_TEXT(word("status", "address"), "198.51.100.1");
}

TEST(when_the_interface_is_given_another_address_the_hub_moves_there)
{
    start_on("af_xdp", SITES);
    CHECK_DONE(network_run(rig.lab.hub, &error,
                           "ip address flush dev h0; ip address add 198.51.100.9/24 dev h0;"
                           "ip route add 198.18.0.0/15 via 198.51.100.2"));
    AWAIT(strstr(hub_log(), "forwarding at 198.51.100.9"));
    CHECK_DONE(instance_await(rig.hub, &error));
    rig.sim->master.address = LAB_HUB_ADDRESS + 8;
    join_crowd();
    all_are_served_on_xdp(1);
}
