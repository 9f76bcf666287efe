/* Who may have a session, one session for each repeater ID, and telling the operator who comes and goes. */
#include "api/values.h"
#include "base/fair_table.h"
#include "base/text.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"

enum { REMEMBERED_MAX = 4096 };

struct admission {
    GHashTable *ids;               /* from a repeater ID to the session that last reported it */
    struct fair_table *replaced;   /* from the endpoint of a session that was replaced to its ID */
    struct fair_table *shared_ids; /* that two living repeaters report */
    GHashTable *departures;        /* by section and name */
};

struct admission *admission_new(void)
{
    struct admission *admission = g_new(struct admission, 1);
    *admission = (struct admission){g_hash_table_new(NULL, NULL),
                                    fair_table_new(REMEMBERED_MAX, REMEMBERED_MAX, g_free),
                                    fair_table_new(REMEMBERED_MAX, REMEMBERED_MAX, g_free),
                                    g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free)};
    return admission;
}

void admission_free(struct admission *admission)
{
    g_hash_table_unref(admission->ids);
    fair_table_free(admission->replaced);
    fair_table_free(admission->shared_ids);
    g_hash_table_unref(admission->departures);
    g_free(admission);
}

bool admission_allows(struct hub *hub, struct address_port peer)
{
    const struct config *config = hub->config;
    if (!ranges_find(&config->addresses, peer.address))
        complain(hub, peer, "no_site", "refused: its address is in no site; add it to a [site] and reload");
    else if (hub->sessions >= config->max_repeaters)
        complain(hub, peer, "hub_full", "refused: the hub has max_repeaters (%u) already",
                 config->max_repeaters);
    else if (sessions_at(hub, peer.address) >= config->max_repeaters_per_address)
        complain(hub, peer, "address_full", "refused: its address has max_repeaters_per_address (%u) already",
                 config->max_repeaters_per_address);
    else if (config->topology == TOPOLOGY_MESH && !mesh_free_number(hub))
        complain(hub, peer, "mesh_full",
                 "refused: the mesh is full, with %d devices; use topology = star for more",
                 MESH_DEVICES_MAX);
    else
        return true;
    HUB_COUNT(hub, REFUSED);
    return false;
}

static void report(struct hub *hub, uint32_t index, const char *event, const char *reason)
{
    const struct session *session = session_at(hub, index);
    const struct site *site = hub->peers[index].site;
    char id[64] = "";
    if (session->facts.id)
        snprintf(id, sizeof(id), ", ID %u%s%s", session->facts.id, *session->facts.callsign ? " " : "",
                 session->facts.callsign);
    notice(hub, reason ? LEVEL_WARNING : LEVEL_INFO, "repeater %s: %s%s%s%s%s%s", event,
           address_port_text(session->address, session->ports[PORT_NETWORKING]).text, site ? ", site " : "",
           site ? site->name : "", id, reason ? ": " : "", reason ? reason : "");
    if (hub->events.listen) {
        g_autofree char *name = g_strconcat("repeater_", event, NULL);
        event_emit(hub, name,
                   json_pack("{ss? so so ss?}", "site", site ? site->name : NULL, "address",
                             json_address(session->address), "id", json_id(session->facts.id), "reason",
                             reason));
    }
}

bool admission_review(struct hub *hub, uint32_t index)
{
    const struct session *session = session_at(hub, index);
    struct peer *peer = &hub->peers[index];
    if (session->kind != SESSION_REPEATER)
        return true;
    bool id_matters;
    config_match(hub->config, session->address, session->facts.id, &id_matters);
    if (!peer->site && (session->facts.id || !id_matters)) {
        if (id_matters)
            complain(hub, session_endpoint(session, PORT_NETWORKING), "wrong_id",
                     "refused: it reports ID %u, which no site for its address has; check `id`",
                     session->facts.id);
        HUB_COUNT(hub, REFUSED);
        session_remove(hub, index, "it matches no site");
        return false;
    }
    if (session->facts.id && !g_hash_table_contains(hub->admission->ids, hub_key(hub, session->facts.id)))
        g_hash_table_insert(hub->admission->ids, hub_key(hub, session->facts.id), GUINT_TO_POINTER(index));
    if (peer->site && !peer->announced) {
        peer->announced = true;
        HUB_COUNT(hub, UPS);
        report(hub, index, "up", NULL);
    }
    dynamic_prune(hub, index);
    return true;
}

static void forget_id(struct hub *hub, uint32_t index, uint32_t id)
{
    gpointer key = hub_key(hub, id);
    if (GPOINTER_TO_UINT(g_hash_table_lookup(hub->admission->ids, key)) == index)
        g_hash_table_remove(hub->admission->ids, key);
}

void admission_report_down(struct hub *hub, uint32_t index, const char *reason)
{
    const struct site *site = hub->peers[index].site;
    forget_id(hub, index, session_at(hub, index)->facts.id);
    dropped_add_session(hub, session_at(hub, index));
    if (!hub->peers[index].announced)
        return;
    HUB_COUNT(hub, DOWNS);
    report(hub, index, "down", reason);
    admission_note_departure(hub, site, reason);
}

static char *departure_key(const struct site *site)
{
    return g_strconcat(section_names[site->section], " ", site->name, NULL);
}

void admission_note_departure(struct hub *hub, const struct site *site, const char *reason)
{
    struct departure departure = {hub_today(hub), reason};
    if (site)
        g_hash_table_replace(hub->admission->departures, departure_key(site),
                             g_memdup2(&departure, sizeof(departure)));
}

const struct departure *admission_last_down(const struct hub *hub, const struct site *site)
{
    g_autofree char *key = departure_key(site);
    return g_hash_table_lookup(hub->admission->departures, key);
}

static void remember(struct hub *hub, struct fair_table *table, uint64_t key, uint32_t address, uint32_t id)
{
    fair_table_add(table, hub_key(hub, key), hub_key(hub, address), g_memdup2(&id, sizeof(id)));
}

/*
 * The same ID at a new endpoint is a repeater that has moved, so its old session goes. But an ID is only a
 * claim: it cannot push out a session that a site admitted for that ID, unless it is admitted so too.
 */
void admission_identified(struct hub *hub, uint32_t index, uint32_t former_id)
{
    struct admission *admission = hub->admission;
    uint32_t id = session_at(hub, index)->facts.id;
    if (former_id != id)
        forget_id(hub, index, former_id);
    session_refresh(hub, index);
    hub->changes++;
    if (!admission_review(hub, index) || !id)
        return;

    gpointer key = hub_key(hub, id);
    uint32_t old = GPOINTER_TO_UINT(g_hash_table_lookup(admission->ids, key));
    const struct site *old_site = hub->peers[old].site;
    if (old == index || fair_table_find(admission->shared_ids, key) ||
        (old_site && old_site->id && !hub->peers[index].site->id))
        return;
    if (session_at(hub, old)->kind == SESSION_REPEATER && session_at(hub, old)->facts.id == id) {
        struct address_port endpoint = session_endpoint(session_at(hub, old), PORT_NETWORKING);
        remember(hub, admission->replaced, peer_key(endpoint, PORT_NETWORKING), endpoint.address, id);
        session_remove(hub, old, "its ID registered from another endpoint");
    }
    g_hash_table_insert(admission->ids, key, GUINT_TO_POINTER(index));
}

/* A replaced repeater that is still there had not moved. The two would push each other out for ever. */
void admission_unknown_heartbeat(struct hub *hub, struct address_port peer)
{
    gpointer key = hub_key(hub, peer_key(peer, PORT_NETWORKING));
    const uint32_t *replaced = fair_table_find(hub->admission->replaced, key);
    if (!replaced)
        return;
    uint32_t id = *replaced;
    fair_table_remove(hub->admission->replaced, key);
    remember(hub, hub->admission->shared_ids, id, peer.address, id);
    complain(hub, peer, "shared_id",
             "another repeater reports its ID, %u; both are admitted, but give each its own", id);
}
