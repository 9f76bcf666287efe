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
#define LOOK_INTERVAL SECOND /* in case a change was missed */

struct role {
    struct hub *hub;
    struct event *changes;
    uint64_t next_look;
    uint64_t standby_at; /* 0 while it has the address */
};

static void on_change(evutil_socket_t socket, UNUSED short what, void *role)
{
    while (recv(socket, NULL, 0, MSG_DONTWAIT) >= 0)
        continue;
    ((struct role *)role)->next_look = 0;
}

static void become(struct hub *hub, bool standby)
{
    if (hub_is_standby(hub) == standby)
        return;
    hub_set_standby(hub, standby);
    if (standby)
        log_info("standing by: this machine does not have %s",
                 address_text(hub_setup(hub)->hub.address).text);
    else
        log_info("active: this machine has %s now, and the hub has %u registrations",
                 address_text(hub_setup(hub)->hub.address).text, repeaters_registered(hub));
    if (feed_is_followed(hub))
        feed_publish(hub, standby ? "standby" : "active", json_object());
}

static uint64_t tick(void *state)
{
    struct role *role = state;
    struct hub *hub = role->hub;
    if (hub_now(hub) >= role->next_look) {
        role->next_look = hub_now(hub) + LOOK_INTERVAL;
        role->standby_at = address_is_local(hub_setup(hub)->hub.address) ? 0
                           : role->standby_at                            ? role->standby_at
                                                                         : hub_now(hub) + LINGER;
    }
    bool lingering = role->standby_at > hub_now(hub);
    if (!lingering)
        become(hub, role->standby_at != 0);
    return lingering ? role->standby_at : role->next_look;
}

static void *start(struct hub *hub)
{
    if (!hub_setup(hub)->floating)
        return NULL;
    struct event_base *base = hub_event_base(hub);
    int changes = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    struct sockaddr_nl groups = {AF_NETLINK, .nl_groups = RTMGRP_IPV4_IFADDR};
    if (bind(changes, (struct sockaddr *)&groups, sizeof(groups)) != 0)
        log_warning("cannot follow address changes (%s), so a takeover can be a second late",
                    strerror(errno));
    struct role *role = g_new(struct role, 1);
    *role = (struct role){hub, event_new(base, changes, EV_READ | EV_PERSIST, on_change, role),
                          .standby_at = hub_now(hub)};
    event_add(role->changes, NULL);
    tick(role);
    return role;
}

static void stop(void *state)
{
    struct role *role = state;
    int changes = event_get_fd(role->changes);
    event_free(role->changes);
    close(changes);
    g_free(role);
}

const struct module role_module = {.start = start, .stop = stop, .tick = tick};
