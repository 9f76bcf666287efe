/* The hub among real interfaces: the kernel beside it, NAT, queues and VLANs. */
#include <signal.h>
#include <unistd.h>

#include "tests/support/rig.h"

#define ALL "hang_time = off\nrate_limit = off\n[site a]\naddress = @0/16, 198.51.100.2\nslot1 = 91\n"

static void close_descriptor(void *descriptor)
{
    close(GPOINTER_TO_INT(descriptor));
}

TEST(a_million_copies_cross_with_none_lost)
{
    start_on("af_xdp", ALL);
    rig.sim->records = false;
    for (unsigned number = 1; number <= 501; number++)
        add(SLAVE_NO_RDAC, number, 0);
    CHECK(sim_start_all(rig.sim, 64, MINUTE));
    struct slave *sender = sim_slave(rig.sim, 0), *last = sim_slave(rig.sim, 500);
    GArray *call = CALL(sender, 1, .destination = 91, .superframes = 286);
    settle(sender);
    for (guint i = 0; i < call->len; i++) {
        slave_send_packet(sender, packet_at(call, i));
        for (uint64_t until = clock_now() + 20 * SECOND; last->packets + 8 < i && rig.sim->now < until;)
            sim_step(rig.sim, until);
    }
    AWAIT(last->packets == call->len);
    for (unsigned i = 1; i <= 500; i++)
        CHECK_EQUAL(sim_slave(rig.sim, i)->packets, call->len);
    CHECK(500 * call->len > 1000000);
}

TEST(other_traffic_reaches_the_kernel_and_the_interface_is_left_as_it_was)
{
    prepare("af_xdp", 1);
    need_program("ping"), need_program("curl");
    const char *before = shell("ip -d link show h0 | sed 's/ state [A-Z]*//; s/<.*>//'").out;
    launch("http = 198.51.100.1:8080\n" ALL);
    CHECK_TEXT(word("status", "prefilter"), "native");
    CHECK_DONE(
        network_run(rig.lab.field, &error,
                    "ping -c1 -W5 -s 3000 198.51.100.1; curl -fsm5 --noproxy '*' 198.51.100.1:8080/healthz"));
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    CHECK_TEXT(shell("ip -d link show h0 | sed 's/ state [A-Z]*//; s/<.*>//'").out, before);
}

TEST(generic_mode_and_busy_polling_relay_too)
{
    start_on("af_xdp", "prefilter = generic\npoll = busy\n" ALL);
    struct slave *a = join(1), *b = join(2);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_TEXT(word("status", "prefilter"), "generic");
}

TEST(on_several_queues_no_repeater_is_lost_and_two_workers_share_them)
{
    prepare("af_xdp", 4);
    launch("workers = 2\n" ALL);
    for (unsigned number = 1; number <= 24; number++)
        join(number);
    for (unsigned from = 0; from < 24; from++) {
        struct slave *sender = sim_slave(rig.sim, from), *listener = sim_slave(rig.sim, (from + 1) % 24);
        heard(listener);
        GArray *call = talk(sender, CALL(sender, 1, .destination = 91));
        HEARS(listener, call);
    }
    CHECK(number("stats", "dataplane.workers.0.calls") > 0 &&
          number("stats", "dataplane.workers.1.calls") > 0);
}

TEST(with_sockets_two_workers_share_the_calls_of_every_make_and_keep_them_through_a_kill)
{
    start_on("socket", "workers = 2\ncall_timeout = 1min\n" ALL
                       "[site m]\nprotocol = homebrew\nkey = passw0rd\nslot1 = 91\n"
                       "[site i]\nprotocol = ipsc\naddress = @5, @6\nslot1 = 91\n");
    struct slave *all[6];
    for (unsigned i = 0; i < 2; i++)
        all[i] = join(1 + i);
    for (unsigned i = 2; i < 4; i++)
        all[i] = log_in(SLAVE_HOMEBREW, 1 + i, 1 + i, NULL);
    for (unsigned i = 4; i < 6; i++)
        all[i] = join_motorola(1 + i, 1 + i, NULL);
    for (unsigned from = 0; from < 6; from++) {
        GArray *call = speak(all[from], CALL(all[from], 1, 11 + from, 91));
        for (unsigned to = 0; to < 6; to++) {
            if (to == from)
                continue;
            AWAIT(heard_count(all[to]) >= 10);
            settle(all[0]);
            GETS_BURSTS(all[to], call);
        }
    }
    CHECK_EQUAL(number("stats", "dataplane.workers.0.calls"), 3);
    CHECK_EQUAL(number("stats", "dataplane.workers.1.calls"), 3);

    for (unsigned from = 0; from < 2; from++) {
        struct slave *listener = all[!from];
        heard(listener);
        GArray *call = CALL(all[from], 1, 21 + from, 91, .superframes = 2);
        talk_part(all[from], call, 0, 10);
        AWAIT(heard_count(listener) == 10);
        await_replacement(strike("dataplane", SIGKILL));
        talk_part(all[from], call, 10, 0);
        AWAIT(heard_count(listener) >= call->len);
        HEARS(listener, call);
        pass(SECOND);
    }
}

TEST(field_case_4_and_5_repeaters_behind_a_real_masquerade_are_followed_when_it_forgets_them)
{
    prepare("af_xdp", 1);
    need_program("nft");
    int inside = network_new(&error);
    later(GINT_TO_POINTER(inside), close_descriptor);
    CHECK_DONE(network_join(rig.lab.field, "n0", inside, "i0", 1, &error) &&
               network_run(rig.lab.field, &error,
                           "ip route delete local 198.18.0.0/15 dev lo; ip address add 203.0.113.1/24 dev "
                           "n0; ip route add 198.18.0.0/15 via 203.0.113.2;"
                           "echo 1 >/proc/sys/net/ipv4/ip_forward; nft 'add table ip nat; add chain ip nat "
                           "out { type nat hook postrouting priority 100; };"
                           "add rule ip nat out oifname f0 masquerade random'") &&
               network_run(inside, &error,
                           "ip address add 203.0.113.2/24 dev i0; ip route add default via 203.0.113.1; ip "
                           "route add local 198.18.0.0/15 dev lo"));
    rig.sockets->network = inside;
    rig.sim->keepalive_interval = 500 * MS;
    launch(ALL);
    struct slave *all[3];
    for (unsigned i = 0; i < 3; i++)
        slave_start(all[i] = add(SLAVE_PLAIN, 1 + i, 101 + i));
    for (unsigned i = 0; i < 3; i++) {
        bring_up(all[i]);
        all[i]->counter += (uint8_t)(40 * i);
        all[i]->due = rig.sim->now + 170 * MS * i; /* as real ones, they do not keep the same beat */
    }
    pass(600 * MS);
    for (unsigned round = 0; round < 2; round++) {
        for (unsigned from = 0; from < 3; from++) {
            GArray *call = talk(all[from], CALL(all[from], 1, .destination = 91));
            for (unsigned to = 0; to < 3; to++)
                HEARS(all[to], to == from ? NULL : call);
            CHECK_EQUAL(number("calls", "0.repeater_id"), 101 + from);
        }
        if (round)
            break;
        /* Masquerading forgets its connections when the address goes. */
        CHECK_DONE(network_run(rig.lab.field, &error,
                               "ip address flush dev f0; ip address add 198.51.100.2/24 dev f0"));
        AWAIT(number("stats", "control.rebinds") >= 9);
        pass(SECOND);
    }
    CHECK_EQUAL(number("stats", "control.registrations"), 3);
    CHECK_TEXT(word("repeaters", "0.address"), "198.51.100.2");
}

TEST(a_repeater_behind_a_vlan_tag_is_answered_with_it)
{
    start_on("memory", ALL);
    struct slave *a = join(1);
    rig.memory->link.flags = LINK_TAGGED | 77;
    struct slave *b = join(2);
    rig.memory->link.flags = 0;
    GArray *call = CALL(a, 1, .destination = 91);
    talk_part(a, call, 0, -1);
    talk_part(a, call, -1, 0); /* by itself, so that its copy is the hub's last frame */
    HEARS(b, call);
    CHECK_EQUAL(rig.memory->last_link.flags, LINK_TAGGED | 77);
}

TEST(what_the_machine_lacks_is_explained_in_the_users_terms)
{
    static const char *const cases[][3] = {
        {"", "interface = nope", "there is no interface \"nope\"; this machine has lo, h0"},
        {"", "interface = lo", "lo is not Ethernet, which af_xdp needs; set driver = socket"},
        {"", "driver = socket", "networking_port: UDP port 50000 is in use"},
        {"", "interface = h0\nnetworking_port = 1\nservice_port = 2\nrdac_port = 3",
         "h0 already has an XDP program"},
        {"", "interface = h0\nuser = no-such", "there is no user \"no-such\""},
        {"", "driver = dpdk\ndevice = net_nothing\naddress = 198.51.100.1",
         "DPDK cannot open device \"net_nothing\""},
        {"setpriv --bounding-set=-all --inh-caps=-all",
         "interface = h0\nnetworking_port = 2001\nservice_port = 2002\nrdac_port = 2003",
         "driver af_xdp needs root"},
    };
    start_on("af_xdp", ALL);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        write_file("other.conf", text_of("[hub]\nrun_dir = run\nstate_dir = state\n%s\n", cases[i][1]), -1);
        struct outcome run = shell("%s mschub run -c other.conf", cases[i][0]);
        CHECK_HOLDS(run.err, cases[i][2]);
        CHECK_EQUAL(run.status, 1);
        if (strncmp(cases[i][1], "driver = dpdk", 13) != 0)
            CHECK_EQUAL(shell("%s mschub doctor -c other.conf", cases[i][0]).status, 1);
    }
    struct slave *a = join(1), *b = join(2);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_EQUAL(shell("mschub doctor -c $CONF").status, 0);
}
