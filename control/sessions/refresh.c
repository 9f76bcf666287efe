/* From a session and the config to its entries in the shared tables: its site, its headers and its lists. */
#include "control/locals.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"

static uint16_t framing_of(const struct session *session, const struct site *site)
{
    if (site->framing == FRAMING_STANDARD)
        return 0;
    return site->framing == FRAMING_HR1065 && !session->framing ? LINK_HMTP | LINK_VIA_NETWORKING
                                                                : session->framing;
}

/* Returns whether the repeater can be sent calls. */
static bool write_headers(struct hub *hub, uint32_t index, const struct site *site)
{
    const struct session *session = session_at(hub, index);
    union link link = session->link;
    link.flags |= site ? framing_of(session, site) : 0;
    enum msc_port port = link.flags & LINK_VIA_NETWORKING ? PORT_NETWORKING : PORT_SERVICE;
    bool ready = site && session->reach[port] && link_is_known(link) && (session->proven || !site->verify);

    uint8_t frame[FRAME_PAYLOAD];
    struct frame_ends ends = {link.mac, .from.address = hub->setup.hub.address,
                              .to = session_endpoint(session, port)};
    frame_write_headers(frame, &ends, SVC_LENGTH);
    union path path = {.address = htonl(ends.to.address), .port = htons(ends.to.port)};
    memcpy(&path.ip_checksum, frame + FRAME_IP + IP4_CHECKSUM, sizeof(path.ip_checksum));
    link.flags |= ready ? LINK_READY : 0;
    if (session->kind == SESSION_LOCAL)
        link.flags = LINK_LOCAL | (site && site->section == SECTION_TRUNK ? LINK_WIDE : 0);

    for (unsigned slot = 0; slot < 2; slot++) {
        PUBLISH(hub->shm->out[slot_id(index, slot)].path.word, path.word);
        PUBLISH(hub->shm->out[slot_id(index, slot)].link.word, link.word);
    }
    return session->kind == SESSION_LOCAL ? hub->peers[index].listens : ready;
}

static void hear_as(struct hub *hub, uint32_t index, const struct site *site)
{
    struct peer *peer = &hub->peers[index];
    if (site && !peer->hearing && hub->routing->subscriptions > SUBSCRIPTIONS_MAX) {
        complain(
            hub, session_endpoint(session_at(hub, index), PORT_NETWORKING), "tables_full",
            "site %s hears nothing, because the routing tables are full; write runs of talkgroups as ranges",
            site->name);
        return;
    }
    if (peer->hearing) {
        routing_change_site(hub->routing, index, peer->hearing, false);
        dynamic_change_lists(hub, index, peer->hearing, false);
    }
    peer->hearing = site;
    if (site) {
        routing_change_site(hub->routing, index, site, true);
        dynamic_change_lists(hub, index, site, true);
    }
}

static void note_private_standing(struct hub *hub, uint32_t index)
{
    const struct site *site = hub->peers[index].hearing;
    struct shared_endpoint *repeater = &hub->shm->endpoints[index];
    for (unsigned slot = 0; slot < 2; slot++) {
        if (!site || !site_is_searched(site, slot))
            STORE_RELAXED(repeater->searched_since[slot], 0);
        else if (!repeater->searched_since[slot])
            STORE_RELAXED(repeater->searched_since[slot], hub->now);
    }
    uint64_t pins_hash = site ? site->pins_hash : 0;
    if (pins_hash != repeater->pins_hash) {
        STORE_RELAXED(repeater->pinned_since, hub->now);
        STORE_RELAXED(repeater->pins_hash, pins_hash);
    }
}

void session_refresh(struct hub *hub, uint32_t index)
{
    const struct session *session = session_at(hub, index);
    struct peer *peer = &hub->peers[index];
    bool id_matters;
    if (session->kind == SESSION_REPEATER)
        peer->site = config_match(hub->config, session->address, session->facts.id, &id_matters);
    else if (peer->local)
        peer->site = config_section_named(hub->config, peer->local->section, peer->local->name);
    if (peer->site)
        g_strlcpy(session_at(hub, index)->site, peer->site->name, sizeof(session->site));
    routing_set_site(hub->routing, index, peer->site);

    bool ready = write_headers(hub, index, peer->site);
    const struct site *hearing = ready && hub->config->topology == TOPOLOGY_STAR ? peer->site : NULL;
    if (hearing != peer->hearing)
        hear_as(hub, index, hearing);
    note_private_standing(hub, index);
    g_array_append_val(hub->recheck, index);
}
