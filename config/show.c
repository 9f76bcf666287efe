/* The effective config as JSON, and whether a reload can put one config in the place of another. */
#include "config/keys.h"

static void add_keys(json_t *object, enum section section, const void *owner)
{
    for (const struct key *key = config_keys; key < config_keys + config_key_count; key++) {
        if (key->sections >> section & 1 && !(key->flags & KEY_HIDDEN))
            json_object_set_new_nocheck(object, key->name, key->type->show(key, key_field(key, owner)));
    }
}

static json_t *alerts_or_users_to_json(const GPtrArray *all)
{
    json_t *list = json_array();
    for (guint i = 0; i < all->len; i++) {
        const struct heading *heading = g_ptr_array_index(all, i);
        json_t *object = json_pack("{ss}", "name", heading->name);
        add_keys(object, heading->section, heading);
        json_array_append_new(list, object);
    }
    return list;
}

json_t *config_to_json(const struct config *config)
{
    json_t *parts[SECTION_COUNT] = {json_object(), json_array(), json_array(), json_array()};
    add_keys(parts[SECTION_HUB], SECTION_HUB, config);
    for (guint i = 0; i < config->sites->len; i++) {
        const struct site *site = config_site(config, i);
        json_t *object = json_pack("{ss}", "name", site->name);
        add_keys(object, site->section, site);
        json_array_append_new(parts[site->section], object);
    }
    return json_pack("{so so so so so so}", "hub", parts[SECTION_HUB], "sites", parts[SECTION_SITE],
                     "dispatchers", parts[SECTION_DISPATCHER], "trunks", parts[SECTION_TRUNK], "alerts",
                     alerts_or_users_to_json(config->alerts), "users",
                     alerts_or_users_to_json(config->users));
}

bool config_can_replace(const struct config *current, const struct config *next, struct error *error)
{
    for (const struct key *key = config_keys; key < config_keys + config_key_count; key++) {
        if (!(key->flags & KEY_RESTART))
            continue;
        g_autoptr(json_t) before = key->type->show(key, key_field(key, current));
        g_autoptr(json_t) after = key->type->show(key, key_field(key, next));
        if (!json_equal(before, after))
            return FAIL(error,
                        "%s: a reload cannot change it; restart the hub, or put "
                        "the old value back",
                        key->name);
    }
    return true;
}

bool config_fits_ports(const struct config *next, const struct hub_address *open, struct error *error)
{
    struct hub_address wanted = config_hub_address(next, 0);
    for (enum hub_port port = MSC_PORTS; port < PORT_COUNT; port++) {
        if (wanted.ports[port] && !open->ports[port])
            return FAIL(error,
                        "protocol: the hub started with no site of this protocol, so it has not opened %s; "
                        "restart the hub, "
                        "which keeps its registrations",
                        port_keys[port]);
    }
    return true;
}
