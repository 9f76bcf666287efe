/*
 * The record of a client, in the state file and between the hubs of a cluster. It holds no key and no text of
 * options.
 */
#include "control/core/saved.h"
#include "control/protocols/homebrew/internal.h"

struct saved_client {
    struct saved_at_port common;
    struct client_state client;
    struct choices choices;
};

static void code_client(struct codec *codec, struct saved_client *saved)
{
    struct homebrew_description *description = &saved->client.description;
    saved_at_port_code(codec, &saved->common);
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
    if (codec_has_ended(codec))
        return;
    description->latitude = (int16_t)code_number(codec, (uint16_t)description->latitude, 2);
    description->longitude = (int16_t)code_number(codec, (uint16_t)description->longitude, 2);
}

void client_save(void *state, uint32_t index, struct codec *codec)
{
    const struct master *master = state;
    struct saved_client saved = {
        .client = *client_at(master, index),
        .choices = choices_of(master->hub, index),
    };
    saved_at_port_take(master->hub, index, PORT_HOMEBREW, &saved.common);
    code_client(codec, &saved);
}

/* A client that is not restored is refused at its next ping, and logs in again. */
bool client_restore(void *state, struct codec *codec, bool replace)
{
    const struct master *master = state;
    struct hub *hub = master->hub;
    struct saved_client saved = {0};
    code_client(codec, &saved);
    if (codec->ran_out || !saved.client.described)
        return false;
    saved.client.description.simplex = saved.choices.simplex;
    uint32_t index = saved_at_port_enter(hub, PROTOCOL_HOMEBREW, PORT_HOMEBREW, &saved.common, &saved.client,
                                         sizeof(saved.client), replace);
    if (!index)
        return false;
    choices_set(hub, index, &saved.choices);
    return repeater_review(hub, index);
}
