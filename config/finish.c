/* The checks that span keys and sections, and what is derived from the whole config. */
#include "base/text.h"
#include "config/keys.h"
#include "config/login.h"

enum { WIDE_ADDRESSES = 256, CALL_RATE = 20 };

static uint64_t ranges_size(const struct ranges *ranges)
{
    uint64_t size = 0;
    for (uint32_t i = 0; i < ranges->count; i++)
        size += ranges->items[i].last - ranges->items[i].first + 1ULL;
    return size;
}

static void PRINTF_LIKE(2) refuse_hub(struct config *config, const char *format, ...)
{
    struct error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.text, sizeof(error.text), format, arguments);
    va_end(arguments);
    config_refuse(config, config->heading.line, &error);
}

static void check_hub(struct config *config)
{
    const uint32_t *ports = config->ports;
    if (ports[0] == ports[1] || ports[0] == ports[2] || ports[1] == ports[2])
        refuse_hub(config, "networking_port, service_port and rdac_port are %u, %u and %u; make them differ",
                   ports[0], ports[1], ports[2]);
    if (config->driver == DRIVER_DPDK && !config->device)
        refuse_hub(config,
                   "device: driver dpdk needs one; add a PCI address such as \"device = 0000:03:00.0\"");
    if (config->driver == DRIVER_DPDK && !config->own_addresses[0])
        refuse_hub(config, "address: driver dpdk has no kernel to ask; add the hub's IPv4 address");
    if (config->driver == DRIVER_DPDK && config->own_addresses[1])
        refuse_hub(config, "address: driver dpdk serves one address; keep one, or use af_xdp");
    if (config->cpus.count && ranges_size(&config->cpus) != config->workers)
        refuse_hub(config,
                   "cpus: the list does not name one CPU for each of %u workers; change it or `workers`",
                   config->workers);
    if (config->redis.port && (!config->own_addresses[0] || config->driver == DRIVER_DPDK))
        refuse_hub(config, "redis: a cluster needs `address`, set to the one that keepalived moves, and "
                           "driver af_xdp or socket");
    if (config->parrot_id && config->parrot_id == config->unlink_id)
        refuse_hub(config, "parrot_id: %u is also unlink_id; change one", config->parrot_id);
}

/* The ports of the other protocols matter only if a site has them. */
static void check_further_ports(struct config *config)
{
    struct hub_address hub = config_hub_address(config, 0);
    for (enum hub_port port = MSC_PORTS; port < PORT_COUNT; port++) {
        for (enum hub_port other = 0; hub.ports[port] && other < port; other++) {
            if (hub.ports[port] == hub.ports[other])
                refuse_hub(config, "%s: %u is also %s; make them differ", port_keys[port], hub.ports[port],
                           port_keys[other]);
        }
    }
}

static void derive_hearing(struct site *site)
{
    struct ranges mapped = {0};
    for (unsigned slot = 0; slot < 2; slot++) {
        if (!site->slots[slot].all) {
            ranges_add_all(&site->hears, &site->slots[slot].ranges, channel_of(slot, 0), 0);
            ranges_add_all(&site->hears, &site->listen[slot].ranges, channel_of(slot, 0), 0);
        }
    }
    /* A map takes over its local talkgroup, and a slot hears a call only once. */
    for (const struct id_range *map = site->maps.items;
         site->maps.count && map < site->maps.items + site->maps.count; map++) {
        ranges_add(&mapped, map->first, map->first, 0);
        if (channel_slot(map->first) == channel_slot(map->value))
            ranges_add(&mapped, map->value, map->value, 0);
    }
    ranges_settle(&site->hears);
    ranges_settle(&mapped);
    ranges_subtract(&site->hears, &mapped);
    ranges_clear(&mapped);
}

static void warn_of_site(struct config *config, const struct site *site)
{
    if (site->latitude.known != site->longitude.known)
        config_warn(config,
                    "[%s %s] has only one of latitude and longitude, so it is not on the map; add the other",
                    section_names[site->section], site->name);
    if (site->section != SECTION_SITE)
        return;
    if (site->protocol == PROTOCOL_IPSC && !site->key && ranges_size(&site->addresses) > WIDE_ADDRESSES)
        config_warn(config,
                    "[site %s] admits a wide range with no key, so a forged registration can aim calls at "
                    "any address in it; add a key, or narrow the range",
                    site->name);
    if (site->protocol == PROTOCOL_MSC && !site->verify && ranges_size(&site->addresses) > WIDE_ADDRESSES)
        config_warn(
            config,
            "[site %s] admits a wide range with no proof of address, so a forged registration can aim "
            "calls at any address in it; add \"verify = yes\", or narrow the range",
            site->name);
    if (site->ids.count && site->framing == FRAMING_HR1065)
        config_warn(
            config,
            "[site %s]: an HR1065 has no RDAC to report its ID with, so it is not admitted; remove id",
            site->name);
    bool all = site->slots[0].all && site->slots[1].all;
    bool dynamic = site->dynamic[0].all || site->dynamic[1].all || site->dynamic[0].ranges.count ||
                   site->dynamic[1].ranges.count;
    bool some = site->hears.count || site->maps.count || dynamic;
    if (config->topology == TOPOLOGY_MESH && some && !all)
        config_warn(config,
                    "[site %s]: in a mesh every repeater hears every call, so its talkgroups have no effect",
                    site->name);
    if (config->topology == TOPOLOGY_STAR && !some && !site->slots[0].all && !site->slots[1].all)
        config_warn(
            config,
            "[site %s] has no talkgroups, so it gets only private calls and all-calls; add slot1 or slot2",
            site->name);
}

static const struct site *pinned_site(const struct config *config, const struct id_range *pin)
{
    return config_site(config, pin_site(pin));
}

static void check_pins(struct config *config)
{
    const struct id_range *twice = ranges_settle(&config->pins);
    if (!twice)
        return;
    const struct site *site = pinned_site(config, twice);
    const struct site *other = pinned_site(config, twice - 1);
    const char *key = twice->value & 1 ? "pin2" : "pin1";
    if (twice->value & PIN_EITHER_SLOT)
        key = "id";
    struct error error;
    error_set(&error, "%s: ID %u is pinned to, or the ID of, both [%s %s] and [%s %s] on %s; keep one", key,
              twice->first, section_names[site->section], site->name, section_names[other->section],
              other->name, config_line_text(config, other->heading.line).text);
    config_refuse(config, site->heading.line, &error);
}

static bool check_local(struct config *config, struct site *site, GHashTable *links, struct error *error)
{
    if (config->topology == TOPOLOGY_MESH)
        return FAIL(error,
                    "[%s %s] needs topology = star, since the calls of a mesh do not pass through the hub",
                    section_names[site->section], site->name);
    if (site->section == SECTION_DISPATCHER) {
        site->protocol = PROTOCOL_DISPATCHER;
        g_hash_table_insert(config->dispatchers, GUINT_TO_POINTER(site->id), site);
        ranges_add(&config->pins, site->id, site->id, PIN_EITHER_SLOT | site->number << 1);
        return (site->id != config->parrot_id && site->id != config->unlink_id) ||
               FAIL(error, "id: %u is parrot_id or unlink_id; choose another", site->id);
    }
    return trunk_check(config, site, links, error);
}

static uint64_t hash_pins(const struct site *site)
{
    const struct hash_key key = {{0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f}};
    uint64_t hash = site->private_calls;
    for (unsigned slot = 0; slot < 2; slot++) {
        hash = hash_word(&key, hash ^ slot);
        for (uint32_t i = 0; i < site->pins[slot].count; i++) {
            struct id_range pins = site->pins[slot].items[i];
            hash = hash_word(&key, hash ^ ((uint64_t)pins.first << 32 | pins.last));
        }
    }
    return hash | 1;
}

/* It is saved with each client, so it is too short to guess the key by. */
static uint16_t print_of_key(const char *key)
{
    if (!key)
        return 0;
    g_autofree char *digits = g_compute_checksum_for_string(G_CHECKSUM_SHA256, key, -1);
    digits[4] = 0;
    return (uint16_t)strtoul(digits, NULL, 16);
}

static void check_users(struct config *config)
{
    struct error error;
    g_autoptr(GHashTable) tokens = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < config->users->len; i++) {
        struct user *user = g_ptr_array_index(config->users, i);
        if (!user->heading.has_errors && !user_check(user, tokens, &error))
            config_refuse(config, user->heading.line, &error);
    }
}

static void add_hosts(struct config *config, struct site *site, const struct hosts *hosts)
{
    for (char **name = site->hosts; name && *name; name++) {
        const struct ranges *addresses = hosts_find(hosts, *name);
        g_ptr_array_add(config->hosts, *name);
        if (addresses)
            ranges_add_all(&site->addresses, addresses, 0, BLOCK_OF_HOST);
        else if (hosts && hosts_failure(hosts, *name))
            config_warn(config,
                        "[site %s]: cannot find the address of %s (%s), so nothing is admitted by that name "
                        "until it has one",
                        site->name, *name, hosts_failure(hosts, *name));
    }
}

static bool finish_site(struct config *config, struct site *site, GHashTable *links, struct error *error)
{
    if (site->section != SECTION_SITE && !check_local(config, site, links, error))
        return false;
    if (site->section == SECTION_SITE && !protocol_check_site(config, site, error))
        return false;
    config->protocols |= 1U << site->protocol;
    derive_hearing(site);
    claims_add(config, site);
    warn_of_site(config, site);
    site->pins_hash = hash_pins(site);
    site->key_print = print_of_key(site->key);
    for (unsigned slot = 0; slot < 2; slot++)
        ranges_add_all(&config->pins, &site->pins[slot], 0, site->number << 1 | slot);
    return true;
}

/* A section that has errors already is left alone, since all that follows from them would be reported too. */
void config_finish(struct config *config, const struct hosts *hosts)
{
    if (!config->heading.has_errors)
        check_hub(config);
    if (config->driver == DRIVER_AF_XDP && !config->interface && !config->heading.has_errors)
        config_warn(config, NO_INTERFACE);
    if (config->rate_limit && config->rate_limit < CALL_RATE)
        config_warn(
            config,
            "rate_limit: a call sends %d packets a second, so this limit cuts into ordinary calls; raise it",
            CALL_RATE);
    warn_of_http(config);

    g_autoptr(GHashTable) links = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (guint i = 0; i < config->sites->len; i++) {
        struct error error;
        struct site *site = g_ptr_array_index(config->sites, i);
        add_hosts(config, site, hosts);
        if (!site->heading.has_errors && !finish_site(config, site, links, &error))
            config_refuse(config, site->heading.line, &error);
    }
    if (!config->claims->len && !config->hosts->len && !config->errors->len)
        config_warn(config, "there is no [site], so no repeater will be admitted");
    ranges_settle(&config->addresses);
    if (!config->heading.has_errors)
        check_further_ports(config);
    claims_settle(config);
    check_pins(config);
    check_users(config);
    alerts_finish(config);
}
