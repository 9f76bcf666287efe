/* The record of a client, in the state file and between the hubs of a cluster. It holds no key and no text of
 * options. */
#include "control/core/saved.h"
#include "control/protocols/homebrew/internal.h"

struct saved_client {
    struct saved_repeater repeater;
    struct saved_hub hub;
    uint16_t hub_port;
    struct client_state client;
    struct choices choices;
};

static void code_client(struct codec *codec, struct saved_client *saved)
{
    struct homebrew_description *description = &saved->client.description;
    saved_code(codec, &saved->repeater);
    CODE(codec, saved->hub.by_sockets, 1);
    CODE(codec, saved->hub.address, 4);
    CODE(codec, saved->hub_port, 2);
    CODE(codec, saved->client.key_print, 2);
    CODE(codec, saved->client.described, 1);
    CODE(codec, saved->client.no_alias, 1);
    CODE(codec, description->rx_hz, 4);
    CODE(codec, description->tx_hz, 4);
    CODE(codec, description->colour, 1);
    code_text(codec, description->callsign, sizeof(description->callsign));
    code_text(codec, description->place, sizeof(description->place));
    code_text(codec, description->software, sizeof(description->software));
    code_text(codec, description->package, sizeof(description->package));
    choices_code(codec, &saved->choices);
}

void client_save(void *state, uint32_t index, struct codec *codec)
{
    const struct master *master = state;
    struct saved_client saved = {
        .hub = saved_hub_now(master->hub),
        .hub_port = hub_setup(master->hub)->hub.ports[PORT_HOMEBREW],
        .client = *client_at(master, index),
        .choices = choices_of(master->hub, index),
    };
    saved_take(master->hub, index, &saved.repeater);
    code_client(codec, &saved);
}

/* A client that is not restored is refused at its next ping, and logs in again. */
bool client_restore(void *state, struct codec *codec, bool replace)
{
    const struct master *master = state;
    struct hub *hub = master->hub;
    struct saved_client saved = {0};
    code_client(codec, &saved);
    struct saved_repeater *repeater = &saved.repeater;
    if (codec->ran_out || !saved.client.described || !repeater->id)
        return false;
    if (saved.hub_port != hub_setup(hub)->hub.ports[PORT_HOMEBREW] ||
        saved_address_is_gone(hub, saved.hub, repeater->link))
        return false;
    uint32_t index = saved_enter(hub, PROTOCOL_HOMEBREW, repeater, replace);
    if (!index)
        return false;

    saved.client.description.simplex = saved.choices.simplex;
    *client_at(master, index) = saved.client;
    union link link = saved_link_for_this_hub(hub, saved.hub, repeater->link);
    repeater_update(hub, index,
                    (struct repeater_facts){.port = repeater->peer.port, .id = repeater->id, .link = link});
    choices_set(hub, index, &saved.choices);
    repeater_enter_peer(hub, index, repeater->peer, PORT_HOMEBREW);
    return repeater_review(hub, index);
}
