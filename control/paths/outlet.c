#include "control/paths/outlet.h"

#include "base/text.h"
#include "control/notices.h"
#include "control/paths/link.h"
#include "shm/errors.h"

static bool interface_is_fit(const char *name, struct error *trouble)
{
    struct link_facts facts;
    if (!link_look(name, &facts, trouble))
        return FAIL(trouble, "interface %s is gone, so nothing is forwarded by it until it is back", name);
    return facts.up || FAIL(trouble, "the link of %s is down, so nothing is forwarded by it", name);
}

static bool addresses_are_fit(const struct hub *hub, struct error *trouble)
{
    const struct setup *setup = &hub->setup;
    /* Further addresses that the config does not name may come and go, and so may a cluster's first. */
    unsigned count = setup->takes_any_address ? 1 : setup_address_count(setup);
    for (unsigned i = setup->floating ? 1 : 0; setup->driver != DRIVER_DPDK && i < count; i++) {
        if (!address_can_be_bound(setup->addresses[i]))
            return FAIL(
                trouble,
                "%s is no longer an address of this machine, or not yet, so repeaters cannot reach the "
                "hub there; put it back, or change `address` and restart the hub",
                address_text(setup->addresses[i]).text);
    }
    return true;
}

static bool outlet_is_fit(const struct hub *hub, struct error *trouble)
{
    if (hub->setup.driver == DRIVER_AF_XDP && !interface_is_fit(hub->setup.interface, trouble))
        return false;
    if (hub->setup.driver == DRIVER_DPDK && PEEK(hub->shm->workers[0].link_is_down))
        return FAIL(trouble, "the link of the DPDK device is down, so nothing is forwarded");
    if (!addresses_are_fit(hub, trouble))
        return false;
    return !error_acquire(&hub->shm->host.trouble, trouble);
}

void outlet_check(struct hub *hub)
{
    struct error trouble;
    if (outlet_is_fit(hub, &trouble))
        trouble_clear(hub, TROUBLE_LINK, "the link is up again");
    else
        trouble_set(hub, TROUBLE_LINK, "%s", trouble.text);
}
