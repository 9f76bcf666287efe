/* The record of a session, in the state file and between the hubs of a cluster. */
#include "control/core/problems.h"
#include "control/core/saved.h"
#include "control/protocols/msc/internal.h"

struct saved_session {
    struct saved_repeater repeater;
    struct session session;
    uint8_t by_sockets;     /* The hub had the socket driver, whose links mean nothing to the others. */
    struct hub_address hub; /* Where the repeater believes the hub to be. */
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
    CODE(codec, saved->hub.ports[PORT_NETWORKING], 2);
    CODE(codec, saved->by_sockets, 1);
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
    CODE(codec, saved->hub.ports[PORT_SERVICE], 2);
    CODE(codec, saved->hub.ports[PORT_RDAC], 2);
    CODE(codec, saved->hub.address, 4);
}

void session_save(void *state, uint32_t index, struct codec *codec)
{
    const struct msc *msc = state;
    const struct setup *setup = hub_setup(msc->hub);
    struct saved_session saved = {
        .session = *session_at(msc, index),
        .by_sockets = setup->driver == DRIVER_SOCKET,
        .hub = setup->hub,
    };
    saved_take(msc->hub, index, &saved.repeater);
    code_session(codec, &saved);
}

/* The address of the hub that the repeater writes to. */
static uint32_t address_written_to(const struct saved_session *saved)
{
    union link link = saved->repeater.link;
    if ((saved->by_sockets || link_is_by_kernel(link)) && link_local_address(link))
        return link_local_address(link);
    return saved->hub.address;
}

static bool first_address_has_changed(const struct setup *setup, const struct saved_session *saved)
{
    return saved->hub.address && setup->hub.address && saved->hub.address != setup->hub.address;
}

/* Returns what the repeater still believes of the hub that is no longer so, or NULL. */
static const char *outdated(const struct msc *msc, const struct saved_session *saved)
{
    const struct setup *setup = hub_setup(msc->hub);
    if (memcmp(saved->hub.ports, setup->hub.ports, MSC_PORTS * sizeof(setup->hub.ports[0])) != 0)
        return "had other ports";
    if (first_address_has_changed(setup, saved) && !setup_serves(setup, address_written_to(saved)))
        return "had another address";
    if (saved->session.device && hub_config(msc->hub)->topology != TOPOLOGY_MESH)
        return "was the master of a mesh";
    return NULL;
}

/* The way back to the repeater until its next keep-alive, for a hub whose driver may have changed. */
static union link link_for_this_hub(const struct setup *setup, const struct saved_session *saved)
{
    union link link = saved->repeater.link;
    bool by_sockets = setup->driver == DRIVER_SOCKET;

    /* XDP would answer from the first address, which need not be the one that the repeater writes to. */
    if (first_address_has_changed(setup, saved) && setup->driver == DRIVER_AF_XDP)
        return link_by_kernel(address_written_to(saved), DETOUR_OTHER_ADDRESS);
    if (saved->by_sockets == by_sockets && !(link_is_by_kernel(link) && setup->driver == DRIVER_DPDK))
        return link;

    /* A socket needs no more than the repeater's address. */
    return by_sockets ? (union link){0} : unknown_link;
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
    saved->repeater.link.flags &= LINK_TAGGED | VLAN_ID_MASK;
    saved->repeater.link = link_for_this_hub(hub_setup(msc->hub), saved);
    if (!session->device)
        session->device = mesh_free_number(msc);
    return true;
}

bool session_restore(void *state, struct codec *codec, bool replace)
{
    struct msc *msc = state;
    struct saved_session saved = {.hub = hub_setup(msc->hub)->hub};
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
