/* Interfaces that ifupdown manages: an address that comes late, and a bridge that is made anew. */
#include <signal.h>

#include "tests/vm/scene.h"

static void stop_server(void *pid)
{
    process_stop(GPOINTER_TO_INT(pid), SIGTERM, 10 * SECOND);
}

static void start_dhcp_server(void)
{
    const char *command[] = {"dnsmasq",
                             "--keep-in-foreground",
                             "--conf-file=/dev/null",
                             "--pid-file=",
                             "--user=root", /* a change of user would let it outlive this program */
                             "--group=root",
                             "--log-facility=-",
                             "--port=0",
                             "--interface=field",
                             "--leasefile-ro",
                             "--no-ping",
                             "--dhcp-range=198.51.100.1,198.51.100.1,1h",
                             NULL};
    pid_t server = process_start(field_network(), command, text_of("%s/dnsmasq", temporary_folder()));
    later(GINT_TO_POINTER(server), stop_server);
}

/* Ten seconds are more than systemd's limit on starts allows to a hub that exits for want of an address. */
TEST(dhcp_gives_the_address_late)
{
    begin();
    in_guest("echo 'iface virtio inet dhcp' >/etc/network/interfaces.d/test; ip link set virtio up",
             "ifdown --force virtio; rm /etc/network/interfaces.d/test /var/lib/dhcp/*");
    write_config("interface = virtio");
    guest_run("systemctl start --no-block mschub");
    pass(10 * SECOND);
    CHECK(guest_try("mschub status --health").status != 0);

    start_dhcp_server();
    guest_run("ifup virtio");
    await_hub();
    register_repeaters(3);
    check_relays_and_survives("xdp");
}

TEST(bridge_is_made_anew_by_ifdown_and_ifup)
{
    begin();
    in_guest(
        "echo 'iface br0 inet static\n address 198.51.100.1/24\n gateway 198.51.100.2\n"
        " bridge_ports virtio\n bridge_fd 0\n bridge_maxwait 0' >/etc/network/interfaces.d/test; ifup br0",
        "ifdown --force br0; rm /etc/network/interfaces.d/test");
    start_hub("interface = br0");
    register_repeaters(3);
    await_hub();
    check_relays();

    guest_run("ifdown br0; [ ! -e /sys/class/net/br0 ]");
    EVENTUALLY(guest_try("mschub status --health").status != 0);
    guest_run("ifup br0");
    await_hub();
    await_answers();
    EVENTUALLY(repeaters_with("path", "xdp") == 3);
    check_relays_and_survives("xdp");
}
