/* Turning the config into rules that workers read, and a site into the lists that its endpoints belong to. */
#include "control/core/routing/internal.h"

/*
 * Packets a second. All the repeaters that an address may have must be able to start at once with none
 * dropped.
 */
enum { ADDRESS_RATE_MIN = 1000, RATE_PER_REPEATER = 3 };

static struct range_list write_ranges(struct routing *routing, const struct ranges *ranges)
{
    if (!ranges->count)
        return (struct range_list){0};
    size_t size = ranges->count * sizeof(*ranges->items);
    uint32_t at = arena_take(&routing->arena, size);
    routing->overflowed |= !at;
    if (at)
        memcpy(arena_at(&routing->arena, at), ranges->items, size);
    return (struct range_list){at, ranges->count};
}

static struct range_list write_and_clear(struct routing *routing, struct ranges *ranges)
{
    ranges_settle(ranges);
    struct range_list list = write_ranges(routing, ranges);
    ranges_clear(ranges);
    return list;
}

static struct range_list write_channels(struct routing *routing, const struct talkgroups slots[2])
{
    struct ranges channels = {0};
    for (unsigned slot = 0; slot < 2; slot++) {
        if (slots[slot].all)
            ranges_add(&channels, channel_of(slot, 1), channel_of(slot, TALKGROUP_MAX), 0);
        ranges_add_all(&channels, &slots[slot].ranges, channel_of(slot, 0), 0);
    }
    return write_and_clear(routing, &channels);
}

void rules_write_for_hub(struct routing *routing)
{
    const struct config *config = routing->config;
    routing->arena.tables->rules = (struct hub_rules){
        .hang_time = config->hang_time,
        .call_timeout = config->call_timeout,
        .max_call = config->max_call,
        .packet_interval = config->rate_limit ? SECOND / config->rate_limit : 0,
        .address_interval =
            SECOND / MAX(ADDRESS_RATE_MIN, RATE_PER_REPEATER * config->max_repeaters_per_address),
        .unlink_id = config->unlink_id,
        .parrot_id = config->parrot_id,
        .ipsc_id = config->ipsc_id,
        .mesh = config->topology == TOPOLOGY_MESH,
        .addresses = write_ranges(routing, &config->addresses),
        .allow = write_ranges(routing, &config->allow),
        .deny = write_ranges(routing, &config->deny),
        .priorities = write_ranges(routing, &config->priorities),
        .pins = write_ranges(routing, &config->pins),
    };
}

static uint32_t write_site_rules(struct routing *routing, const struct site *site)
{
    struct ranges to_local = {0};
    for (uint32_t i = 0; i < site->maps.count; i++)
        ranges_add(&to_local, site->maps.items[i].value, site->maps.items[i].value,
                   site->maps.items[i].first);
    struct site_rules rules = {
        .sends = write_channels(routing, site->slots),
        .dynamic = write_channels(routing, site->dynamic),
        .listens = write_channels(routing, site->listen),
        .to_network = write_ranges(routing, &site->maps),
        .to_local = write_and_clear(routing, &to_local),
        .allow = write_ranges(routing, &site->allow),
        .deny = write_ranges(routing, &site->deny),
        .ipsc_key = site->ipsc_key,
        .jitter_buffer = (uint32_t)site->jitter_buffer,
        .all = {site->slots[0].all, site->slots[1].all},
        .private_calls = site->private_calls,
        .all_calls = site->all_calls,
        .wakeup = site->wakeup,
    };
    if (site->section == SECTION_TRUNK)
        rules.trunk_hears = write_ranges(routing, &site->hears);
    uint32_t at = arena_take(&routing->arena, sizeof(rules));
    routing->overflowed |= !at;
    if (at)
        memcpy(arena_at(&routing->arena, at), &rules, sizeof(rules));
    return at;
}

void rules_write_for_endpoint(struct routing *routing, uint32_t endpoint, const struct site *site)
{
    if (site && !routing->site_rules[site->number])
        routing->site_rules[site->number] = write_site_rules(routing, site);
    PUBLISH(routing->arena.tables->sites[endpoint], site ? routing->site_rules[site->number] : 0);
}

static void add_change(GArray *changes, unsigned slot, uint32_t key, uint64_t member, bool add)
{
    struct list_change change = {.member = member, .key = key, .slot = (uint8_t)slot, .add = add};
    g_array_append_val(changes, change);
}

void rules_channel_changes(GArray *changes, uint32_t listener, struct id_range channels, bool add)
{
    // NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): it cannot follow the bit counts
    for (uint32_t at = channels.first, bits; at <= channels.last; at += 1U << bits) {
        bits = block_bits(at, channels.last);
        add_change(changes, channel_slot(at), list_key(LIST_BLOCK + bits, channel_talkgroup(at)), listener,
                   add);
    }
}

void rules_list_changes(GArray *changes, uint32_t endpoint, bool simplex, const struct site *site, bool add)
{
    /* The endpoint's slot that hears each of the network's. */
    const uint32_t listeners[2] = {slot_id(endpoint, simplex), slot_id(endpoint, 1)};
    for (unsigned slot = 0; slot < 2; slot++) {
        uint32_t member = listeners[slot];
        bool trunk = site->section == SECTION_TRUNK;
        if (!trunk || site->all_calls)
            add_change(changes, slot, list_key(LIST_EVERY, 0), member, add);
        if (site->slots[slot].all)
            add_change(changes, slot, list_key(LIST_ALL, 0), member, add);
        if (site_is_searched(site, slot))
            add_change(changes, slot, list_key(LIST_ALL_PRIVATE, 0), member, add);
        if ((site->pins[slot].count || site->section == SECTION_DISPATCHER) && site->private_calls)
            add_change(changes, slot, list_key(LIST_PINNED, site->number), member, add);
    }
    for (uint32_t i = 0; i < site->hears.count; i++)
        rules_channel_changes(changes, listeners[channel_slot(site->hears.items[i].first)],
                              site->hears.items[i], add);
    for (uint32_t i = 0; i < site->maps.count; i++) {
        struct id_range map = site->maps.items[i];
        uint32_t listener = listeners[channel_slot(map.first)];
        uint64_t heard_on = channel_of(slot_number(listener), channel_talkgroup(map.first));
        add_change(changes, channel_slot(map.value), list_key(LIST_MAPPED, channel_talkgroup(map.value)),
                   heard_on << 32 | listener, add);
    }
}
