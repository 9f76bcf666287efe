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

/* What a site's endpoints add up to. */
struct site_tally {
    uint32_t repeaters : 24;
    bool up : 1;
    bool lossy : 1;
    bool stuck : 1;       /* A repeater has registered and is not up. */
    bool way_unknown : 1; /* The hub does not know the way to the last such repeater. */
    bool voiceless : 1;   /* A repeater that is up sends no keep-alives to the voice port. */
    bool nameless : 1;    /* A repeater at the site's address has yet to report an ID. */
};

struct item {
    char name[NAME_BYTES];
    enum section section;
    enum protocol_id protocol;
    struct site_tally tally;
    const char *problem; /* It lasts as long as the walk, and may be NULL. */
    struct departure departure;
};

/* The walk goes through the endpoints, then the problems, and then the sites. */
struct walk {
    uint32_t next_index, next_problem, next_site;
    struct site_tally *tallies; /* These are by site number, as the two tables are. */
    GHashTable *reasons_down;
    GHashTable *latest_problems;
    GStringChunk *texts;
    GArray *problems; /* It is NULL until the endpoints are done. */
};

static const char *state_of(struct site_tally tally)
{
    if (!tally.up)
        return "down";
    return tally.lossy ? "lossy" : "up";
}

static json_t *why_silent(const struct hub *hub, const struct item *item)
{
    struct site_tally tally = item->tally;
    if (tally.voiceless)
        return json_sprintf(
            "its heartbeats come, but its keep-alives for voice do not; let UDP %u through to the hub",
            hub_setup(hub)->hub.ports[PORT_SERVICE]);
    if (tally.up && tally.lossy)
        return json_string("it loses more than 2% of its voice packets or 10% of its keep-alives");
    if (tally.up && tally.stuck && item->protocol == PROTOCOL_MSC)
        return json_string("one of its repeaters has yet to ask for voice or to prove its address; see "
                           "`mschub repeaters --all`");
    if (tally.up)
        return json_null();
    if (item->problem)
        return json_text(item->problem);
    if (tally.way_unknown)
        return json_string("the hub has changed its driver, and needs a keep-alive to learn the way there");
    if (tally.stuck && item->protocol == PROTOCOL_HOMEBREW)
        return json_string("a client has given the right key, and has yet to finish logging in");
    if (tally.stuck)
        return json_string("it has registered, but has yet to ask for voice or to prove its address");
    if (tally.nameless)
        return json_string("a repeater at its address has registered, and the hub is waiting for its ID");
    if (item->departure.reason)
        return json_string(item->departure.reason);
    if (item->protocol == PROTOCOL_HOMEBREW)
        return json_sprintf("no client has logged in to UDP %u with one of its IDs",
                            hub_setup(hub)->hub.ports[PORT_HOMEBREW]);
    if (item->protocol == PROTOCOL_IPSC)
        return json_sprintf("none of its repeaters has registered at UDP %u",
                            hub_setup(hub)->hub.ports[PORT_IPSC]);
    if (item->section == SECTION_SITE)
        return json_string("nothing has registered from its address");
    return json_string("it has not connected");
}

static json_t *field_of(const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    switch (field) {
    case FIELD_SITE:
        return json_string_nocheck(item->name);
    case FIELD_KIND:
        return json_string_nocheck(section_names[item->section]);
    case FIELD_STATE:
        return json_string_nocheck(state_of(item->tally));
    case FIELD_REPEATERS:
        return json_integer(item->section == SECTION_SITE ? item->tally.repeaters : 0);
    case FIELD_DOWN_SINCE:
        return json_date(item->departure.date);
    default:
        return why_silent(hub, item);
    }
}

static bool key_of(UNUSED const struct hub *hub, const void *pointer, unsigned field, struct sort_key *key)
{
    const struct item *item = pointer;
    if (field == FIELD_SITE)
        *key = key_of_text(item->name);
    else if (field == FIELD_STATE)
        *key = key_of_text(state_of(item->tally));
    else
        return false;
    return true;
}

static bool is_lossy(const struct hub *hub, uint32_t index, const struct description *description)
{
    const struct slot_totals *one = &hub_shm(hub)->totals[slot_id(index, 0)];
    const struct slot_totals *two = &hub_shm(hub)->totals[slot_id(index, 1)];
    return ((uint64_t)one->lost + two->lost) * 50 > (uint64_t)one->packets + two->packets ||
           (uint64_t)description->heartbeats_missed * 10 > description->heartbeats + 10ULL;
}

static void count_endpoint(struct walk *walk, const struct hub *hub, uint32_t index)
{
    const struct registration *registration = endpoint_registration(hub, index);
    const struct site *site = endpoint_site(hub, index);
    if (!site) {
        const struct site *likely = config_site_at(hub_config(hub), registration->peer.address);
        if (likely)
            walk->tallies[likely->number].nameless = true;
        return;
    }

    struct site_tally *tally = &walk->tallies[site->number];
    struct description description = endpoint_describe(hub, index);
    if (repeater_is_admitted(hub, index))
        tally->repeaters++;
    if (endpoint_is_ready(hub, index) && !description.why_down) {
        tally->up = true;
        if (description.voiceless)
            tally->voiceless = true;
    } else if (endpoint_is_repeater(hub, index) && !repeater_only_watches(hub, index)) {
        tally->stuck = true;
        tally->way_unknown = !link_is_known(registration->link);
    }
    if (is_lossy(hub, index, &description))
        tally->lossy = true;

    gpointer key = GUINT_TO_POINTER(site->number);
    if (description.why_down && !g_hash_table_contains(walk->reasons_down, key))
        g_hash_table_insert(walk->reasons_down, key,
                            g_string_chunk_insert(walk->texts, description.why_down));
}

/* An old problem explains a site's silence only if nothing else does. */
static void count_problem(struct walk *walk, const struct hub *hub, struct problem *problem)
{
    const struct site *site = problem_site(hub, problem);
    if (!site)
        return;
    const struct problem *latest = g_hash_table_lookup(walk->latest_problems, GUINT_TO_POINTER(site->number));
    if (latest && latest->last >= problem->last)
        return;
    struct site_tally tally = walk->tallies[site->number];
    bool is_old = elapsed(hub_now(hub), problem->last) >= hub_config(hub)->repeater_timeout;
    if (is_old && (tally.stuck || tally.nameless || site_last_departure(hub, site)))
        return;
    g_hash_table_insert(walk->latest_problems, GUINT_TO_POINTER(site->number), problem);
}

static void offer_site(const struct walk *walk, const struct hub *hub, struct list *list, uint32_t number)
{
    const struct site *site = config_site(hub_config(hub), number);
    struct item item = {.section = site->section, .protocol = site->protocol, .tally = walk->tallies[number]};
    g_strlcpy(item.name, site->name, sizeof(item.name));
    if (!item.tally.up) {
        const struct problem *problem = g_hash_table_lookup(walk->latest_problems, GUINT_TO_POINTER(number));
        if (problem)
            item.problem = problem->text;
        else
            item.problem = g_hash_table_lookup(walk->reasons_down, GUINT_TO_POINTER(number));
        const struct departure *departure = site_last_departure(hub, site);
        if (departure)
            item.departure = *departure;
    }
    list_offer(list, &item);
}

static bool step(void *context, const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    if (!walk->problems && walk->next_index < endpoint_indexes_used(hub)) {
        uint32_t index = walk->next_index++;
        if (endpoint_is_in_use(hub, index))
            count_endpoint(walk, hub, index);
    } else if (!walk->problems) {
        walk->problems = copy_problems(hub);
    } else if (walk->next_problem < walk->problems->len) {
        count_problem(walk, hub, &g_array_index(walk->problems, struct problem, walk->next_problem++));
    } else if (walk->next_site < hub_config(hub)->sites->len) {
        offer_site(walk, hub, list, walk->next_site++);
    } else {
        return false;
    }
    return true;
}

static void start(void *context, const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    *walk = (struct walk){
        .next_index = 1,
        .tallies = g_new0(struct site_tally, hub_config(hub)->sites->len),
        .reasons_down = g_hash_table_new(NULL, NULL),
        .latest_problems = g_hash_table_new(NULL, NULL),
        .texts = g_string_chunk_new(1 << 14),
    };
}

static void stop(void *context)
{
    struct walk *walk = context;
    g_free(walk->tallies);
    g_hash_table_unref(walk->reasons_down);
    g_hash_table_unref(walk->latest_problems);
    g_string_chunk_free(walk->texts);
    g_clear_pointer(&walk->problems, g_array_unref);
}

void command_sites(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .order = "state",
        .item_size = sizeof(struct item),
        .start = start,
        .step = step,
        .stop = stop,
        .field = field_of,
        .key = key_of,
    };
    listing_answer(query, &listing, g_new0(struct walk, 1));
}
