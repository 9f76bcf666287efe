/* sites: every section of the config, and why those that are silent are so. */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/core/problems.h"
#include "control/core/repeaters.h"

// clang-format off
#define FIELDS(X) \
    X(SITE, "site") X(KIND, "kind") X(STATE, "state") X(REPEATERS, "repeaters") \
    X(DOWN_SINCE, "down_since") X(WHY, "why")
// clang-format on

enum { FIELDS(FIELD_ID) };

struct item {
    uint32_t number;
    uint32_t configs; /* how many the hub had applied */
    uint32_t repeaters, up;
    uint32_t lossy; /* a endpoint, or 0 */
    uint32_t stuck; /* one that has registered and is not up */
    bool voiceless; /* one that is up sends no keep-alives to the voice port */
    bool nameless;  /* a repeater at its address has yet to report an ID */
    const char *problem;
    uint64_t complained;
};

static bool lives(const struct hub *hub, const void *item)
{
    return ((const struct item *)item)->configs == hub_config_count(hub);
}

static json_t *why_silent(const struct hub *hub, const struct item *item, const struct site *site)
{
    const struct departure *departure = site_last_departure(hub, site);
    if (item->voiceless)
        return json_sprintf(
            "its heartbeats come, but its keep-alives for voice do not; let UDP %u through to the hub",
            hub_setup(hub)->hub.ports[PORT_SERVICE]);
    if (item->up && item->lossy)
        return json_string("it loses more than 2% of its voice packets or 10% of its keep-alives");
    if (item->up)
        return item->stuck ? json_string("one of its repeaters has yet to ask for voice or to prove its "
                                         "address; see `mschub repeaters --all`")
                           : json_null();
    if (item->problem)
        return json_text(item->problem);
    if (item->stuck && !link_is_known(endpoint_registration(hub, item->stuck)->link))
        return json_string("the hub has changed its driver, and needs a keep-alive to learn the way there");
    if (item->stuck)
        return json_string("it has registered, but has yet to ask for voice or to prove its address");
    if (item->nameless)
        return json_string("a repeater at its address has registered, and the hub is waiting for its ID");
    if (departure)
        return json_string(departure->reason);
    return json_string(site->section == SECTION_SITE ? "nothing has registered from its address"
                                                     : "it has not connected");
}

static json_t *field_of(const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    const struct site *site = config_site(hub_config(hub), item->number);
    const struct departure *departure = NULL;
    switch (field) {
    case FIELD_SITE:
        return json_site(site);
    case FIELD_KIND:
        return json_string_nocheck(section_names[site->section]);
    case FIELD_STATE:
        return json_string_nocheck(!item->up ? "down" : item->lossy ? "lossy" : "up");
    case FIELD_REPEATERS:
        return json_integer(site->section == SECTION_SITE ? item->repeaters : 0);
    case FIELD_DOWN_SINCE:
        departure = item->up ? NULL : site_last_departure(hub, site);
        return json_date(departure ? departure->date : 0);
    default:
        return why_silent(hub, item, site);
    }
}

static bool is_lossy(const struct hub *hub, uint32_t index, const struct description *description)
{
    const struct slot_totals *one = &hub_shm(hub)->totals[slot_id(index, 0)];
    const struct slot_totals *two = &hub_shm(hub)->totals[slot_id(index, 1)];
    return ((uint64_t)one->lost + two->lost) * 50 > (uint64_t)one->packets + two->packets ||
           (uint64_t)description->heartbeats_missed * 10 > description->heartbeats + 10ULL;
}

static void clear_item(void *item)
{
    g_free((char *)((struct item *)item)->problem);
}

static void add_problems(const struct hub *hub, struct item *items)
{
    g_autoptr(GPtrArray) problems = problems_list(hub);
    for (guint i = 0; i < problems->len; i++) {
        const struct problem *problem = g_ptr_array_index(problems, i);
        const struct site *site = config_site_at(hub_config(hub), problem->peer.address);
        struct item *item = site ? &items[site->number] : NULL;
        if (item && problem->last > item->complained &&
            (elapsed(hub_now(hub), problem->last) < hub_config(hub)->repeater_timeout ||
             (!item->stuck && !item->nameless && !site_last_departure(hub, site)))) {
            clear_item(item);
            item->problem = g_strdup(problem->text);
            item->complained = problem->last;
        }
    }
}

void command_sites(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {names, field_of, lives, "state"};
    const struct hub *hub = query->hub;
    GArray *array = g_array_new(false, false, sizeof(struct item));
    g_array_set_clear_func(array, clear_item);
    for (struct item item = {.configs = hub_config_count(hub)}; item.number < hub_config(hub)->sites->len;
         item.number++)
        g_array_append_val(array, item);
    struct item *items = (void *)array->data;
    FOR_EACH_ENDPOINT(hub, index) {
        const struct site *site = endpoint_site(hub, index);
        const struct site *likely =
            site ? NULL : config_site_at(hub_config(hub), endpoint_registration(hub, index)->peer.address);
        if (likely)
            items[likely->number].nameless = true;
        if (!site)
            continue;
        struct item *item = &items[site->number];
        struct description description = endpoint_describe(hub, index);
        bool up = hub_shm(hub)->out[index].link.flags & LINK_READY && !description.why_down;
        if (repeater_is_admitted(hub, index))
            item->repeaters++;
        if (up)
            item->up++;
        else if (endpoint_is_repeater(hub, index) && !repeater_only_watches(hub, index))
            item->stuck = index;
        if (up && description.voiceless)
            item->voiceless = true;
        if (is_lossy(hub, index, &description))
            item->lossy = index;
        if (description.why_down && !item->problem)
            item->problem = g_strdup(description.why_down);
    }
    add_problems(hub, items);
    listing_answer(query, &listing, array);
}
