/*
 * The way back to a repeater whose packets come by AF_XDP. Mostly it is the MAC address and VLAN that they
 * came from. But a NIC may strip the tag, and the gateway for answers may be another, so the kernel is asked.
 */

#include <unistd.h>

#include "base/datagram.h"
#include "base/host/netlink.h"
#include "control/core/internal.h"

#define KEPT_FOR SECOND           /* what the kernel has said */
#define UNKNOWN_KEPT_FOR (5 * MS) /* that it does not know a gateway, which it soon will */

/* The kernel may take this long to notice that a gateway has a new MAC address. */
#define GATEWAY_CHANGE MINUTE

enum { ROUTES = 1024, GATEWAYS = 64, DISCARD_PORT = 9 };

enum route_exit {
    EXIT_UNKNOWN, /* the kernel has nothing to say of this peer */
    EXIT_OWN,     /* by the hub's interface, or a VLAN of it */
    EXIT_OTHER,
};

struct known_route {
    uint64_t until;
    uint32_t address;
    enum route_exit exit;
    uint16_t tag; /* as the flags of a link */
    struct route_facts facts;
};

struct known_gateway {
    uint64_t until, next_nudge;
    struct route_facts key;
    bool known;
    struct neighbour_facts facts;
};

struct paths {
    struct mnl_socket *kernel;
    int nudger;
    uint64_t interface_until;
    unsigned interface, master;
    struct known_route routes[ROUTES];
    struct known_gateway gateways[GATEWAYS];
};

struct paths *paths_new(void)
{
    struct paths *paths = g_new0(struct paths, 1);
    paths->kernel = netlink_open();
    paths->nudger = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return paths;
}

void paths_free(struct paths *paths)
{
    netlink_close(paths->kernel);
    close(paths->nudger);
    g_free(paths);
}

static void look_at_interface(const struct hub *hub)
{
    struct paths *paths = hub->paths;
    struct device_facts facts = {0};
    if (hub->now < paths->interface_until)
        return;
    paths->interface_until = hub->now + KEPT_FOR / 10;
    netlink_device(paths->kernel, paths->interface, &facts);
    paths->master = facts.master;
}

static void look_up_route(const struct hub *hub, struct known_route *route)
{
    struct paths *paths = hub->paths;
    struct device_facts device = {0};
    if (!netlink_route(paths->kernel, hub->setup.hub.address, route->address, &route->facts))
        return;
    look_at_interface(hub);
    if (route->facts.device == paths->interface || route->facts.device == paths->master) {
        route->exit = EXIT_OWN;
    } else if (netlink_device(paths->kernel, route->facts.device, &device) &&
               device.parent == paths->interface) {
        route->exit = EXIT_OWN;
        route->tag = LINK_TAGGED | (device.vlan & VLAN_ID_MASK);
    } else if (device.up &&
               !netlink_route_is_default(paths->kernel, hub->setup.hub.address, route->address)) {
        /* A machine with a second NIC for its management often has its default route there. */
        route->exit = EXIT_OTHER;
    }
}

/* What the kernel said of an interface that has since been made anew would lead to its old gateway. */
static void follow_interface(const struct hub *hub)
{
    struct paths *paths = hub->paths;
    unsigned interface = LOAD_RELAXED(hub->shm->host.interface);
    if (interface == paths->interface)
        return;
    paths->interface = interface;
    paths->interface_until = 0;
    memset(paths->routes, 0, sizeof(paths->routes));
    memset(paths->gateways, 0, sizeof(paths->gateways));
}

static const struct known_route *route_to(const struct hub *hub, uint32_t address)
{
    struct known_route *route = &hub->paths->routes[hash_word(&hub->shm->peers.key, address) % ROUTES];
    if (route->address != address || hub->now >= route->until) {
        *route = (struct known_route){hub->now + KEPT_FOR, address};
        look_up_route(hub, route);
    }
    return route;
}

static struct known_gateway *gateway_of(const struct hub *hub, const struct route_facts *route)
{
    struct known_gateway *gateway = &hub->paths->gateways[(route->gateway + route->device) % GATEWAYS];
    if (gateway->key.gateway != route->gateway || gateway->key.device != route->device)
        *gateway = (struct known_gateway){.key = *route};
    if (hub->now >= gateway->until) {
        gateway->known =
            netlink_neighbour(hub->paths->kernel, route->device, route->gateway, &gateway->facts);
        gateway->until = hub->now + (gateway->known ? KEPT_FOR : UNKNOWN_KEPT_FOR);
    }
    return gateway;
}

/* The kernel sees none of the hub's traffic. An empty datagram makes it find or confirm the MAC address. */
static void nudge(const struct hub *hub, struct known_gateway *gateway)
{
    struct sockaddr_in to = socket_address(gateway->key.gateway, DISCARD_PORT);
    if (hub->now < gateway->next_nudge || LOAD_RELAXED(hub->shm->standby))
        return;
    gateway->next_nudge = hub->now + SECOND;
    /* No route need lead to the gateway itself, so the datagram is told its interface. */
    uint32_t device = htonl(gateway->key.device);
    setsockopt(hub->paths->nudger, IPPROTO_IP, IP_UNICAST_IF, &device, sizeof(device));
    sendto(hub->paths->nudger, "", 0, MSG_DONTROUTE, (struct sockaddr *)&to, sizeof(to));
}

static union link through_gateway(struct hub *hub, uint32_t index, const struct route_facts *route,
                                  union link link)
{
    struct known_gateway *gateway = gateway_of(hub, route);
    uint32_t *agreed = &hub->endpoints[index].gateway_agreed;
    uint32_t seconds = (uint32_t)(hub->now / SECOND) + 1;
    if (gateway->known && !memcmp(gateway->facts.mac, link.mac, MAC_LENGTH)) {
        *agreed = index ? seconds : 0;
        return link;
    }
    if (!gateway->known || gateway->facts.stale)
        nudge(hub, gateway);
    /* If the packets came from this gateway until a moment ago, it is the kernel that is behind. */
    if (gateway->known && (!*agreed || (seconds - *agreed) * SECOND > GATEWAY_CHANGE))
        memcpy(link.mac, gateway->facts.mac, MAC_LENGTH);
    return link;
}

static union link choose_by_route(struct hub *hub, uint32_t index, uint32_t address, union link came_by)
{
    follow_interface(hub);
    const struct known_route *route = route_to(hub, address);
    /* A tag that is still on the frame is believed, whatever VLANs the kernel has. */
    if (route->exit == EXIT_UNKNOWN || (came_by.flags & LINK_TAGGED && came_by.flags != route->tag))
        return came_by;
    if (route->exit == EXIT_OTHER)
        return link_by_kernel(hub->setup.hub.address, DETOUR_WAY_BACK);
    came_by.flags = route->tag;
    return route->facts.gateway ? through_gateway(hub, index, &route->facts, came_by) : came_by;
}

union link paths_way_back(struct hub *hub, uint32_t index, const struct datagram *datagram)
{
    union link link = datagram->link;
    link.flags &= LINK_TAGGED | VLAN_ID_MASK;
    if (!link_is_by_kernel(link))
        return hub->paths ? choose_by_route(hub, index, datagram->peer.address, link) : link;

    /* Between two dataplanes all packets come by the kernel, and a repeater keeps the way that it had. */
    if (index && link_detour(link) == DETOUR_TAKEOVER && link_is_known(registration_at(hub, index)->link))
        return registration_at(hub, index)->link;
    return link;
}

bool repeater_is_on_detour(const struct hub *hub, uint32_t index, enum detour *why)
{
    union link link = registration_at(hub, index)->link;
    *why = link_is_by_kernel(link) ? link_detour(link) : DETOUR_NO_SOCKET;
    return hub->setup.driver == DRIVER_AF_XDP &&
           (link_is_by_kernel(link) || !LOAD_RELAXED(hub->shm->host.queues));
}
