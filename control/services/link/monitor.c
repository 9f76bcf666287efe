#include "control/services/link/monitor.h"

#include "base/host/interface.h"
#include "base/text.h"
#include "control/core/faults.h"
#include "shm/errors.h"

#define CHECK_INTERVAL (500 * MS)
#define LINK_IS_DOWN "the link of %s is down, so nothing is forwarded by it"

static bool interface_is_fit(const struct hub *hub, struct error *fault)
{
    struct interface_facts facts;
    char name[IF_NAMESIZE];
    if (!if_indextoname(LOAD_RELAXED(hub_shm(hub)->host.interface), name) ||
        !interface_look_up(name, &facts, fault))
        return FAIL(fault, "interface %s is gone, so nothing is forwarded by it until it is back",
                    hub_setup(hub)->interface);
    if (!facts.up)
        return FAIL(fault, LINK_IS_DOWN, name);
    return true;
}

/* The socket driver names no interface, so the one that counts is that of its first address. */
static bool holder_is_fit(uint32_t address, struct error *fault)
{
    struct address_holder holder = address_holder(address);
    if (address && holder.name[0] && !holder.up)
        return FAIL(fault, LINK_IS_DOWN, holder.name);
    return true;
}

static bool addresses_are_fit(const struct hub *hub, struct error *fault)
{
    const struct setup *setup = hub_setup(hub);
    /* Any of a cluster's addresses may float, and keepalived gives none to a node that is unwell. */
    if (setup->floating || setup->driver == DRIVER_DPDK)
        return true;
    /* Further addresses that the config does not name may come and go. */
    unsigned count = setup->takes_any_address ? 1 : setup_address_count(setup);
    for (unsigned i = 0; i < count; i++) {
        if (!address_can_be_bound(setup->addresses[i]))
            return FAIL(
                fault,
                "%s is no longer an address of this machine, or not yet, so repeaters cannot reach the "
                "hub there; put it back, or change `address` and restart the hub",
                address_text(setup->addresses[i]).text);
    }
    return true;
}

static bool link_is_fit(const struct hub *hub, struct error *fault)
{
    if (hub_setup(hub)->driver == DRIVER_AF_XDP && !interface_is_fit(hub, fault))
        return false;
    if (hub_setup(hub)->driver == DRIVER_SOCKET && !holder_is_fit(hub_setup(hub)->hub.address, fault))
        return false;
    if (hub_setup(hub)->driver == DRIVER_DPDK && LOAD_RELAXED(hub_shm(hub)->workers[0].link_is_down))
        return FAIL(fault, "the link of the DPDK device is down, so nothing is forwarded");
    if (!addresses_are_fit(hub, fault))
        return false;
    return !error_acquire(&hub_shm(hub)->host.trouble, fault);
}

void link_monitor_check(struct hub *hub)
{
    struct error fault;
    if (link_is_fit(hub, &fault))
        fault_clear(hub, FAULT_LINK, "the link is up again");
    else
        fault_set(hub, FAULT_LINK, "%s", fault.text);
}

struct link_monitor {
    struct hub *hub;
    uint64_t next_check;
};

static void *start(struct hub *hub)
{
    struct link_monitor *monitor = g_new0(struct link_monitor, 1);
    monitor->hub = hub;
    return monitor;
}

static uint64_t tick(void *state)
{
    struct link_monitor *monitor = state;
    if (hub_now(monitor->hub) >= monitor->next_check) {
        monitor->next_check = hub_now(monitor->hub) + CHECK_INTERVAL;
        link_monitor_check(monitor->hub);
    }
    return UINT64_MAX; /* The hub's sweeps wake the loop often enough. */
}

const struct module link_monitor_module = {.start = start, .stop = g_free, .tick = tick};
