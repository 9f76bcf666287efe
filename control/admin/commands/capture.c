/* capture: the frames that the workers receive and send, for one client at a time. */
#include "control/admin/commands/api.h"
#include "control/core/endpoints.h"
#include "control/core/rings.h"

static void on_frame(void *context, uint64_t time, const uint8_t *frame, size_t length)
{
    const struct api *api = context;
    const struct hub *hub = api->hub;
    g_autofree char *text = g_base64_encode(frame, length);
    answer_add(api->capture, json_pack("{sI ss sI}", "date_us", (json_int_t)hub_date(hub, time), "frame",
                                       text, "missed", (json_int_t)LOAD_RELAXED(hub_shm(hub)->tap.missed)));
}

static void release(struct answer *answer)
{
    struct api *api = answer->maker;
    PUBLISH(hub_shm(api->hub)->tap.on, false);
    rings_set_frame_taker(api->hub, NULL, NULL);
    api->capture = NULL;
}

static void add_present_addresses(const struct hub *hub, const struct site *site, struct ranges *addresses)
{
    FOR_EACH_ENDPOINT(hub, index) {
        uint32_t address = endpoint_registration(hub, index)->peer.address;
        if (endpoint_site(hub, index) == site)
            ranges_add(addresses, address, address, 0);
    }
}

static bool read_filter(const struct query *query, struct tap *tap)
{
    uint64_t talkgroup = 0;
    const char *name = query_text(query, "site");
    const struct site *site = name ? config_site_named(hub_config(query->hub), name) : NULL;
    if (!query_id(query, "talkgroup", NAMES_TALKGROUPS, &talkgroup))
        return false;
    tap->talkgroup = (uint32_t)talkgroup;
    if (!name)
        return true;
    if (!site || site->section != SECTION_SITE)
        return MISUSED(query->answer, "there is no [site %.70s]; `mschub sites` lists them", name);
    struct ranges addresses = {0};
    ranges_add_all(&addresses, &site->addresses, 0, 0);
    if (!addresses.count)
        add_present_addresses(query->hub, site, &addresses);
    if (!addresses.count)
        return MISUSED(
            query->answer,
            "the site has no `address`, and none of its repeaters is connected; capture without --site");
    ranges_settle(&addresses);
    tap->range_count = addresses.count;
    memcpy(tap->addresses, addresses.items, MIN(addresses.count, TAP_RANGES) * sizeof(*tap->addresses));
    ranges_clear(&addresses);
    if (tap->range_count > TAP_RANGES)
        return MISUSED(query->answer, "the site has more than %d runs of addresses; capture without --site",
                       TAP_RANGES);
    return true;
}

/* A worker may still be reading the filter of the last capture. */
static void start_tap(struct tap *tap, const struct tap *filter)
{
    STORE_RELAXED(tap->talkgroup, filter->talkgroup);
    STORE_RELAXED(tap->range_count, filter->range_count);
    for (uint32_t i = 0; i < filter->range_count; i++) {
        STORE_RELAXED(tap->addresses[i].first, filter->addresses[i].first);
        STORE_RELAXED(tap->addresses[i].last, filter->addresses[i].last);
    }
    STORE_RELAXED(tap->missed, 0);
    PUBLISH(tap->on, true);
}

void command_capture(const struct query *query)
{
    struct hub *hub = query->hub;
    struct tap tap = {0};
    if (query->api->capture) {
        answer_fail(query->answer, EXIT_FAILED, "another capture is running; stop it first");
        return;
    }
    if (!read_filter(query, &tap))
        return;
    *query->answer = (struct answer){.list = true, .release = release, .maker = query->api};
    query->api->capture = query->answer;
    rings_set_frame_taker(hub, on_frame, query->api);
    start_tap(&hub_shm(hub)->tap, &tap);
    answer_add(query->answer, json_object()); /* This tells the client that the capture has begun. */
}
