#include "supervisor/interface.h"

#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "shm/errors.h"

/* How long a hub that was just killed may take to let go of the interface. */
#define PATIENCE SECOND
#define RETRY_INTERVAL (5 * SECOND)

void interface_publish(const struct resources *resources)
{
    struct host_status *host = &resources->shm->host;
    STORE_RELAXED(host->prefilter, resources->setup.prefilter);
    STORE_RELAXED(host->interface, resources->setup.interface_index);
    if (resources->setup.driver == DRIVER_SOCKET)
        STORE_RELAXED(host->queues, 0);
    else
        STORE_RELAXED(host->queues, resources->setup.queues);
    for (size_t i = 0; i < HUB_ADDRESSES_MAX; i++)
        STORE_RELAXED(host->addresses[i], resources->setup.addresses[i]);
}

static void set_note(const struct resources *resources, const struct error *note)
{
    if (strcmp(note->text, resources->shm->host.note.text) != 0 && note->text[0])
        log_warning("%s", note->text);
    error_publish(&resources->shm->host.note, note);
}

static void detach(struct resources *resources)
{
    prefilter_detach(&resources->prefilter);
    resources->setup.prefilter = XDP_NONE;
    resources->setup.queues = 0;
    interface_publish(resources);
}

/* Some drivers switch more queues on when a program is attached, so this comes after that. */
static void count_queues(struct resources *resources)
{
    struct setup *setup = &resources->setup;
    struct error note = {""};
    interface_look_up(setup->interface, &resources->link, &(struct error){""});
    setup->interface_index = resources->link.index;
    setup->queues = MIN(resources->link.queues, QUEUES_MAX);
    if (resources->link.queues > QUEUES_MAX)
        error_set(
            &note,
            "%s has %u queues, and those after the first %d go by the kernel's sockets, which is slower; "
            "run `ethtool -L %s combined %u`",
            setup->interface, resources->link.queues, QUEUES_MAX, setup->interface, setup->workers);
    if (strcmp(setup->interface, resources->wanted_name) != 0)
        error_set(&note, "%s is now called %s; change `interface` before the hub next starts",
                  resources->wanted_name, setup->interface);
    set_note(resources, &note);
    interface_publish(resources);
}

static bool attach(struct resources *resources, enum xdp_mode wanted, uint64_t patience, struct error *error)
{
    struct setup *setup = &resources->setup;
    /* A native program would run on the members, from which no frame can reach this interface's sockets. */
    bool native = wanted == XDP_NATIVE || (wanted == XDP_AUTO && !resources->link.hands_on_xdp);
    for (uint64_t deadline = clock_now() + patience;
         !prefilter_attach(&resources->prefilter, setup->interface, native, error);) {
        if (errno == EBUSY && clock_now() < deadline)
            clock_sleep(5 * MS);
        else if (errno != EBUSY && native && wanted == XDP_AUTO)
            native = false;
        else
            return false;
    }
    setup->prefilter = native ? XDP_NATIVE : XDP_GENERIC;
    count_queues(resources);
    return true;
}

bool interface_attach(struct resources *resources, struct error *error)
{
    resources->wanted_mode = resources->setup.prefilter;
    g_strlcpy(resources->wanted_name, resources->setup.interface, sizeof(resources->wanted_name));
    return interface_look_up(resources->setup.interface, &resources->link, error) &&
           attach(resources, resources->wanted_mode, PATIENCE, error);
}

void interface_give_up(struct resources *resources, const char *cause)
{
    struct error note;
    detach(resources);
    resources->next_attach = UINT64_MAX;
    error_set(&note, "all packets go by the kernel's sockets, which is slower, because %s", cause);
    set_note(resources, &note);
}

void interface_step_down(struct resources *resources, const char *cause)
{
    struct error note;
    bool may_be_generic = resources->setup.prefilter == XDP_NATIVE && resources->wanted_mode == XDP_AUTO;
    detach(resources);
    if (!may_be_generic || !attach(resources, XDP_GENERIC, 0, &note)) {
        interface_give_up(resources, cause);
        return;
    }
    error_set(&note, "the prefilter has gone from native mode to generic, because %s", cause);
    set_note(resources, &note);
}

static bool attach_again(struct resources *resources, uint64_t now)
{
    struct error error = {"it is not Ethernet"};
    if (resources->link.ethernet && attach(resources, resources->wanted_mode, 0, &error)) {
        log_info("took up %s, with the prefilter in %s mode", resources->setup.interface,
                 xdp_mode_names[resources->setup.prefilter]);
        return true;
    }
    interface_give_up(resources, error.text);
    resources->next_attach = now + RETRY_INTERVAL;
    return false;
}

/* Gives up a further address that the machine no longer has. False if there is none. */
static bool forget_an_address(struct resources *resources)
{
    unsigned last = setup_address_count(&resources->setup) - 1;
    for (unsigned place = 1; place <= last; place++) {
        if (!address_is_local(resources->setup.addresses[place])) {
            resources_close_address(resources, place);
            return true;
        }
    }
    return false;
}

bool interface_add_addresses(struct resources *resources)
{
    struct setup *setup = &resources->setup;
    bool changed = false;
    for (size_t i = 0; setup->takes_any_address && i < HUB_ADDRESSES_MAX && resources->link.addresses[i];
         i++) {
        uint32_t address = resources->link.addresses[i];
        if (setup_serves(setup, address))
            continue;
        if (setup_address_count(setup) == HUB_ADDRESSES_MAX)
            changed |= forget_an_address(resources);
        unsigned place = setup_address_count(setup);
        /* Another program may have the ports at a further address, which is then not the hub's. */
        if (place == HUB_ADDRESSES_MAX ||
            !resources_open_address(resources, place, address, 0, &(struct error){""}))
            continue;
        log_info("also serving %s of %s, by the kernel's sockets", address_text(address).text,
                 setup->interface);
        changed = true;
    }
    interface_publish(resources);
    return changed;
}

/* An interface that is renamed stays the hub's, unless another takes its name. True if the name changes. */
static bool follow_name(struct resources *resources)
{
    char name[IF_NAMESIZE];
    if (if_nametoindex(resources->wanted_name) || !if_indextoname(resources->link.index, name))
        g_strlcpy(name, resources->wanted_name, sizeof(name));
    bool changed = strcmp(name, resources->setup.interface) != 0;
    g_strlcpy(resources->setup.interface, name, sizeof(resources->setup.interface));
    return changed;
}

bool interface_follow(struct resources *resources, uint64_t now)
{
    struct setup *setup = &resources->setup;
    struct interface_facts before = resources->link;
    const struct interface_facts *link = &resources->link;
    bool is_renamed = follow_name(resources);
    interface_look_up(setup->interface, &resources->link, &(struct error){""});
    bool changed = interface_add_addresses(resources);
    bool is_another = link->index != before.index;
    bool is_reshaped =
        is_renamed || link->queues != before.queues || memcmp(link->mac, before.mac, MAC_LENGTH) != 0;
    if (is_another) {
        setup->interface_index = link->index;
        detach(resources);
    }
    if (!link->index)
        return changed || is_another;
    if (setup->prefilter == XDP_NONE) {
        bool is_due = is_another || is_reshaped || now >= resources->next_attach;
        return (is_due && attach_again(resources, now)) || changed || is_another;
    }
    if (is_reshaped) {
        count_queues(resources);
        log_info("%s has changed its name, its queues or its MAC address, and is bound again",
                 setup->interface);
    }
    return changed || is_reshaped;
}
