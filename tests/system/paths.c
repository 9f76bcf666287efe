/* Whatever reaches the hub is served, and is answered by the way that the machine's routes give. */
#include <unistd.h>

#include "tests/support/rig.h"
#include "wire/checksum.h"

#define SITES "hang_time = off\n[site a]\naddress = @0/15\nslot1 = 91\nslot2 = 92\n"

/* These repeaters' addresses, 198.19.0.0/16, are routed otherwise in some tests. */
enum { FAR = 0x10000 };

static void calls_go_both_ways(struct slave *one, struct slave *other)
{
    heard(one), heard(other);
    GArray *call = talk(one, CALL(one, 1, .destination = 91));
    AWAIT(heard_count(other) >= call->len);
    HEARS(other, call);
    call = talk(other, CALL(other, 2, .destination = 92));
    AWAIT(heard_count(one) >= call->len);
    HEARS(one, call);
}

static const char *path_of(unsigned number)
{
    const json_t *repeaters = ask("repeaters", "{}");
    for (size_t i = 0; i < json_array_size(repeaters); i++) {
        const json_t *row = json_array_get(repeaters, i);
        const char *why = json_string_value(json_object_get(row, "path_why"));
        if (!strcmp(json_string_value(json_object_get(row, "address")), address_of(number)))
            return why ? why : json_string_value(json_object_get(row, "path"));
    }
    return "absent";
}

/* A second link between the two hosts, h1 to f1, as a VPN would be. */
static void add_second_link(void)
{
    CHECK_DONE(
        network_join(rig.lab.hub, "h1", rig.lab.field, "f1", 1, &error) &&
        network_run(rig.lab.hub, &error,
                    "ip address add 203.0.113.1/24 dev h1; ip route add 198.19.0.0/16 via 203.0.113.2") &&
        network_run(rig.lab.field, &error, "ip address add 203.0.113.2/24 dev f1"));
}

static void route_far_repeaters_by_second_link(void)
{
    CHECK_DONE(
        network_run(rig.lab.field, &error,
                    "ip rule add from 198.19.0.0/16 table 7; ip route add default via 203.0.113.1 table 7"));
}

TEST(a_repeater_that_comes_by_a_second_interface_is_served_beside_those_on_xdp)
{
    prepare("af_xdp", 2);
    add_second_link();
    route_far_repeaters_by_second_link();
    launch("workers = 2\n" SITES);
    struct slave *near = join(1), *far = join(FAR + 1);
    calls_go_both_ways(near, far);
    CHECK_TEXT(path_of(1), "xdp");
    CHECK_TEXT(path_of(FAR + 1), "other_interface");
    CHECK_HOLDS(shell("mschub status -c $CONF").out, "1 by the kernel's sockets (other_interface)");
    CHECK_HOLDS(shell("mschub repeaters -c $CONF").out, "other_interface");

    slave_send(far, PORT_SERVICE, (const uint8_t *)"junk", 4);
    settle(far);
    CHECK_EQUAL(number("stats", "dataplane.drops.bad_service"), 1);

    await_replacement(strike("dataplane", SIGKILL));
    CHECK_DONE(instance_await(rig.hub, &error));
    calls_go_both_ways(near, far);
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    launch("workers = 2\n" SITES);
    CHECK_TEXT(path_of(FAR + 1), "other_interface");
    calls_go_both_ways(near, far);
}

/* A virtual repeater takes only what comes from the address that it writes to. */
static void serves_two_addresses(uint32_t second)
{
    struct slave *other = add(SLAVE_PLAIN, 2, 310002);
    other->master_address = second;
    bring_up(other);
    calls_go_both_ways(join(1), other);
}

TEST(each_address_in_the_list_is_served_and_answers_from_itself)
{
    prepare("af_xdp", 1);
    launch("address = 198.51.100.1, 198.51.100.9\n" SITES);
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address add 198.51.100.9/24 dev h0"));
    serves_two_addresses(LAB_HUB_ADDRESS + 8);
    CHECK_TEXT(path_of(1), "xdp");
    CHECK_TEXT(path_of(2), "other_address");
}

TEST(with_no_list_an_address_that_the_interface_gains_is_served_too)
{
    start_on("af_xdp", SITES);
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    CHECK_DONE(network_run(rig.lab.hub, &error, "ip address add 198.51.100.9/24 dev h0 label h0:1"));
    await_replacement(dataplane);
    CHECK_TEXT(word("status", "addresses.1"), "198.51.100.9");
    serves_two_addresses(LAB_HUB_ADDRESS + 8);
}

TEST(the_socket_driver_serves_a_list_of_addresses)
{
    prepare("socket", 1);
    GString *head = g_string_new(rig.head);
    g_string_replace(head, "127.0.0.1", "127.0.0.1, 127.0.0.2", 1);
    rig.head = later(g_string_free(head, false), g_free);
    launch(SITES);
    serves_two_addresses(INADDR_LOOPBACK + 1);
}

TEST(a_list_of_addresses_that_cannot_be_right_is_refused_with_its_cause)
{
    static const char *const cases[][2] = {
        {"address = 198.51.100.1, 198.51.100.1", "198.51.100.1 is in the list twice"},
        {"address = 198.51.100.1, eth1", "\"eth1\" is not an IPv4 address"},
        {"address = 0.0.0.0, 198.51.100.1", "0.0.0.0 stands for the default"},
        {"address = 1.0.0.1,1.0.0.2,1.0.0.3,1.0.0.4,1.0.0.5,1.0.0.6,1.0.0.7,1.0.0.8,1.0.0.9",
         "8 addresses at most"},
        {"driver = dpdk\ndevice = x\naddress = 1.0.0.1, 1.0.0.2", "driver dpdk serves one address"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *text = text_of("[hub]\n%s\n", cases[i][0]);
        CHECK(!config_parse("hub.conf", text, strlen(text), &error));
        CHECK_HOLDS(error.text, cases[i][1]);
    }
}

/*
 * The field's host gets a second MAC address, 198.51.100.3, and drops the hub's frames that come to its
 * first.
 */
TEST(answers_go_to_the_gateway_of_the_route_and_not_to_the_one_that_packets_come_from)
{
    prepare("af_xdp", 1);
    need_program("nft");
    CHECK_DONE(
        network_run(rig.lab.field, &error,
                    "ip link add g0 link f0 address 02:00:00:00:00:03 type macvlan; ip link set g0 up;"
                    "ip address add 198.51.100.3/32 dev g0; echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore;"
                    "nft 'add table ip f; add chain ip f in { type filter hook input priority 0; };"
                    "add rule ip f in iifname f0 ip daddr 198.18.0.0/15 drop'") &&
        network_run(rig.lab.hub, &error, "ip route change 198.18.0.0/15 via 198.51.100.3"));
    launch(SITES);
    calls_go_both_ways(join(1), join(2));
    CHECK_TEXT(path_of(1), "xdp");
}

TEST(a_route_back_by_another_interface_is_followed_unless_it_is_only_the_default)
{
    prepare("af_xdp", 1);
    add_second_link();
    CHECK_DONE(network_run(rig.lab.hub, &error,
                           "ip route delete 198.18.0.0/15; ip route add default via 203.0.113.2"));
    launch(SITES);
    calls_go_both_ways(join(1), join(FAR + 1));
    CHECK_TEXT(path_of(1), "xdp");
    CHECK_TEXT(path_of(FAR + 1), "way_back");
}

TEST(a_call_whose_packets_change_worker_with_every_burst_arrives_whole)
{
    start_on("memory", "workers = 3\n" SITES);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 3);
    for (guint i = 0; i < call->len; i++) {
        rig.memory->worker_shift = i;
        talk_part(a, call, (int)i, (int)i + 1);
    }
    HEARS(b, call);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK(number("stats", "dataplane.handed_over") > 10);
}

TEST(a_wrong_checksum_is_dropped_and_one_that_is_absent_or_unfinished_is_not)
{
    enum { RIGHT, WRONG_UDP, WRONG_IP, DAMAGED_VOICE, ABSENT, UNFINISHED, KINDS };
    start_on("memory", SITES);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .no_opening = true);
    for (unsigned kind = 0; kind < KINDS; kind++) {
        uint8_t frame[FRAME_MAX];
        uint8_t *udp = frame + FRAME_UDP;
        size_t length = memory_hub_frame(
            rig.memory, frame, (struct address_port){a->address, a->ports[PORT_SERVICE]},
            (struct address_port){MEMORY_HUB_ADDRESS, 50001}, packet_at(call, kind)->bytes, SVC_LENGTH);
        udp[UDP_CHECKSUM] ^= kind == WRONG_UDP;
        frame[FRAME_IP + IP4_TTL] ^= kind == WRONG_IP;
        frame[FRAME_PAYLOAD + SVC_BURST] ^= kind == DAMAGED_VOICE;
        if (kind >= ABSENT)
            put_be16(udp + UDP_CHECKSUM, 0);
        if (kind == UNFINISHED) {
            uint32_t sum = (a->address >> 16) + (a->address & 0xffff) + (MEMORY_HUB_ADDRESS >> 16) +
                           (MEMORY_HUB_ADDRESS & 0xffff) + IP4_PROTOCOL_UDP + UDP_LENGTH + SVC_LENGTH;
            put_be16(udp + UDP_CHECKSUM, (uint16_t)(sum + (sum >> 16)));
        }
        memory_hub_inject(rig.memory, frame, length);
        pass(0);
        CHECK_EQUAL(heard(b)->len, kind == RIGHT || kind >= ABSENT);
    }
    CHECK_EQUAL(number("stats", "dataplane.drops.bad_checksum"), 3);
}
