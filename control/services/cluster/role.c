#include "control/services/cluster/role.h"

#include <event2/event.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/host/interface.h"
#include "base/text.h"
#include "control/core/feed.h"
#include "control/core/problems.h"
#include "control/core/repeaters.h"

/* Packets still come to this machine until the next one has announced the address, and are forwarded. */
#define LINGER (250 * MS)
#define LOOK_INTERVAL SECOND /* It also looks this often, in case it has missed a change. */

struct role {
    struct hub *hub;
    struct event *address_changes;
    uint64_t next_look;
    uint64_t standby_at; /* When the hub stands by. It is 0 while this machine has the address. */
};

static void on_address_change(evutil_socket_t socket, UNUSED short what, void *state)
{
    struct role *role = state;
    while (recv(socket, NULL, 0, MSG_DONTWAIT) >= 0)
        continue;
    role->next_look = 0;
}

static void become(struct hub *hub, bool standby)
{
    if (hub_is_standby(hub) == standby)
        return;
    hub_set_standby(hub, standby);
    uint32_t address = hub_setup(hub)->hub.address;
    if (standby)
        log_info("standing by: this machine does not have %s", address_text(address).text);
    else
        log_info("active: this machine has %s now, and the hub has %u registrations",
                 address_text(address).text, repeaters_registered(hub));
    if (feed_is_followed(hub))
        feed_publish(hub, standby ? "standby" : "active", json_object());
}

static void look_for_address(struct role *role)
{
    struct hub *hub = role->hub;
    role->next_look = hub_now(hub) + LOOK_INTERVAL;
    if (address_is_local(hub_setup(hub)->hub.address))
        role->standby_at = 0;
    else if (!role->standby_at)
        role->standby_at = hub_now(hub) + LINGER;
}

static uint64_t tick(void *state)
{
    struct role *role = state;
    if (hub_now(role->hub) >= role->next_look)
        look_for_address(role);
    if (role->standby_at > hub_now(role->hub))
        return role->standby_at;
    become(role->hub, role->standby_at != 0);
    return role->next_look;
}

static void *start(struct hub *hub)
{
    if (!hub_setup(hub)->floating)
        return NULL;
    int netlink = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    struct sockaddr_nl groups = {AF_NETLINK, .nl_groups = RTMGRP_IPV4_IFADDR};
    if (bind(netlink, (struct sockaddr *)&groups, sizeof(groups)) != 0)
        log_warning("cannot follow address changes (%s), so a takeover can be a second late",
                    strerror(errno));
    struct role *role = g_new0(struct role, 1);
    role->hub = hub;
    role->standby_at = hub_now(hub); /* A hub that starts without the address does not linger. */
    role->address_changes =
        event_new(hub_event_base(hub), netlink, EV_READ | EV_PERSIST, on_address_change, role);
    event_add(role->address_changes, NULL);
    tick(role);
    return role;
}

static void stop(void *state)
{
    struct role *role = state;
    int netlink = event_get_fd(role->address_changes);
    event_free(role->address_changes);
    close(netlink);
    g_free(role);
}

const struct module role_module = {.start = start, .stop = stop, .tick = tick};
