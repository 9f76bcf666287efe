/* sites: every section of the config, and why those that are silent are so. */
#include "api/values.h"
#include "control/api/listing.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"
#include "control/trunks/trunks.h"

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
    uint32_t lossy; /* a session, or 0 */
    uint32_t stuck; /* one that has registered and is not up */
    bool voiceless; /* one that is up sends no keep-alives to the voice port */
    bool nameless;  /* a repeater at its address has yet to report an ID */
    const char *complaint;
    uint64_t complained;
};

static bool lives(const struct hub *hub, const void *item)
{
    return ((const struct item *)item)->configs == hub->configs;
}

static json_t *why_silent(const struct hub *hub, const struct item *item, const struct site *site)
{
    const struct departure *departure = admission_last_down(hub, site);
    if (item->voiceless)
        return json_sprintf(
            "its heartbeats come, but its keep-alives for voice do not; let UDP %u through to the hub",
            hub->setup.hub.ports[PORT_SERVICE]);
    if (item->up && item->lossy)
        return json_string("it loses more than 2% of its voice packets or 10% of its keep-alives");
    if (item->up)
        return item->stuck ? json_string("one of its repeaters has yet to ask for voice or to prove its "
                                         "address; see `mschub repeaters --all`")
                           : json_null();
    if (item->complaint)
        return json_text(item->complaint);
    if (item->stuck && !link_is_known(session_at(hub, item->stuck)->link))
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
    const struct site *site = config_site(hub->config, item->number);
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
        departure = item->up ? NULL : admission_last_down(hub, site);
        return json_date(departure ? departure->date : 0);
    default:
        return why_silent(hub, item, site);
    }
}

static bool is_lossy(const struct hub *hub, uint32_t index)
{
    const struct session *session = session_at(hub, index);
    const struct slot_totals *one = &hub->shm->totals[slot_id(index, 0)];
    const struct slot_totals *two = &hub->shm->totals[slot_id(index, 1)];
    return ((uint64_t)one->lost + two->lost) * 50 > (uint64_t)one->packets + two->packets ||
           (uint64_t)session->heartbeats_missed * 10 > session->heartbeats + 10ULL;
}

static bool is_voiceless(const struct hub *hub, uint32_t index)
{
    const struct session *session = session_at(hub, index);
    return session->kind == SESSION_REPEATER && !(hub->shm->out[index].link.flags & LINK_VIA_NETWORKING) &&
           elapsed(session->heard[PORT_NETWORKING], session->heard[PORT_SERVICE]) > 3 * KEEPALIVE_INTERVAL;
}

static void clear_item(void *item)
{
    g_free((char *)((struct item *)item)->complaint);
}

static void add_complaints(const struct hub *hub, struct item *items)
{
    g_autoptr(GPtrArray) complaints = complaints_list(hub);
    for (guint i = 0; i < complaints->len; i++) {
        const struct complaint *complaint = g_ptr_array_index(complaints, i);
        const struct site *site = config_site_at(hub->config, complaint->peer.address);
        struct item *item = site ? &items[site->number] : NULL;
        if (item && complaint->last > item->complained &&
            (elapsed(hub->now, complaint->last) < hub->config->repeater_timeout ||
             (!item->stuck && !item->nameless && !admission_last_down(hub, site)))) {
            clear_item(item);
            item->complaint = g_strdup(complaint->text);
            item->complained = complaint->last;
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
    for (struct item item = {.configs = hub->configs}; item.number < hub->config->sites->len; item.number++)
        g_array_append_val(array, item);
    struct item *items = (void *)array->data;
    FOR_EACH_SESSION(hub, index) {
        const struct site *site = hub->peers[index].site;
        const struct site *likely =
            site ? NULL : config_site_at(hub->config, session_at(hub, index)->address);
        if (likely)
            items[likely->number].nameless = true;
        if (!site)
            continue;
        struct item *item = &items[site->number];
        bool up = hub->shm->out[index].link.flags & LINK_READY;
        item->repeaters += session_is_admitted(hub, index);
        item->up += up;
        item->voiceless |= up && is_voiceless(hub, index);
        item->stuck = up || session_is_rdac_client(hub, session_at(hub, index)) ? item->stuck : index;
        item->lossy = is_lossy(hub, index) ? index : item->lossy;
    }
    for (guint i = 0; hub->trunks && hub->trunks->configs == hub->configs && i < hub->trunks->all->len; i++) {
        const struct trunk *trunk = g_ptr_array_index(hub->trunks->all, i);
        struct item *item = &items[trunk_site(trunk)->number];
        item->up = trunk_is_up(trunk);
        item->complaint =
            g_strdup(*trunk->trouble.text ? trunk->trouble.text : "its name is being looked up");
    }
    add_complaints(hub, items);
    listing_answer(query, &listing, array);
}
