#include "control/link.h"

#include <glib.h>
#include <ifaddrs.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <unistd.h>

static uint32_t address_in(const struct sockaddr *address)
{
    struct sockaddr_in copy = {0};
    if (address && address->sa_family == AF_INET)
        memcpy(&copy, address, sizeof(copy));
    return ntohl(copy.sin_addr.s_addr);
}

static bool complain_of_name(const char *interface, struct error *error)
{
    g_autoptr(GString) names = g_string_new(NULL);
    struct if_nameindex *all = if_nameindex();
    for (const struct if_nameindex *entry = all; entry && entry->if_name && names->len < 200; entry++)
        g_string_append_printf(names, "%s%s", names->len ? ", " : "", entry->if_name);
    if (all)
        if_freenameindex(all);
    return FAIL(error, "there is no interface \"%s\"; this machine has %s", interface, names->str);
}

bool link_look(const char *interface, struct link_facts *facts, struct error *error)
{
    struct ifreq request = {0};
    g_strlcpy(request.ifr_name, interface, sizeof(request.ifr_name));
    int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool found = ioctl(probe, SIOCGIFFLAGS, &request) == 0;
    *facts = (struct link_facts){.up = found && request.ifr_flags & IFF_RUNNING,
                                 .loopback = found && request.ifr_flags & IFF_LOOPBACK,
                                 .index = if_nametoindex(interface),
                                 .queues = 1};
    if (ioctl(probe, SIOCGIFHWADDR, &request) == 0)
        facts->ethernet = request.ifr_hwaddr.sa_family == ARPHRD_ETHER || facts->loopback;
    if (ioctl(probe, SIOCGIFADDR, &request) == 0)
        facts->address = address_in(&request.ifr_addr);
    if (ioctl(probe, SIOCGIFMTU, &request) == 0)
        facts->mtu = request.ifr_mtu;
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    request.ifr_data = (char *)&driver;
    if (ioctl(probe, SIOCETHTOOL, &request) == 0)
        g_strlcpy(facts->driver, driver.driver, sizeof(facts->driver));
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    request.ifr_data = (char *)&channels;
    if (ioctl(probe, SIOCETHTOOL, &request) == 0)
        facts->queues = GREATER(channels.combined_count + channels.rx_count, 1);
    close(probe);
    return found || complain_of_name(interface, error);
}

bool address_is_local(uint32_t address)
{
    struct ifaddrs *all = NULL;
    bool found = false;
    getifaddrs(&all);
    for (const struct ifaddrs *entry = all; entry && !found; entry = entry->ifa_next)
        found = address_in(entry->ifa_addr) == address;
    freeifaddrs(all);
    return found;
}
