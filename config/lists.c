/* Config values that are lists: talkgroups, IDs, addresses, maps and priorities. */
#include <inttypes.h>

#include "base/text.h"
#include "config/keys.h"

typedef bool item_parser(const struct key *key, char *item, struct ranges *ranges, struct error *error);

/* Word processors turn a hyphen into a dash, and "->" into an arrow. Each has three bytes. */
static void undo_typography(char *text)
{
    for (char *p = text; (p = strchr(p, '\xe2')); p++) {
        if (g_str_has_prefix(p, "\u2013") || g_str_has_prefix(p, "\u2014") || g_str_has_prefix(p, "\u2212") ||
            g_str_has_prefix(p, "\u2011")) {
            p[0] = p[1] = ' ';
            p[2] = '-';
        } else if (g_str_has_prefix(p, "\u2192")) {
            p[0] = ' ';
            p[1] = '-';
            p[2] = '>';
        }
    }
}

static bool parse_items(const struct key *key, char *text, item_parser *parse, struct ranges *ranges,
                        struct error *error)
{
    undo_typography(text);
    for (char *item; (item = strsep(&text, ","));) {
        if (*g_strstrip(item) && !parse(key, item, ranges, error))
            return false;
    }
    return true;
}

/* Cuts `text` at `separator` and returns the rest, or NULL. Both parts lose their spaces. */
static char *cut(char *text, const char *separator)
{
    char *rest = strstr(text, separator);
    if (!rest)
        return NULL;
    *rest = 0;
    g_strstrip(text);
    return g_strstrip(rest + strlen(separator));
}

static bool parse_range(char *item, const char *what, uint64_t least, uint64_t most, struct id_range *range,
                        struct error *error)
{
    char whole[64];
    g_strlcpy(whole, item, sizeof(whole));
    const char *ends[2] = {item, cut(item, "-")};
    uint64_t numbers[2];
    if (!ends[1])
        ends[1] = item;
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        if (!strcmp(what, "talkgroup"))
            ends[i] = skip_label(ends[i], "TG");
        if (!*ends[i] || ends[i][strspn(ends[i], "0123456789")])
            return FAIL(error, "\"%s\" is not a %s list; separate with commas, and write a range as 10-19",
                        whole, what);
        if (!number_parse(ends[i], least, most, &numbers[i]))
            return FAIL(error, "%s %.30s is out of range; write from %" PRIu64 " to %" PRIu64, what, ends[i],
                        least, most);
    }
    *range = (struct id_range){(uint32_t)numbers[0], (uint32_t)numbers[1], 0};
    if (range->first <= range->last)
        return true;
    return FAIL(error, "the range \"%s\" is backwards; write %u-%u", whole, range->last, range->first);
}

static bool parse_id(const struct key *key, char *item, struct ranges *ranges, struct error *error)
{
    struct id_range range;
    if (key->type != &type_talkgroups) {
        if (!parse_range(item, "number", key->least, key->most, &range, error))
            return false;
    } else if (!g_ascii_strcasecmp(item, "all")) {
        if (key->flags & KEY_ALL)
            return FAIL(error, "\"all\" cannot be part of a list; write it alone");
        return FAIL(error, "\"all\" is not allowed here; write a range of talkgroups");
    } else if (!parse_range(item, "talkgroup", 1, DMR_ID_MAX, &range, error)) {
        return false;
    }
    ranges_add(ranges, range.first, range.last, 0);
    return true;
}

static bool parse_ids(const struct key *key, char *text, void *field, struct error *error)
{
    return parse_items(key, text, parse_id, field, error) && !ranges_settle(field);
}

static bool parse_site_ids(const struct key *key, char *text, void *field, struct error *error)
{
    if (!g_ascii_strcasecmp(text, "off"))
        return true;
    uint64_t id;
    if (*text && !text[strspn(text, "0123456789")] && !number_parse(text, key->least, key->most, &id))
        return FAIL(error, "\"%.60s\" is out of range; write IDs and ranges from %" PRIu64 " to %" PRIu64,
                    text, key->least, key->most);
    return parse_ids(key, text, field, error);
}

static bool parse_talkgroups(const struct key *key, char *text, void *field, struct error *error)
{
    struct talkgroups *talkgroups = field;
    talkgroups->all = key->flags & KEY_ALL && !g_ascii_strcasecmp(text, "all");
    return talkgroups->all || parse_ids(key, text, &talkgroups->ranges, error);
}

static struct site *site_with_addresses(const struct ranges *addresses)
{
    return (struct site *)((char *)addresses - offsetof(struct site, addresses));
}

/* The last part of a host name begins with a letter, so a slip in an address is not taken for one. */
static bool is_host_name(const char *item)
{
    static const char *const words[] = {"all", "any", "auto", "off", "none", NULL};
    g_autofree char *name = g_ascii_strdown(item, -1);
    if (g_str_has_suffix(name, "."))
        name[strlen(name) - 1] = 0;
    const char *dot = strrchr(name, '.');
    const char *last = dot ? dot + 1 : name;
    return host_name_is_valid(item) && g_ascii_isalpha(*last) && !g_strv_contains(words, name) &&
           (!dot || last[1]);
}

static void add_host(struct site *site, const char *name)
{
    guint count = site->hosts ? g_strv_length(site->hosts) : 0;
    site->hosts = g_renew(char *, site->hosts, count + 2);
    site->hosts[count] = g_ascii_strdown(name, -1);
    site->hosts[count + 1] = NULL;
}

static bool parse_block(UNUSED const struct key *key, char *item, struct ranges *ranges, struct error *error)
{
    if (is_host_name(item)) {
        add_host(site_with_addresses(ranges), item);
        return true;
    }
    char whole[64];
    g_strlcpy(whole, item, sizeof(whole));
    const char *end = cut(item, "-");
    const char *prefix_text = NULL;
    if (!end) {
        prefix_text = cut(item, "/");
        end = item;
    }
    uint32_t first;
    uint32_t last;
    uint64_t prefix = 32;
    if (!address_parse(item, &first) || !address_parse(end, &last) ||
        (prefix_text && !number_parse(prefix_text, 0, 32, &prefix)))
        return FAIL(error,
                    "\"%s\" is not an IPv4 address or range; write 198.51.100.7, 198.51.100.0/24 or a host "
                    "name, and separate "
                    "with commas",
                    whole);
    if (first > last)
        return FAIL(error, "the range \"%s\" is backwards; write %s-%s", whole, end, item);

    uint32_t hosts = (uint32_t)((1ULL << (32 - prefix)) - 1);
    if (first & hosts)
        error_set(error, "\"%s\" admits all of %s/%u; for the one address, leave the prefix out", whole,
                  address_text(first & ~hosts).text, (unsigned)prefix);
    for (uint64_t at = first & ~hosts, size; at <= (last | hosts); at += size) {
        size = 1ULL << block_bits((uint32_t)at, last | hosts);
        ranges_add(ranges, (uint32_t)at, (uint32_t)(at + size - 1), 0);
    }
    return true;
}

static bool parse_blocks(const struct key *key, char *text, void *field, struct error *error)
{
    return parse_items(key, text, parse_block, field, error);
}

/* "1/91", or with a range "1/90-99". */
static bool parse_channels(char *text, struct id_range *range, struct error *error)
{
    char *talkgroups = cut(text, "/");
    uint64_t slot;
    if (!talkgroups || !number_parse(skip_label(text, "TS"), 1, 2, &slot))
        return FAIL(error, "\"%.30s\" needs a slot, 1 or 2; write slot/talkgroup, as in 1/91", text);
    if (!parse_range(talkgroups, "talkgroup", 1, DMR_ID_MAX, range, error))
        return false;
    range->first = channel_of((unsigned)slot - 1, range->first);
    range->last = channel_of((unsigned)slot - 1, range->last);
    return true;
}

static bool parse_map(UNUSED const struct key *key, char *item, struct ranges *ranges, struct error *error)
{
    char *right = cut(item, "->");
    struct id_range local;
    struct id_range network;
    if (!right)
        return FAIL(
            error,
            "\"%.60s\" is not a map; write the local slot/talkgroup, then the network's: 2/9 -> 1/3100",
            item);
    if (!parse_channels(item, &local, error) || !parse_channels(right, &network, error))
        return false;
    if (local.first != local.last || network.first != network.last ||
        channel_talkgroup(local.first) > TALKGROUP_MAX || channel_talkgroup(network.first) > TALKGROUP_MAX)
        return FAIL(error, "a map joins one talkgroup to one, and no all-call; write a map for each");
    ranges_add(ranges, local.first, local.first, network.first);
    return true;
}

/* A reply could not tell which way to go back. */
static bool parse_maps(const struct key *key, char *text, void *field, struct error *error)
{
    struct ranges *maps = field;
    struct ranges back = {0};
    if (!parse_items(key, text, parse_map, maps, error))
        return false;
    for (uint32_t i = 0; i < maps->count; i++)
        ranges_add(&back, maps->items[i].value, maps->items[i].value, maps->items[i].first);
    const char *direction = "onto";
    const struct id_range *twice = ranges_settle(&back);
    if (!twice) {
        direction = "from";
        twice = ranges_settle(maps);
    }
    if (twice)
        error_set(error, "two maps lead %s %u/%u: %u/%u and %u/%u; keep one", direction,
                  channel_slot(twice->first) + 1, channel_talkgroup(twice->first),
                  channel_slot(twice[-1].value) + 1, channel_talkgroup(twice[-1].value),
                  channel_slot(twice->value) + 1, channel_talkgroup(twice->value));
    ranges_clear(&back);
    return !twice;
}

static bool parse_priority(UNUSED const struct key *key, char *item, struct ranges *ranges,
                           struct error *error)
{
    const char *level_text = cut(item, ":");
    uint64_t level = 1;
    struct id_range range;
    if (level_text && !number_parse(level_text, 1, PRIORITY_MAX, &level))
        return FAIL(error, "\"%.30s\" is not a priority; write 1 to %d, as in 1/911:5", level_text,
                    PRIORITY_MAX);
    if (!parse_channels(item, &range, error))
        return false;
    ranges_add(ranges, range.first, range.last, (uint32_t)level);
    return true;
}

static bool parse_priorities(const struct key *key, char *text, void *field, struct error *error)
{
    if (!parse_items(key, text, parse_priority, field, error))
        return false;
    const struct id_range *twice = ranges_settle(field);
    return !twice || FAIL(error, "%u/%u has two priorities; keep one", channel_slot(twice->first) + 1,
                          channel_talkgroup(twice->first));
}

static json_t *show_item(const struct key *key, struct id_range range)
{
    if (key->type == &type_blocks && range.first == range.last)
        return json_string(address_text(range.first).text);
    if (key->type == &type_blocks)
        return json_sprintf("%s/%u", address_text(range.first).text,
                            32 - block_bits(range.first, range.last));
    char ids[32];
    if (range.first == range.last)
        snprintf(ids, sizeof(ids), "%u", channel_talkgroup(range.first));
    else
        snprintf(ids, sizeof(ids), "%u-%u", channel_talkgroup(range.first), channel_talkgroup(range.last));
    if (key->type == &type_maps)
        return json_sprintf("%u/%s -> %u/%u", channel_slot(range.first) + 1, ids,
                            channel_slot(range.value) + 1, channel_talkgroup(range.value));
    if (key->type == &type_priorities)
        return json_sprintf("%u/%s:%u", channel_slot(range.first) + 1, ids, range.value);
    return json_string(ids);
}

static json_t *show_list(const struct key *key, const void *field)
{
    const struct ranges *ranges = field;
    json_t *list = json_array();
    for (uint32_t i = 0; i < ranges->count; i++)
        json_array_append_new(list, show_item(key, ranges->items[i]));
    return list;
}

static json_t *show_talkgroups(const struct key *key, const void *field)
{
    if (((const struct talkgroups *)field)->all)
        return json_pack("[s]", "all");
    return show_list(key, field);
}

/* A single ID is a number, and no ID is null. */
static json_t *show_site_ids(UNUSED const struct key *key, const void *field)
{
    const struct ranges *ids = field;
    if (!ids->count)
        return json_null();
    if (ids->count == 1 && ids->items[0].first == ids->items[0].last)
        return json_integer(ids->items[0].first);
    json_t *list = json_array();
    for (uint32_t i = 0; i < ids->count; i++) {
        struct id_range range = ids->items[i];
        if (range.first == range.last)
            json_array_append_new(list, json_sprintf("%u", range.first));
        else
            json_array_append_new(list, json_sprintf("%u-%u", range.first, range.last));
    }
    return list;
}

static json_t *show_blocks(const struct key *key, const void *field)
{
    const struct site *site = site_with_addresses(field);
    json_t *list = json_array();
    for (uint32_t i = 0; i < site->addresses.count; i++) {
        if (site->addresses.items[i].value != BLOCK_OF_HOST)
            json_array_append_new(list, show_item(key, site->addresses.items[i]));
    }
    for (char **name = site->hosts; name && *name; name++)
        json_array_append_new(list, json_string(*name));
    return list;
}

static void clear_blocks(void *field)
{
    ranges_clear(field);
    g_clear_pointer(&site_with_addresses(field)->hosts, g_strfreev);
}

json_t *show_texts(UNUSED const struct key *key, const void *field)
{
    json_t *list = json_array();
    for (char **item = *(char **const *)field; item && *item; item++)
        json_array_append_new(list, json_string(*item));
    return list;
}

void clear_texts(void *field)
{
    g_clear_pointer((char ***)field, g_strfreev);
}

static void clear_list(void *field)
{
    ranges_clear(field);
}

const struct value_type type_talkgroups = {parse_talkgroups, show_talkgroups, clear_list};
const struct value_type type_ids = {parse_ids, show_list, clear_list};
const struct value_type type_site_ids = {parse_site_ids, show_site_ids, clear_list};
const struct value_type type_blocks = {parse_blocks, show_blocks, clear_blocks};
const struct value_type type_maps = {parse_maps, show_list, clear_list};
const struct value_type type_priorities = {parse_priorities, show_list, clear_list};
