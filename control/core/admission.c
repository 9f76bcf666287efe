/* Who may register, one registration for each repeater ID, and telling the operator who comes and goes. */
#include "api/values.h"
#include "base/fair_table.h"
#include "base/text.h"
#include "control/core/feed.h"
#include "control/core/internal.h"
#include "control/core/problems.h"

enum { REMEMBERED_MAX = 4096 };

struct admission {
    GHashTable *ids;               /* From an ID to the repeater that last reported it. */
    struct fair_table *replaced;   /* From the peer of a registration that was replaced to its ID. */
    struct fair_table *shared_ids; /* The IDs that two living repeaters report. */
    GHashTable *departures;        /* The last of each section, by its kind and name. */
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

/* Each protocol has IDs of its own, since an owner may give one ID to repeaters of two makes. */
static uint64_t id_number(unsigned protocol, uint32_t id)
{
    return (uint64_t)protocol << 32 | id;
}

static gpointer id_key(const struct hub *hub, uint32_t index)
{
    const struct registration *registration = registration_at(hub, index);
    return hub_key(hub, id_number(registration->protocol, registration->id));
}

bool repeater_may_register(struct hub *hub, enum protocol_id protocol, struct address_port peer)
{
    const struct config *config = hub_config(hub);
    bool id_matters;
    if (!config_match(config, protocol, peer.address, 0, &id_matters) && !id_matters)
        problem_report(hub, peer, "no_site",
                       "refused: its address is in no site; add it to a [site] and reload");
    else if (hub->registered >= config->max_repeaters)
        problem_report(hub, peer, "hub_full", "refused: the hub has max_repeaters (%u) already",
                       config->max_repeaters);
    else if (repeaters_at(hub, peer.address) >= config->max_repeaters_per_address)
        problem_report(hub, peer, "address_full",
                       "refused: its address has max_repeaters_per_address (%u) already",
                       config->max_repeaters_per_address);
    else
        return true;
    hub_count(hub, CONTROL_REFUSED);
    return false;
}

/* `reason` is NULL for a repeater that has come up. */
static void report(struct hub *hub, uint32_t index, const char *reason)
{
    const struct registration *registration = registration_at(hub, index);
    const char *callsign = endpoint_describe(hub, index).callsign;
    g_autoptr(GString) who =
        g_string_new(address_port_text(registration->peer.address, registration->peer.port).text);
    if (*registration->site)
        g_string_append_printf(who, ", site %s", registration->site);
    if (registration->id)
        g_string_append_printf(who, ", ID %u", registration->id);
    if (registration->id && callsign && *callsign)
        g_string_append_printf(who, " %s", callsign);

    if (reason)
        log_limited(hub, LEVEL_WARNING, "repeater down: %s: %s", who->str, reason);
    else
        log_limited(hub, LEVEL_INFO, "repeater up: %s", who->str);
    if (feed_is_followed(hub))
        feed_publish(hub, reason ? "repeater_down" : "repeater_up",
                     json_pack("{so so so ss?}", "site", json_text(registration->site), "address",
                               json_address(registration->peer.address), "id", json_id(registration->id),
                               "reason", reason));
}

/* For a repeater that has no site: returns true unless its ID may still give it one. */
static bool refuse_unless_nameless(struct hub *hub, uint32_t index)
{
    const struct registration *registration = registration_at(hub, index);
    uint32_t id = registration->id;
    bool id_matters;
    config_match(hub_config(hub), registration->protocol, registration->peer.address, id, &id_matters);
    if (id_matters && !id)
        return false;
    if (id_matters)
        problem_report(hub, registration->peer, "wrong_id",
                       "refused: it reports ID %u, which no site for its address has; check `id`", id);
    hub_count(hub, CONTROL_REFUSED);
    return true;
}

bool repeater_review(struct hub *hub, uint32_t index)
{
    struct registration *registration = registration_at(hub, index);
    uint32_t id = registration->id;
    if (registration->kind != ENDPOINT_REPEATER)
        return true;

    if (!endpoint_site(hub, index)) {
        if (repeater_is_shut_out(hub, index) || !refuse_unless_nameless(hub, index))
            return true;
        endpoint_remove(hub, index, "it matches no site");
        return false;
    }

    /* One whose key is no longer its site's is about to be removed by its protocol. */
    if (!hub->live->placements[index].sending)
        return true;
    if (repeater_is_shut_out(hub, index)) {
        registration->shut_out_until = 0;
        endpoint_tell_service_change(hub, index);
    }
    if (id && !g_hash_table_contains(hub->admission->ids, id_key(hub, index)))
        g_hash_table_insert(hub->admission->ids, id_key(hub, index), GUINT_TO_POINTER(index));
    if (!hub->endpoints[index].announced) {
        hub->endpoints[index].announced = true;
        hub_count(hub, CONTROL_UPS);
        report(hub, index, NULL);
    }
    dynamic_prune(hub, index);
    return true;
}

static char *departure_key(const struct site *site)
{
    return g_strconcat(section_names[site->section], " ", site->name, NULL);
}

static void note_departure(struct hub *hub, const struct site *site, struct departure departure)
{
    if (site)
        g_hash_table_replace(hub->admission->departures, departure_key(site),
                             g_memdup2(&departure, sizeof(departure)));
}

static void report_down(struct hub *hub, uint32_t index, const char *reason)
{
    if (!hub->endpoints[index].announced)
        return;
    hub->endpoints[index].announced = false;
    hub_count(hub, CONTROL_DOWNS);
    report(hub, index, reason);

    /* One that has timed out went when it was last heard. */
    uint64_t heard = repeater_last_heard(hub, index);
    bool timed_out = elapsed(hub->now, heard) >= hub_config(hub)->repeater_timeout;
    note_departure(hub, endpoint_site(hub, index),
                   (struct departure){hub_date(hub, timed_out ? heard : hub->now), reason});
}

void admission_review_anew(struct hub *hub, uint32_t index)
{
    struct registration *registration = registration_at(hub, index);
    bool has_lost_site =
        endpoint_is_repeater(hub, index) && *registration->site && !endpoint_site(hub, index);
    if (!has_lost_site) {
        repeater_review(hub, index);
    } else if (!repeater_is_shut_out(hub, index) && refuse_unless_nameless(hub, index)) {
        registration->shut_out_until = hub->now + SHUT_OUT_TIME;
        report_down(hub, index, "it matches no site");
        endpoint_tell_service_change(hub, index);
    }
}

void admission_forget_id(struct hub *hub, uint32_t index)
{
    gpointer key = id_key(hub, index);
    if (GPOINTER_TO_UINT(g_hash_table_lookup(hub->admission->ids, key)) == index)
        g_hash_table_remove(hub->admission->ids, key);
}

void admission_report_down(struct hub *hub, uint32_t index, const char *reason)
{
    admission_forget_id(hub, index);
    report_down(hub, index, reason);
}

void site_note_departure(struct hub *hub, const struct site *site, const char *reason)
{
    note_departure(hub, site, (struct departure){hub_today(hub), reason});
}

const struct departure *site_last_departure(const struct hub *hub, const struct site *site)
{
    g_autofree char *key = departure_key(site);
    return g_hash_table_lookup(hub->admission->departures, key);
}

static void remember(struct hub *hub, struct fair_table *table, uint64_t key, uint32_t address, uint32_t id)
{
    fair_table_add(table, hub_key(hub, key), hub_key(hub, address), g_memdup2(&id, sizeof(id)));
}

static uint64_t key_of_peer(struct address_port peer)
{
    return (uint64_t)peer.address << 16 | peer.port;
}

/*
 * The same ID from a new peer is a repeater that has moved, so its old registration goes. But an ID is only a
 * claim: it cannot push out a repeater that a site admitted for that ID, unless it is admitted so too.
 */
bool repeater_identified(struct hub *hub, uint32_t index)
{
    struct admission *admission = hub->admission;
    uint32_t id = registration_at(hub, index)->id;
    if (!repeater_review(hub, index))
        return false;
    if (!id || !endpoint_site(hub, index))
        return true;

    gpointer key = id_key(hub, index);
    uint32_t old = GPOINTER_TO_UINT(g_hash_table_lookup(admission->ids, key));
    const struct site *old_site = endpoint_site(hub, old);
    bool old_has_better_claim = old_site && old_site->ids.count && !endpoint_site(hub, index)->ids.count;
    if (old == index || fair_table_find(admission->shared_ids, key) || old_has_better_claim)
        return true;

    if (endpoint_is_repeater(hub, old) && registration_at(hub, old)->id == id) {
        struct address_port peer = registration_at(hub, old)->peer;
        remember(hub, admission->replaced, key_of_peer(peer), peer.address, id);
        endpoint_remove(hub, old, "its ID registered from another endpoint");
    }
    g_hash_table_insert(admission->ids, key, GUINT_TO_POINTER(index));
    return true;
}

/* A replaced repeater that is still there had not moved. The two would push each other out for ever. */
void repeater_unknown_keepalive(struct hub *hub, enum protocol_id protocol, struct address_port peer)
{
    gpointer key = hub_key(hub, key_of_peer(peer));
    const uint32_t *replaced = fair_table_find(hub->admission->replaced, key);
    if (!replaced)
        return;
    uint32_t id = *replaced;
    fair_table_remove(hub->admission->replaced, key);
    remember(hub, hub->admission->shared_ids, id_number(protocol, id), peer.address, id);
    problem_report(hub, peer, "shared_id",
                   "another repeater reports its ID, %u; both are admitted, but give each its own", id);
}
