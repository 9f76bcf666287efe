#include "control/outlet.h"

#include <unistd.h>

#include "base/datagram.h"
#include "base/text.h"
#include "control/link.h"
#include "control/notices.h"

static bool interface_is_fit(const struct setup *setup, struct error *trouble)
{
    struct link_facts facts;
    const char *name = setup->interface;
    if (!link_look(name, &facts, trouble))
        return FAIL(trouble, "interface %s is gone, so nothing is forwarded; restart the hub when it is back",
                    name);
    if (facts.index != setup->interface_index)
        return FAIL(trouble, "interface %s has been made anew, so nothing is forwarded; restart the hub",
                    name);
    if (!facts.up)
        return FAIL(trouble, "the link of %s is down, so nothing is forwarded", name);
    return facts.queues <= setup->queues ||
           FAIL(trouble, "%s now has %u queues, and the hub hears only %u; restart the hub", name,
                facts.queues, setup->queues);
}

/* The kernel is asked, since a route can make an address its own too. */
static bool address_is_fit(uint32_t address, struct error *trouble)
{
    int probe = datagram_open(address, 0, 0, false);
    if (probe >= 0)
        close(probe);
    return probe >= 0 || errno != EADDRNOTAVAIL ||
           FAIL(trouble,
                "%s is no longer an address of this machine, so repeaters cannot reach the hub; put it "
                "back, or restart the hub at another",
                address_text(address).text);
}

void outlet_check(struct hub *hub)
{
    const struct setup *setup = &hub->setup;
    struct error trouble;
    bool owns_address = setup->hub.address && setup->driver != DRIVER_DPDK && !setup->floating;
    if ((setup->driver != DRIVER_AF_XDP || interface_is_fit(setup, &trouble)) &&
        (!owns_address || address_is_fit(setup->hub.address, &trouble)))
        trouble_clear(hub, TROUBLE_LINK, "the link is up again");
    else
        trouble_set(hub, TROUBLE_LINK, "%s", trouble.text);
}
