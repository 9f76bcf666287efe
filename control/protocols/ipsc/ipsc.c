/* The module's table, and what the core asks of a Motorola repeater. */
#include "control/protocols/ipsc/ipsc.h"

#include "control/core/saved.h"
#include "control/protocols/ipsc/internal.h"

static void *start(struct hub *hub)
{
    repeaters_adopt_peers(hub, PROTOCOL_IPSC, PORT_IPSC);
    return hub;
}

static struct way find_way(void *hub, uint32_t index, const struct site *site)
{
    const struct registration *registration = endpoint_registration(hub, index);
    const struct ipsc_repeater *repeater = ipsc_repeater_at(hub, index);
    return (struct way){
        .ready = site && repeater->key_print == site->key_print && link_is_known(registration->link),
        .to = registration->peer,
        .form = FORM_IPSC,
        .id_in_copies = registration->id,
        .unlinked = {!ipsc_slot_is_linked(repeater->mode, 0), !ipsc_slot_is_linked(repeater->mode, 1)},
        .has_old_key = site && repeater->key_print != site->key_print,
    };
}

static void tend(void *hub, uint32_t index)
{
    const struct site *site = endpoint_site(hub, index);
    if (site && ipsc_repeater_at(hub, index)->key_print != site->key_print)
        endpoint_remove(hub, index, "its site's key has changed");
}

/* The protocol has no way to tell a repeater. It registers again once its keep-alives go unanswered. */
static void drop(void *hub, uint32_t index)
{
    peer_remove(&hub_shm(hub)->peers, peer_key(endpoint_registration(hub, index)->peer, PORT_IPSC));
}

static void describe(void *hub, uint32_t index, struct description *description)
{
    const struct ipsc_repeater *repeater = ipsc_repeater_at(hub, index);
    description->heartbeats = repeater->keepalives;
    if (!ipsc_slot_is_linked(repeater->mode, 0) && !ipsc_slot_is_linked(repeater->mode, 1)) {
        description->state = "not_linked";
        description->why_down =
            "it has registered, and says that neither of its slots is linked to the network";
    }
}

struct saved_ipsc {
    struct saved_at_port common;
    struct ipsc_repeater repeater;
};

static void code_repeater(struct codec *codec, struct saved_ipsc *saved)
{
    saved_at_port_code(codec, &saved->common);
    CODE(codec, saved->repeater.key_print, 2);
    CODE(codec, saved->repeater.mode, 1);
}

static void save(void *hub, uint32_t index, struct codec *codec)
{
    struct saved_ipsc saved = {.repeater = *ipsc_repeater_at(hub, index)};
    saved_at_port_take(hub, index, PORT_IPSC, &saved.common);
    code_repeater(codec, &saved);
}

static bool restore(void *hub, struct codec *codec, bool replace)
{
    struct saved_ipsc saved = {0};
    code_repeater(codec, &saved);
    if (codec->ran_out)
        return false;
    uint32_t index = saved_at_port_enter(hub, PROTOCOL_IPSC, PORT_IPSC, &saved.common, &saved.repeater,
                                         sizeof(saved.repeater), replace);
    const struct site *site = endpoint_site(hub, index);
    if (site && site->key_print == saved.repeater.key_print)
        ipsc_repeater_at(hub, index)->key = site->ipsc_key;
    return index && repeater_review(hub, index);
}

static const struct protocol protocol = {
    .id = PROTOCOL_IPSC,
    .find_way = find_way,
    .ports = 1U << PORT_IPSC,
    .receive = ipsc_master_receive,
    .tend = tend,
    .drop = drop,
    .describe = describe,
    .save = save,
    .restore = restore,
};

const struct module ipsc_module = {.protocol = &protocol, .start = start};
