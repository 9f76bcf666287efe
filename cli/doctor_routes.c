/* The way by which answers would leave for each site, as the kernel's routes have it now. */
#include <net/if.h>

#include "base/host/interface.h"
#include "base/host/netlink.h"
#include "base/text.h"
#include "cli/doctor.h"

enum { GOOD_SITES_SHOWN = 50, BLOCKS_TRIED = 16 };

struct survey {
    const struct setup *setup;
    struct mnl_socket *kernel;
    uint32_t from;   /* 0 while the machine lacks the hub's address */
    unsigned master; /* the bond or bridge that the hub's interface is in */
};

static enum result judge_for_xdp(const struct survey *survey, uint32_t to, const struct route_facts *route,
                                 GString *text)
{
    const struct setup *setup = survey->setup;
    struct device_facts device;
    if (route->device == setup->interface_index || route->device == survey->master)
        return RESULT_OK;
    if (netlink_device(survey->kernel, route->device, &device) && device.parent == setup->interface_index) {
        g_string_append_printf(text, ", which is VLAN %u of %s", device.vlan, setup->interface);
        return RESULT_OK;
    }
    if (netlink_route_is_default(survey->kernel, survey->from, to))
        g_string_append_printf(text,
                               ", the default route, and not by %s; what comes by %s is answered to the MAC "
                               "address that it came from",
                               setup->interface, setup->interface);
    else
        g_string_append_printf(text,
                               ", and not by %s, so they go through the kernel's sockets, which is slower",
                               setup->interface);
    return RESULT_WARN;
}

static enum result judge(const struct survey *survey, uint32_t to, GString *text)
{
    bool xdp = survey->setup->driver == DRIVER_AF_XDP;
    struct route_facts route;
    char name[IF_NAMESIZE] = "?";
    if (netlink_route(survey->kernel, survey->from, to, &route)) {
        if_indextoname(route.device, name);
        g_string_printf(text, "answers to %s leave by %s", address_text(to).text, name);
        if (route.gateway)
            g_string_append_printf(text, " through %s", address_text(route.gateway).text);
        if (xdp)
            return judge_for_xdp(survey, to, &route, text);
        return RESULT_OK;
    }
    if (address_can_be_bound(to)) {
        g_string_printf(text, "%s is on this machine, so answers go through the kernel's sockets",
                        address_text(to).text);
        return xdp ? RESULT_WARN : RESULT_OK;
    }
    g_string_printf(text, "this machine has no route to %s, so ", address_text(to).text);
    if (xdp)
        g_string_append(text, "answers can only go back to the MAC address that its packets come from");
    else
        g_string_append(text, "it cannot be answered; add one");
    return RESULT_WARN;
}

/* The middle of a block stands for it. The first block with a warning is told of, or else the last. */
static enum result judge_site(const struct survey *survey, const struct site *site, GString *text)
{
    enum result result = RESULT_OK;
    for (uint32_t i = 0; i < MIN(site->addresses.count, BLOCKS_TRIED) && result == RESULT_OK; i++) {
        struct id_range block = site->addresses.items[i];
        result = judge(survey, block.last - (block.last - block.first) / 2, text);
    }
    return result;
}

void doctor_look_at_routes(struct doctor *doctor)
{
    const struct setup *setup = &doctor->setup;
    struct survey survey = {.setup = setup, .kernel = netlink_open()};
    if (address_can_be_bound(setup->hub.address))
        survey.from = setup->hub.address;
    struct device_facts own;
    if (setup->driver == DRIVER_AF_XDP && netlink_device(survey.kernel, setup->interface_index, &own))
        survey.master = own.master;

    unsigned good = 0;
    g_autoptr(GString) text = g_string_new(NULL);
    for (guint i = 0; i < doctor->config->sites->len; i++) {
        const struct site *site = config_site(doctor->config, i);
        if (site->section != SECTION_SITE || !site->addresses.count)
            continue;
        enum result result = judge_site(&survey, site, text);
        if (result != RESULT_OK || ++good <= GOOD_SITES_SHOWN)
            doctor_find(doctor, "route", result, "site %s: %s", site->name, text->str);
    }
    if (good > GOOD_SITES_SHOWN)
        doctor_find(doctor, "route", RESULT_OK, "the routes to %u more sites are good too",
                    good - GOOD_SITES_SHOWN);
    netlink_close(survey.kernel);
}
