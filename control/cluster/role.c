#include "control/cluster/role.h"

#include <linux/rtnetlink.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/host/interface.h"
#include "base/text.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"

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
    if (LOAD_RELAXED(hub->shm->standby) == standby)
        return;
    PUBLISH(hub->shm->standby, standby);
    hub->changes++;
    FOR_EACH_SESSION(hub, index) { /* their keep-alives went to the other hub */
        session_at(hub, index)->heard[PORT_NETWORKING] = hub->now;
        session_at(hub, index)->heard[PORT_SERVICE] = hub->now;
    }
    if (standby)
        log_info("standing by: this machine does not have %s", address_text(hub->setup.hub.address).text);
    else
        log_info("active: this machine has %s now, and the hub has %u registrations",
                 address_text(hub->setup.hub.address).text, hub->sessions);
    if (hub->events.listen)
        event_emit(hub, standby ? "standby" : "active", json_object());
}

uint64_t role_tick(struct role *role)
{
    struct hub *hub = role->hub;
    if (hub->now >= role->next_look) {
        role->next_look = hub->now + LOOK_INTERVAL;
        role->standby_at = address_is_local(hub->setup.hub.address) ? 0
                           : role->standby_at                       ? role->standby_at
                                                                    : hub->now + LINGER;
    }
    bool lingering = role->standby_at > hub->now;
    if (!lingering)
        become(hub, role->standby_at != 0);
    return lingering ? role->standby_at : role->next_look;
}

struct role *role_new(struct hub *hub, struct event_base *base)
{
    int changes = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    struct sockaddr_nl groups = {AF_NETLINK, .nl_groups = RTMGRP_IPV4_IFADDR};
    if (bind(changes, (struct sockaddr *)&groups, sizeof(groups)) != 0)
        log_warning("cannot follow address changes (%s), so a takeover can be a second late",
                    strerror(errno));
    struct role *role = g_new(struct role, 1);
    *role = (struct role){hub, event_new(base, changes, EV_READ | EV_PERSIST, on_change, role),
                          .standby_at = hub->now};
    event_add(role->changes, NULL);
    role_tick(role);
    return role;
}

void role_free(struct role *role)
{
    int changes = event_get_fd(role->changes);
    event_free(role->changes);
    close(changes);
    g_free(role);
}
