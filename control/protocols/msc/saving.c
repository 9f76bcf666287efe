/* The record of a session, in the state file and between the hubs of a cluster. */
#include "control/core/problems.h"
#include "control/core/saved.h"
#include "control/protocols/msc/internal.h"

struct saved_session {
    struct saved_repeater repeater;
    struct session session;
    struct saved_hub hub;
    uint16_t hub_ports[MSC_PORTS];
};

static void code_session(struct codec *codec, struct saved_session *saved)
{
    struct session *session = &saved->session;
    struct rdac_facts *facts = &session->facts;
    CODE(codec, session->address, 4);
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        CODE(codec, session->ports[port], 2);
        CODE(codec, session->asked_from[port], 2);
        CODE(codec, session->reach[port], 1);
    }
    CODE(codec, saved->hub_ports[PORT_NETWORKING], 2);
    CODE(codec, saved->hub.by_sockets, 1);
    for (size_t i = 0; i < MAC_LENGTH; i++)
        CODE(codec, saved->repeater.link.mac[i], 1);
    CODE(codec, saved->repeater.link.flags, 2);
    CODE(codec, session->framing, 2);
    CODE(codec, session->proven, 1);
    CODE(codec, session->device, 1);
    CODE(codec, saved->repeater.registered, 8);
    CODE(codec, facts->id, 4);
    CODE(codec, facts->tx_hz, 4);
    CODE(codec, facts->rx_hz, 4);
    code_text(codec, facts->firmware, sizeof(facts->firmware));
    code_text(codec, facts->callsign, sizeof(facts->callsign));
    code_text(codec, facts->model, sizeof(facts->model));
    code_text(codec, facts->serial, sizeof(facts->serial));
    code_text(codec, facts->channel, sizeof(facts->channel));
    saved_code_dynamic(codec, &saved->repeater);
    if (codec_has_ended(codec))
        return;
    CODE(codec, saved->hub_ports[PORT_SERVICE], 2);
    CODE(codec, saved->hub_ports[PORT_RDAC], 2);
    CODE(codec, saved->hub.address, 4);
}

static struct saved_session record_of_this_hub(const struct msc *msc)
{
    struct saved_session saved = {.hub = saved_hub_now(msc->hub)};
    memcpy(saved.hub_ports, hub_setup(msc->hub)->hub.ports, sizeof(saved.hub_ports));
    return saved;
}

void session_save(void *state, uint32_t index, struct codec *codec)
{
    const struct msc *msc = state;
    struct saved_session saved = record_of_this_hub(msc);
    saved.session = *session_at(msc, index);
    saved_take(msc->hub, index, &saved.repeater);
    code_session(codec, &saved);
}

/* Returns what the repeater still believes of the hub that is no longer so, or NULL. */
static const char *outdated(const struct msc *msc, const struct saved_session *saved)
{
    const struct setup *setup = hub_setup(msc->hub);
    if (memcmp(saved->hub_ports, setup->hub.ports, sizeof(saved->hub_ports)) != 0)
        return "had other ports";
    if (saved_address_is_gone(msc->hub, saved->hub, saved->repeater.link))
        return "had another address";
    if (saved->session.device && hub_config(msc->hub)->topology != TOPOLOGY_MESH)
        return "was the master of a mesh";
    return NULL;
}

/* Returns false if the record makes no sense, or is outdated. */
static bool tidy(struct msc *msc, struct saved_session *saved)
{
    struct session *session = &saved->session;
    saved->repeater.peer = session_peer(session, PORT_NETWORKING);
    if (!session->address || !session->reach[PORT_NETWORKING])
        return false;
    const char *change = outdated(msc, saved);
    if (change) {
        problem_report(msc->hub, saved->repeater.peer, "outdated",
                       "it registered when the hub %s, and has to register again", change);
        return false;
    }
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        if (session->reach[port] > REACH_SEEN)
            return false;
        session->heard[port] = hub_now(msc->hub);
    }

    if (session->framing & FORM_HMTP)
        session->framing &= FORM_HMTP | FORM_VIA_NETWORKING;
    else
        session->framing = 0;
    saved->repeater.link = saved_link_for_this_hub(msc->hub, saved->hub, saved->repeater.link);
    if (!session->device)
        session->device = mesh_free_number(msc);
    return true;
}

bool session_restore(void *state, struct codec *codec, bool replace)
{
    struct msc *msc = state;
    struct saved_session saved = record_of_this_hub(msc); /* An old record has no address or further ports. */
    code_session(codec, &saved);
    if (codec->ran_out || !tidy(msc, &saved))
        return false;
    uint32_t index = saved_enter(msc->hub, PROTOCOL_MSC, &saved.repeater, replace);
    if (!index)
        return false;

    struct session *session = session_at(msc, index);
    if (!session->address)
        session_open(msc, index);
    for (enum hub_port port = PORT_SERVICE; port < MSC_PORTS; port++) {
        if (saved.session.reach[port])
            session_move(msc, index, port, saved.session.ports[port], saved.session.reach[port]);
    }
    memcpy(saved.session.ports, session->ports, sizeof(session->ports));
    memcpy(saved.session.reach, session->reach, sizeof(session->reach));
    *session = saved.session;
    session_publish_with_link(msc, index, saved.repeater.link);
    mesh_changed(msc);
    return repeater_review(msc->hub, index);
}
