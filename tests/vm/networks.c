/* Bonds, VLANs, gateways and VPNs between the hub and its repeaters. */
#include "tests/vm/scene.h"

#define INNER_ADDRESS 0xc0000201 /* 192.0.2.1, which the hub has in a VLAN or a tunnel */
#define ACTIVE_SLAVE "cat /sys/class/net/bond0/bonding/active_slave"

static void plug_in(void *nic)
{
    if (guest_is_up())
        guest_set_cable(nic, true);
}

/* Both slaves could run XDP natively, and the second has more queues than the first. */
TEST(bond_through_a_failover)
{
    begin();
    in_guest("modprobe bonding max_bonds=0; ip link add bond0 type bond mode active-backup miimon 100;"
             "ip link set virtio master bond0; ip link set virtio2q master bond0",
             "ip link delete bond0");
    give_address("bond0");
    start_hub("interface = bond0");
    register_repeaters(8);
    await_hub();
    CHECK_TEXT(guest_run(ACTIVE_SLAVE), "virtio");
    check_relays();

    guest_set_cable(later("virtio", plug_in), false);
    EVENTUALLY(!strcmp(guest_run(ACTIVE_SLAVE), "virtio2q"));
    await_answers();
    check_relays_and_survives("xdp");
    CHECK_TEXT(text_at(hub_says("status"), "prefilter"), "generic");
}

/*
 * A router at 198.51.100.3, inside the guest, since the kernel that runs the tests may lack VLANs and
 * WireGuard.
 */
static void add_router(void)
{
    in_guest("ip netns add router; ip link set router netns router; ip netns exec router sh -ec '"
             "echo 1 >/proc/sys/net/ipv4/ip_forward; ip link set router up;"
             "ip address add 198.51.100.3/24 dev router; ip route add default via 198.51.100.2'",
             "ip -n router link set router netns 1; ip netns delete router");
}

/* The hub is 192.0.2.1 in VLAN 7. The router has another MAC there, so it ignores answers with no tag. */
static void in_vlan(const char *interface)
{
    begin();
    add_router();
    in_guest("ip netns exec router sh -ec '"
             "ip link add link router name router.7 address 02:00:00:00:07:02 up type vlan id 7;"
             "ip address add 192.0.2.2/24 dev router.7'",
             "ip -n router link delete router.7");
    in_guest("ip link set e1000e up; ip link add link e1000e name e1000e.7 up type vlan id 7;"
             "ip address add 192.0.2.1/24 dev e1000e.7; ip route add default via 192.0.2.2",
             "ip link delete e1000e.7; ip link set e1000e down");
    in_field("ip route add 192.0.2.0/24 via 198.51.100.3", "ip route delete 192.0.2.0/24");
    CHECK_HOLDS(guest_run("ethtool --show-features e1000e"), "rx-vlan-offload: on");
    rig.sim->master.address = INNER_ADDRESS;
    start_hub(text_of("interface = %s\naddress = 192.0.2.1", interface));
    register_repeaters(3);
    check_relays_and_survives("xdp");
}

TEST(vlan_on_its_parent_which_strips_tags)
{
    in_vlan("e1000e");
}

TEST(vlan_on_its_sub_interface)
{
    in_vlan("e1000e.7");
}

/* Packets come from the bridge's MAC, which takes no UDP. The way back is by 198.51.100.4, at another MAC. */
TEST(gateway_for_the_way_back_differs)
{
    begin();
    in_field("ip link add link field name back up type macvlan mode bridge;"
             "ip address add 198.51.100.4/24 dev back noprefixroute;"
             "for i in all back; do echo 0 >/proc/sys/net/ipv4/conf/$i/rp_filter; done;"
             "nft 'add table ip one_way; add chain ip one_way in { type filter hook input priority 0; };"
             "add rule ip one_way in iifname field ip protocol udp drop'",
             "nft delete table ip one_way; ip link delete back");
    give_address("virtio");
    guest_run("ip route replace default via 198.51.100.4");
    start_hub("interface = virtio");
    register_repeaters(3);
    check_relays_and_survives("xdp");
}

/* The repeaters from 198.18.1.0 on reach the hub's address through a tunnel that ends at the router. */
TEST(wireguard_beside_the_public_nic)
{
    begin();
    give_address("virtio");
    add_router();
    in_guest("cd /run; umask 077; wg genkey >hub.key; wg genkey >router.key;"
             "ip link add wg0 up type wireguard; ip -n router link add wg0 up type wireguard;"
             "wg set wg0 private-key hub.key listen-port 51820 peer $(wg pubkey <router.key) "
             "allowed-ips 198.18.1.0/24 endpoint 198.51.100.3:51820;"
             "ip netns exec router wg set wg0 private-key router.key listen-port 51820 "
             "peer $(wg pubkey <hub.key) allowed-ips 192.0.2.1/32 endpoint 198.51.100.1:51820;"
             "ip address add 192.0.2.1/24 dev wg0; ip route add 198.18.1.0/24 dev wg0;"
             "ip -n router route add 192.0.2.1 dev wg0",
             "ip link delete wg0; ip -n router link delete wg0");
    in_field("ip route add 192.0.2.0/24 via 198.51.100.3", "ip route delete 192.0.2.0/24");
    start_hub("interface = virtio\naddress = 198.51.100.1, 192.0.2.1");
    for (unsigned number = 257; number <= 258; number++)
        add(SLAVE_PLAIN, number, 310000 + number)->master_address = INNER_ADDRESS;
    register_repeaters(2);
    check_relays_and_survives(NULL);
    CHECK_EQUAL(repeaters_with("path", "xdp"), 2);
    CHECK_EQUAL(repeaters_with("path", "kernel"), 2);
    CHECK(json_object_size(json_object_get(hub_says("status"), "kernel_path")) > 0);
}
