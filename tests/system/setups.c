/* However the host is set up, the hub either relays and is well, or says why not and is unwell. */
#include "tests/support/rig.h"

#define SITES "hang_time = off\n[site a]\naddress = @0/15\nslot1 = 91\n"
#define ON_HUB(commands) CHECK_DONE(network_run(rig.lab.hub, &error, commands))
#define IN_FIELD(commands) CHECK_DONE(network_run(rig.lab.field, &error, commands))

static bool is_healthy(void)
{
    return number("status", "healthy") > 0;
}

static void relays(struct slave *from, struct slave *to)
{
    GArray *call = talk(from, CALL(from, 1, .destination = 91));
    AWAIT(heard_count(to) >= call->len);
    HEARS(to, call);
}

/* The socket driver on the veth pair, whose routes and firewall a test may change. */
static void start_on_sockets(void)
{
    prepare("af_xdp", 1);
    rig.head = "driver = socket\naddress = 198.51.100.1\n";
    launch(SITES);
}

/* Hosts that run keepalived or HAProxy often have this setting. */
TEST(a_missing_address_is_noticed_though_the_kernel_lets_any_address_be_bound)
{
    prepare("af_xdp", 1);
    ON_HUB("echo 1 >/proc/sys/net/ipv4/ip_nonlocal_bind");
    launch("address = 198.51.100.1\n" SITES);
    CHECK(is_healthy());
    ON_HUB("ip address flush dev h0");
    AWAIT(!is_healthy());
    CHECK_HOLDS(word("status", "troubles.0"), "198.51.100.1 is no longer an address of this machine");
    ON_HUB("ip route add local 198.51.100.1 dev lo");
    AWAIT(is_healthy());
}

/* keepalived gives no address to a node that is unwell. */
TEST(a_standby_is_not_unwell_for_lacking_any_of_the_addresses_that_float)
{
    prepare("af_xdp", 1);
    configure("address = 198.51.100.8, 198.51.100.9\nredis = 198.51.100.2:6379\n" SITES);
    instance_spawn(rig.hub);
    AWAIT(strstr(hub_log(), "ready at 198.51.100.8"));
    struct outcome status = shell("mschub status --health --wait 1s -c $CONF");
    CHECK_THAT(status.status == 0, "%s%s", status.out, status.err);
}

/* The field's host gets a second MAC address, and drops the hub's frames that come to its first. */
TEST(a_gateway_in_none_of_the_hosts_subnets_is_found)
{
    prepare("af_xdp", 1);
    need_program("nft");
    IN_FIELD("ip link add g0 link f0 address 02:00:00:00:00:03 type macvlan; ip link set g0 up;"
             "ip address add 192.0.2.3/32 dev g0; echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore;"
             "nft 'add table ip f; add chain ip f in { type filter hook input priority 0; };"
             "add rule ip f in iifname f0 ip daddr 198.18.0.0/15 drop'");
    ON_HUB("ip route change 198.18.0.0/15 via 192.0.2.3 dev h0 onlink");
    launch(SITES);
    relays(join(1), join(2));
}

TEST(an_interface_that_is_renamed_is_still_served_on_xdp)
{
    start_on("af_xdp", SITES);
    struct slave *a = join(1), *b = join(2);
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    ON_HUB("ip link set h0 down; ip link set h0 name wan; ip link set wan up;"
           "ip route add 198.18.0.0/15 via 198.51.100.2");
    await_replacement(dataplane);
    AWAIT(is_healthy());
    settle(a), settle(b);
    relays(a, b);
    CHECK_TEXT(word("repeaters", "0.path"), "xdp");
    CHECK_HOLDS(word("status", "notes.0"), "h0 is now called wan");

    await_replacement(strike("control", SIGKILL));
    AWAIT(is_healthy());
    CHECK(reload(SITES));
    relays(b, a);
}

TEST(an_interface_may_be_named_by_an_alternative_name)
{
    prepare("af_xdp", 1);
    ON_HUB("ip link property add dev h0 altname enp1s0");
    rig.head = "interface = enp1s0\n";
    launch(SITES);
    relays(join(1), join(2));
    CHECK_EQUAL(json_array_size(json_object_get(ask("status", "{}"), "notes")), 0);
}

TEST(the_socket_driver_is_unwell_while_the_link_of_its_address_is_down)
{
    start_on_sockets();
    IN_FIELD("ip link set f0 down");
    AWAIT(!is_healthy());
    CHECK_HOLDS(word("status", "troubles.0"), "the link of h0 is down");
    IN_FIELD("ip link set f0 up");
    AWAIT(is_healthy());
}

static void is_unwell_until(const char *remedy, const char *cause)
{
    struct slave *a = add(SLAVE_PLAIN, 1, 310001);
    slave_start(a);
    AWAIT(!is_healthy());
    CHECK_HOLDS(word("status", "troubles.0"), cause);
    CHECK_HOLDS(word("status", "troubles.0"), address_of(1));
    CHECK_DONE(network_run(rig.lab.hub, &error, "%s", remedy));
    struct slave *b = join(2), *c = join(3);
    AWAIT(is_healthy());
    relays(b, c);
    CHECK_EQUAL(number("status", "dataplane.restarts"), 0);
}

TEST(a_hub_whose_firewall_lets_no_answer_out_says_so)
{
    need_program("nft");
    start_on_sockets();
    ON_HUB("nft 'add table ip f; add chain ip f out { type filter hook output priority 0; policy drop; }'");
    is_unwell_until("nft delete table ip f", "firewall");
}

TEST(a_hub_with_no_route_back_says_so)
{
    start_on_sockets();
    ON_HUB("ip route delete 198.18.0.0/15");
    is_unwell_until("ip route add 198.18.0.0/15 via 198.51.100.2", "ip route get");
}

TEST(one_repeater_with_no_route_back_is_named_and_does_not_make_the_hub_unwell)
{
    start_on_sockets();
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip route add unreachable %s", address_of(3)));
    struct slave *a = join(1), *b = join(2);
    slave_start(add(SLAVE_PLAIN, 3, 310003));
    AWAIT(strstr(hub_log(), text_of("the kernel will not send to %s", address_of(3))));
    for (unsigned look = 0; look < 15; look++) {
        pass(100 * MS);
        CHECK(is_healthy());
    }
    relays(a, b);
}

static struct slave *join_at(unsigned number, uint32_t hub_address)
{
    struct slave *slave = add(SLAVE_PLAIN, number, 310000 + number);
    slave->master_address = hub_address;
    bring_up(slave);
    return slave;
}

TEST(repeaters_stay_registered_when_their_address_of_the_hub_becomes_its_first_or_ceases_to_be)
{
    prepare("af_xdp", 1);
    ON_HUB("echo 1 >/proc/sys/net/ipv4/conf/h0/promote_secondaries; ip address add 198.51.100.9/24 dev h0");
    launch(SITES);
    struct slave *a = join_at(1, LAB_HUB_ADDRESS + 8), *b = join_at(2, LAB_HUB_ADDRESS + 8);
    join(3);
    ON_HUB("ip address delete 198.51.100.1/24 dev h0");
    AWAIT(strstr(hub_log(), "forwarding at 198.51.100.9"));
    CHECK_DONE(instance_await(rig.hub, &error));
    CHECK_EQUAL(rows("repeaters"), 2);
    relays(a, b);
    settle(b);
    CHECK_TEXT(word("repeaters", "0.path"), "xdp");

    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    ON_HUB("ip address add 198.51.100.7/24 dev h0");
    launch("address = 198.51.100.7, 198.51.100.9\n" SITES);
    relays(a, b);
    CHECK_EQUAL(a->registrations + b->registrations, 2);
}

TEST(further_addresses_that_have_gone_make_room_for_new_ones)
{
    prepare("af_xdp", 1);
    ON_HUB("for n in 11 12 13 14 15 16 17; do ip address add 198.51.100.$n/32 dev h0; done");
    launch(SITES);
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    ON_HUB("ip address delete 198.51.100.12/32 dev h0; ip address add 198.51.100.9/32 dev h0");
    await_replacement(dataplane);
    relays(join_at(1, LAB_HUB_ADDRESS + 8), join_at(2, LAB_HUB_ADDRESS + 16));
}

TEST(a_route_back_by_a_link_that_is_down_is_not_followed)
{
    prepare("af_xdp", 1);
    CHECK_DONE(network_join(rig.lab.hub, "h1", rig.lab.field, "f1", 1, &error));
    ON_HUB("ip address add 203.0.113.1/24 dev h1; ip rule add from 198.51.100.1 table 7;"
           "ip route add default via 203.0.113.2 table 7");
    IN_FIELD("ip link set f1 down");
    launch(SITES);
    relays(join(1), join(2));
    CHECK_TEXT(word("repeaters", "0.path"), "xdp");
}

TEST(the_socket_driver_is_unwell_while_its_datagrams_stay_in_the_kernel)
{
    need_program("tc");
    start_on_sockets();
    struct slave *a = join(1), *b = join(2);
    ON_HUB("tc qdisc add dev h0 root tbf rate 8bit burst 200 limit 100000");
    GArray *call = CALL(a, 1, .destination = 91);
    for (guint i = 0; i < call->len; i++)
        slave_send_packet(a, packet_at(call, i));
    AWAIT(!is_healthy());
    CHECK_HOLDS(word("status", "troubles.0"), "tc -s qdisc");
    ON_HUB("tc qdisc delete dev h0 root");
    AWAIT(is_healthy());
    heard(b);
    relays(b, a);
    CHECK_EQUAL(number("status", "dataplane.restarts"), 0);
}
