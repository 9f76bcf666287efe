#include "control/core/saved.h"

#include "control/core/internal.h"

void saved_take(const struct hub *hub, uint32_t index, struct saved_repeater *saved)
{
    const struct registration *registration = registration_at(hub, index);
    saved->peer = registration->peer;
    saved->id = registration->id;
    saved->link = registration->link;
    saved->registered = registration->registered;
    for (unsigned slot = 0; slot < 2; slot++) {
        saved->dynamic_count[slot] = registration->dynamic_count[slot];
        for (unsigned i = 0; i < saved->dynamic_count[slot]; i++) {
            const struct dynamic_talkgroup *entry = &hub->shm->dynamic[slot_id(index, slot)][i];
            saved->dynamic[slot][i].talkgroup = entry->talkgroup;
            saved->dynamic[slot][i].used = stored_date_of(hub, dynamic_age(hub, entry));
        }
    }
}

void saved_code_dynamic(struct codec *codec, struct saved_repeater *saved)
{
    for (unsigned slot = 0; slot < 2; slot++) {
        CODE(codec, saved->dynamic_count[slot], 1);
        if (saved->dynamic_count[slot] > DYNAMIC_MAX)
            codec->ran_out = true;
        for (unsigned i = 0; i < saved->dynamic_count[slot] && !codec->ran_out; i++) {
            CODE(codec, saved->dynamic[slot][i].talkgroup, 3);
            CODE(codec, saved->dynamic[slot][i].used, 5);
        }
    }
}

void saved_code(struct codec *codec, struct saved_repeater *saved)
{
    CODE(codec, saved->peer.address, 4);
    CODE(codec, saved->peer.port, 2);
    CODE(codec, saved->id, 4);
    for (size_t i = 0; i < MAC_LENGTH; i++)
        CODE(codec, saved->link.mac[i], 1);
    CODE(codec, saved->link.flags, 2);
    CODE(codec, saved->registered, 8);
    saved_code_dynamic(codec, saved);
}

struct saved_hub saved_hub_now(const struct hub *hub)
{
    return (struct saved_hub){.by_sockets = hub->setup.driver == DRIVER_SOCKET,
                              .address = hub->setup.hub.address};
}

/* The address of the hub that the repeater writes to. */
static uint32_t address_written_to(struct saved_hub then, union link link)
{
    if ((then.by_sockets || link_is_by_kernel(link)) && link_local_address(link))
        return link_local_address(link);
    return then.address;
}

static bool first_address_has_changed(const struct hub *hub, struct saved_hub then)
{
    return then.address && hub->setup.hub.address && then.address != hub->setup.hub.address;
}

bool saved_address_is_gone(const struct hub *hub, struct saved_hub then, union link link)
{
    return first_address_has_changed(hub, then) && !setup_serves(&hub->setup, address_written_to(then, link));
}

union link saved_link_for_this_hub(const struct hub *hub, struct saved_hub then, union link link)
{
    bool by_sockets = hub->setup.driver == DRIVER_SOCKET;
    link.flags &= LINK_TAGGED | VLAN_ID_MASK;

    /* XDP would answer from the first address, which need not be the one that the repeater writes to. */
    if (first_address_has_changed(hub, then) && hub->setup.driver == DRIVER_AF_XDP)
        return link_by_kernel(address_written_to(then, link), DETOUR_OTHER_ADDRESS);
    if (then.by_sockets == by_sockets && !(link_is_by_kernel(link) && hub->setup.driver == DRIVER_DPDK))
        return link;

    /* A socket needs no more than the repeater's address. */
    if (by_sockets)
        return (union link){0};
    return unknown_link;
}

static void change_dynamic_lists(struct hub *hub, uint32_t index, bool add)
{
    dynamic_change_lists(hub, hub->live, index, add);
    if (hub->next)
        dynamic_change_lists(hub, hub->next, index, add);
}

uint32_t saved_enter(struct hub *hub, enum protocol_id protocol, const struct saved_repeater *saved,
                     bool replace)
{
    uint32_t index = repeater_find(hub, protocol, saved->peer);
    if (index && !replace)
        return 0;
    if (!index && saved->peer.address && hub->registered < REPEATERS_MAX)
        index = repeater_add(hub, protocol, saved->peer);
    if (!index)
        return 0;

    struct registration *registration = registration_at(hub, index);
    registration->registered = saved->registered;
    change_dynamic_lists(hub, index, false);
    for (unsigned slot = 0; slot < 2; slot++) {
        registration->dynamic_count[slot] = saved->dynamic_count[slot];
        for (unsigned i = 0; i < saved->dynamic_count[slot]; i++) {
            uint64_t age = stored_date_age(hub, saved->dynamic[slot][i].used);
            hub->shm->dynamic[slot_id(index, slot)][i] =
                dynamic_entry(hub, saved->dynamic[slot][i].talkgroup, age);
        }
    }
    change_dynamic_lists(hub, index, true);
    hub->endpoints[index].announced = !repeater_is_shut_out(hub, index);
    repeater_heard(hub, index, hub->now);
    return index;
}

void saved_at_port_take(const struct hub *hub, uint32_t index, enum hub_port port,
                        struct saved_at_port *saved)
{
    saved_take(hub, index, &saved->repeater);
    saved->hub = saved_hub_now(hub);
    saved->hub_port = hub->setup.hub.ports[port];
}

void saved_at_port_code(struct codec *codec, struct saved_at_port *saved)
{
    saved_code(codec, &saved->repeater);
    CODE(codec, saved->hub.by_sockets, 1);
    CODE(codec, saved->hub.address, 4);
    CODE(codec, saved->hub_port, 2);
}

uint32_t saved_at_port_enter(struct hub *hub, enum protocol_id protocol, enum hub_port port,
                             const struct saved_at_port *saved, const void *protocol_state, size_t size,
                             bool replace)
{
    const struct saved_repeater *repeater = &saved->repeater;
    if (!repeater->id || saved->hub_port != hub->setup.hub.ports[port] ||
        saved_address_is_gone(hub, saved->hub, repeater->link))
        return 0;
    uint32_t index = saved_enter(hub, protocol, repeater, replace);
    if (!index)
        return 0;
    memcpy(endpoint_protocol_state(hub, index), protocol_state, size);
    union link link = saved_link_for_this_hub(hub, saved->hub, repeater->link);
    repeater_update(hub, index,
                    (struct repeater_facts){.port = repeater->peer.port, .id = repeater->id, .link = link});
    repeater_enter_peer(hub, index, repeater->peer, port);
    return index;
}

void repeater_save(struct hub *hub, uint32_t index, struct codec *codec)
{
    const struct running_module *running = module_of(hub, index);
    if (running->module->protocol->save) {
        running->module->protocol->save(running->state, index, codec);
        return;
    }
    struct saved_repeater saved;
    saved_take(hub, index, &saved);
    saved_code(codec, &saved);
}

bool repeater_restore(struct hub *hub, enum protocol_id protocol, struct codec *codec, bool replace)
{
    const struct running_module *running = &hub->protocols[protocol];
    /* A trunk comes from the config alone, so a record that calls one a repeater is damaged. */
    if (!running->module || protocol == PROTOCOL_OPENBRIDGE || protocol == PROTOCOL_HOMEBREW_TRUNK)
        return false;
    if (running->module->protocol->restore)
        return running->module->protocol->restore(running->state, codec, replace);

    struct saved_repeater saved = {0};
    saved_code(codec, &saved);
    uint32_t index = codec->ran_out ? 0 : saved_enter(hub, protocol, &saved, replace);
    if (!index)
        return false;
    repeater_update(hub, index,
                    (struct repeater_facts){.port = saved.peer.port, .id = saved.id, .link = saved.link});
    return repeater_review(hub, index);
}
