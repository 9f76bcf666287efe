/* The key `protocol`, and what follows from it. Each kind of section has its own choices. */
#include "config/keys.h"

static const struct {
    const char *name;
    enum section section;
} protocols[PROTOCOL_COUNT] = {
#define X(id, name, section) {name, section},
    PROTOCOLS(X)
#undef X
};

static bool parse_protocol(const struct key *key, char *text, void *field, struct error *error)
{
    g_autoptr(GString) choices = g_string_new(NULL);
    for (unsigned protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (!(key->sections >> protocols[protocol].section & 1))
            continue;
        if (!g_ascii_strcasecmp(text, protocols[protocol].name)) {
            *(unsigned *)field = protocol;
            return true;
        }
        g_string_append_printf(choices, "%s%s", choices->len ? ", " : "", protocols[protocol].name);
    }
    return FAIL(error, "\"%.60s\" is not a choice here; write one of %s", text, choices->str);
}

static json_t *show_protocol(UNUSED const struct key *key, const void *field)
{
    return json_string(protocols[*(const unsigned *)field].name);
}

const struct value_type type_protocol = {parse_protocol, show_protocol, NULL};

const char *protocol_name(enum protocol_id protocol)
{
    return protocols[protocol].name;
}

struct hub_address config_hub_address(const struct config *config, uint32_t address)
{
    struct hub_address hub = {.address = address};
    for (enum hub_port port = 0; port < PORT_COUNT; port++)
        hub.ports[port] = (uint16_t)config->ports[port];
    if (!(config->protocols >> PROTOCOL_HOMEBREW & 1))
        hub.ports[PORT_HOMEBREW] = 0;
    if (!(config->protocols >> PROTOCOL_IPSC & 1))
        hub.ports[PORT_IPSC] = 0;
    return hub;
}

static bool check_msc_site(const struct site *site, struct error *error)
{
    if (site->key)
        return FAIL(
            error,
            "key: [site %s] speaks msc, whose keys the hub cannot check; remove the key, or set `protocol`",
            site->name);
    if (site->ids.count && site->ids.items[site->ids.count - 1].last > DMR_ID_MAX)
        return FAIL(error, "id: %u is out of range for a Hytera repeater; write a whole number from 1 to %d",
                    site->ids.items[site->ids.count - 1].last, DMR_ID_MAX);
    return true;
}

bool protocol_check_site(struct config *config, struct site *site, struct error *error)
{
    if (site->protocol == PROTOCOL_IPSC && !ipsc_key_read(site->key, &site->ipsc_key))
        return FAIL(error,
                    "key: that of [site %s] is not one of IP Site Connect; write up to 40 hex digits, as in "
                    "the repeater",
                    site->name);
    if (site->protocol == PROTOCOL_HOMEBREW && !site->key)
        return FAIL(error,
                    "key: [site %s] has none, and Homebrew clients log in with one; add a line \"key = ...\"",
                    site->name);
    if (site->protocol == PROTOCOL_MSC && !check_msc_site(site, error))
        return false;
    if (site->protocol == PROTOCOL_IPSC && !site->addresses.count && !site->hosts && !site->key)
        return FAIL(error,
                    "key: [site %s] has none, and no address; add a line \"key = ...\" or \"address = ...\"",
                    site->name);
    if (!site->addresses.count && !site->hosts && !site->key)
        return FAIL(error, "address: [site %s] has none; add a line \"address = ...\"", site->name);
    if (site->protocol == PROTOCOL_MSC)
        return true;
    if (config->topology == TOPOLOGY_MESH)
        return FAIL(error,
                    "protocol: [site %s] needs topology = star, since a mesh has only Hytera repeaters",
                    site->name);
    if (site->verify || site->wakeup || site->framing != FRAMING_AUTO)
        config_warn(config,
                    "[site %s]: verify, wakeup and framing are for Hytera repeaters, and have no effect here",
                    site->name);
    return true;
}
