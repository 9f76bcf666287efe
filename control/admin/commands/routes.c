/* routes: who hears what. A row is one repeater's subscription to a run of the network's talkgroups. */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/core/dynamic.h"

// clang-format off
#define FIELDS(X) \
    X(SLOT, "slot") X(TALKGROUP, "talkgroup") X(LAST, "last_talkgroup") X(SITE, "site") \
    X(ADDRESS, "address") X(ID, "id") X(HOW, "how") X(LOCAL_SLOT, "local_slot") \
    X(LOCAL_TALKGROUP, "local_talkgroup") X(EXPIRES, "expires_s")
// clang-format on

enum { FIELDS(FIELD_ID) };

struct item {
    struct endpoint_item endpoint;
    const char *how;
    uint32_t first, last; /* channels */
    uint32_t local;       /* the channel, of a map */
    uint32_t expires;     /* in seconds, of a dynamic talkgroup */
};

struct search {
    GArray *items;
    uint64_t slot, talkgroup; /* 0 for any */
};

static json_t *field_of(const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    const struct registration *registration = endpoint_registration(hub, item->endpoint.index);
    switch (field) {
    case FIELD_SLOT:
        return json_integer(channel_slot(item->first) + 1);
    case FIELD_TALKGROUP:
        return json_integer(channel_talkgroup(item->first));
    case FIELD_LAST:
        return json_integer(channel_talkgroup(item->last));
    case FIELD_SITE:
        return json_site(endpoint_site(hub, item->endpoint.index));
    case FIELD_ADDRESS:
        return json_address(registration->peer.address);
    case FIELD_ID:
        return json_id(registration->id);
    case FIELD_HOW:
        return json_string_nocheck(item->how);
    case FIELD_LOCAL_SLOT:
        return json_id(item->local ? channel_slot(item->local) + 1 : 0);
    case FIELD_LOCAL_TALKGROUP:
        return json_id(channel_talkgroup(item->local));
    default:
        return json_id(item->expires);
    }
}

static void offer(const struct search *search, struct item item)
{
    if ((!search->slot || search->slot == channel_slot(item.first) + 1) &&
        (!search->talkgroup || (search->talkgroup >= channel_talkgroup(item.first) &&
                                search->talkgroup <= channel_talkgroup(item.last))))
        g_array_append_val(search->items, item);
}

static void offer_fixed(const struct search *search, struct endpoint_item endpoint, const struct site *site)
{
    struct ranges forbidden = {0};
    struct ranges callable = {0};
    struct ranges only_heard = {0};
    for (unsigned slot = 0; slot < 2; slot++)
        ranges_add_all(&forbidden, &site->listen[slot].ranges, channel_of(slot, 0), 0);
    ranges_add_all(&callable, &site->hears, 0, 0);
    ranges_add_all(&only_heard, &site->hears, 0, 0);
    ranges_subtract(&callable, &forbidden);
    ranges_subtract(&only_heard, &callable);
    for (uint32_t i = 0; i < callable.count; i++)
        offer(search, (struct item){endpoint, "static", callable.items[i].first, callable.items[i].last});
    for (uint32_t i = 0; i < only_heard.count; i++)
        offer(search, (struct item){endpoint, "listen", only_heard.items[i].first, only_heard.items[i].last});
    ranges_clear(&forbidden);
    ranges_clear(&callable);
    ranges_clear(&only_heard);
}

static void offer_all(const struct hub *hub, const struct search *search, uint32_t index,
                      const struct site *site)
{
    struct endpoint_item endpoint = endpoint_item(hub, index);
    offer_fixed(search, endpoint, site);
    for (uint32_t i = 0; i < site->maps.count; i++)
        offer(search, (struct item){endpoint, "map", site->maps.items[i].value, site->maps.items[i].value,
                                    site->maps.items[i].first});
    for (unsigned slot = 0; slot < 2; slot++) {
        if (site->slots[slot].all)
            offer(search,
                  (struct item){endpoint, "all", channel_of(slot, 1), channel_of(slot, TALKGROUP_MAX)});
        for (unsigned i = 0; i < endpoint_registration(hub, index)->dynamic_count[slot]; i++) {
            const struct dynamic_talkgroup *entry = &hub_shm(hub)->dynamic[slot_id(index, slot)][i];
            uint32_t channel = channel_of(slot, entry->talkgroup);
            uint64_t left = elapsed(hub_config(hub)->dynamic_timeout, dynamic_age(hub, entry));
            offer(search, (struct item){endpoint, "dynamic", channel, channel,
                                        .expires = (uint32_t)(MAX(left, SECOND) / SECOND)});
        }
    }
}

void command_routes(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {names, field_of, endpoint_item_lives, "slot,talkgroup"};
    const struct hub *hub = query->hub;
    struct search search = {0};
    if (!query_number(query, "slot", 1, 2, &search.slot) ||
        !query_number(query, "talkgroup", 1, DMR_ID_MAX, &search.talkgroup))
        return;
    search.items = g_array_new(false, false, sizeof(struct item));
    FOR_EACH_ENDPOINT(hub, index) {
        if (endpoint_hearing(hub, index))
            offer_all(hub, &search, index, endpoint_hearing(hub, index));
    }
    listing_answer(query, &listing, search.items);
}
