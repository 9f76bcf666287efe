#include "base/host/interface.h"

#include <glib.h>
#include <ifaddrs.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/host/netlink.h"

static uint32_t address_in(const struct sockaddr *address)
{
    struct sockaddr_in copy = {0};
    if (address && address->sa_family == AF_INET)
        memcpy(&copy, address, sizeof(copy));
    return ntohl(copy.sin_addr.s_addr);
}

static bool report_unknown_interface(const char *interface, struct error *error)
{
    g_autoptr(GString) names = g_string_new(NULL);
    struct if_nameindex *all = if_nameindex();
    for (const struct if_nameindex *entry = all; entry && entry->if_name && names->len < 200; entry++)
        g_string_append_printf(names, "%s%s", names->len ? ", " : "", entry->if_name);
    if (all)
        if_freenameindex(all);
    return FAIL(error, "there is no interface \"%s\"; this machine has %s", interface, names->str);
}

static struct ifreq request_for(const char *interface)
{
    struct ifreq request = {0};
    g_strlcpy(request.ifr_name, interface, sizeof(request.ifr_name));
    return request;
}

/* 0 if the driver does not say. */
static unsigned count_channels(int probe, const char *interface)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    struct ifreq request = request_for(interface);
    request.ifr_data = (char *)&channels;
    if (ioctl(probe, SIOCETHTOOL, &request) != 0)
        return 0;
    return channels.combined_count + channels.rx_count;
}

/* A bond's frames keep the numbers of the queues that its members got them by. */
static unsigned count_members_queues(int probe, unsigned index)
{
    struct mnl_socket *kernel = netlink_open();
    struct if_nameindex *all = if_nameindex();
    struct device_facts device;
    unsigned most = 1;
    for (const struct if_nameindex *entry = all; entry && entry->if_name; entry++) {
        if (netlink_device(kernel, entry->if_index, &device) && device.master == index) {
            unsigned channels = count_channels(probe, entry->if_name);
            most = MAX(most, channels);
        }
    }
    if (netlink_device(kernel, index, &device) && device.receive_queues)
        most = MIN(most, device.receive_queues);
    if (all)
        if_freenameindex(all);
    netlink_close(kernel);
    return most;
}

/* An address may have a label of its own, such as eth0:1. */
static void list_addresses(const char *interface, uint32_t addresses[HUB_ADDRESSES_MAX])
{
    struct ifaddrs *all = NULL;
    size_t length = strlen(interface);
    size_t count = 0;
    getifaddrs(&all);
    for (const struct ifaddrs *entry = all; entry && count < HUB_ADDRESSES_MAX; entry = entry->ifa_next) {
        if (strcspn(entry->ifa_name, ":") == length && !strncmp(entry->ifa_name, interface, length) &&
            address_in(entry->ifa_addr))
            addresses[count++] = address_in(entry->ifa_addr);
    }
    freeifaddrs(all);
}

bool interface_look_up(const char *interface, struct interface_facts *facts, struct error *error)
{
    static const char *const handing_on[] = {"bonding", "team", "hv_netvsc", NULL};
    struct ifreq request = request_for(interface);
    int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool found = ioctl(probe, SIOCGIFFLAGS, &request) == 0;
    *facts = (struct interface_facts){.up = found && request.ifr_flags & IFF_RUNNING,
                                      .loopback = found && request.ifr_flags & IFF_LOOPBACK,
                                      .index = if_nametoindex(interface)};
    if (ioctl(probe, SIOCGIFHWADDR, &request) == 0) {
        facts->ethernet = request.ifr_hwaddr.sa_family == ARPHRD_ETHER || facts->loopback;
        memcpy(facts->mac, request.ifr_hwaddr.sa_data, ETHER_ADDR_LEN);
    }
    if (ioctl(probe, SIOCGIFMTU, &request) == 0)
        facts->mtu = request.ifr_mtu;
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    request.ifr_data = (char *)&driver;
    if (ioctl(probe, SIOCETHTOOL, &request) == 0)
        g_strlcpy(facts->driver, driver.driver, sizeof(facts->driver));
    facts->hands_on_xdp = g_strv_contains(handing_on, facts->driver);
    facts->queues = count_channels(probe, interface);
    if (!facts->queues && facts->hands_on_xdp)
        facts->queues = count_members_queues(probe, facts->index);
    else if (!facts->queues)
        facts->queues = 1;
    char name[IF_NAMESIZE]; /* addresses are not listed by an alternative name */
    if (if_indextoname(facts->index, name))
        list_addresses(name, facts->addresses);
    close(probe);
    return found || report_unknown_interface(interface, error);
}

struct address_holder address_holder(uint32_t address)
{
    struct ifaddrs *all = NULL;
    struct address_holder holder = {""};
    getifaddrs(&all);
    for (const struct ifaddrs *entry = all; entry && !holder.up; entry = entry->ifa_next) {
        if (address_in(entry->ifa_addr) == address) {
            g_strlcpy(holder.name, entry->ifa_name, sizeof(holder.name));
            holder.up = entry->ifa_flags & IFF_RUNNING;
        }
    }
    freeifaddrs(all);
    return holder;
}

bool address_is_local(uint32_t address)
{
    return address_holder(address).name[0];
}

/* With ip_nonlocal_bind any address can be bound, but only the machine's own has a route from itself. */
bool address_can_be_bound(uint32_t address)
{
    struct sockaddr_in itself = socket_address(address, 1);
    int probe = datagram_open(address, 0, 0, false);
    if (probe < 0)
        return errno != EADDRNOTAVAIL;
    bool has_route = connect(probe, (struct sockaddr *)&itself, sizeof(itself)) == 0;
    close(probe);
    return has_route || address_is_local(address);
}
