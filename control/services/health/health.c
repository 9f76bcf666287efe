#include "control/services/health/health.h"

#include <math.h>

#include "api/values.h"
#include "control/core/endpoints.h"
#include "control/core/feed.h"
#include "control/core/problems.h"
#include "control/core/reload.h"
#include "control/services/calls/record.h"
#include "control/services/health/survey.h"

/* The pause between two rounds grows with the hub, so that they take a fixed share of a core. */
#define SHORTEST_PAUSE (250 * MS)
#define PAUSE_FOR_EACH_ITEM (SECOND / 50000)
#define WHY_INTERVAL (10 * SECOND) /* Peers can change a reason as fast as they send. */

enum { ITEMS_IN_ONE_STEP = 512, CHANGE_COST = 8, MANY_SECTIONS = 5000 };

struct health {
    struct hub *hub;
    GPtrArray *all;
    GTree *by_name; /* A hash table would stop the loop whenever it grew. */
    struct keepalive_counts *counts;
    struct health_observer observer;
    uint32_t observed;

    struct survey *survey; /* It is NULL between two rounds. */
    uint64_t round_date;
    uint32_t unchecked; /* After a survey, this many of `all` may still be of sections that have gone. */
    uint32_t checked_config;
    unsigned spent; /* This counts the items of the current step. */
    uint64_t next_round;
    uint64_t grace_until; /* This is for all sections, after a takeover. */
};

static void free_site(void *pointer)
{
    struct site_health *site = pointer;
    g_free(site->name);
    g_free(site->customer);
    g_free(site->why);
    g_free(site);
}

static int compare_sites(const void *first, const void *second)
{
    const struct site_health *one = first;
    const struct site_health *other = second;
    if (one->section != other->section)
        return (int)one->section - (int)other->section;
    return g_ascii_strcasecmp(one->name, other->name);
}

static struct site_health *find(const struct health *health, enum section section, const char *name)
{
    struct site_health key = {.name = (char *)name, .section = section};
    return g_tree_lookup(health->by_name, &key);
}

static void *start(struct hub *hub)
{
    struct health *health = g_new(struct health, 1);
    *health = (struct health){
        .hub = hub,
        .all = g_ptr_array_new_with_free_func(free_site),
        .by_name = g_tree_new(compare_sites),
        .counts = g_new0(struct keepalive_counts, ENDPOINT_INDEXES),
        .observed = 1,
    };
    return health;
}

static void stop(void *state)
{
    struct health *health = state;
    g_clear_pointer(&health->survey, survey_free);
    g_tree_unref(health->by_name);
    g_ptr_array_unref(health->all);
    g_free(health->counts);
    g_free(health);
}

static uint64_t end_of_grace(const struct hub *hub)
{
    return hub_now(hub) + hub_config(hub)->repeater_timeout;
}

static struct site_health *find_or_add(struct health *health, enum section section, const char *name)
{
    struct site_health *site = find(health, section, name);
    if (site)
        return site;
    site = g_new(struct site_health, 1);
    *site = (struct site_health){
        .name = g_strdup(name),
        .section = section,
        .jitter_ms = NAN,
        .rssi_dbm = NAN,
        .readings = {NAN, NAN},
        .grace_until = end_of_grace(health->hub),
    };
    g_ptr_array_add(health->all, site);
    g_tree_insert(health->by_name, site, site);
    return site;
}

/* Returns true if the text is another than before. */
static bool replace_text(char **text, const char *next)
{
    if (!g_strcmp0(*text, next))
        return false;
    g_free(*text);
    *text = g_strdup(next);
    return true;
}

/* The operator has been told of a hold already, so its beginning and its plain end are not told again. */
static void announce(struct hub *hub, const struct site_verdict *verdict, struct site_health *known)
{
    const struct site *site = verdict->site;
    const char *kind = section_names[site->section];
    const char *state = site_state_name(known->state);
    enum site_state before = known->announced;
    known->announced = known->state;
    if (known->state == SITE_DISABLED || (before == SITE_DISABLED && known->state == SITE_UP))
        return;

    if (known->state == SITE_UP)
        log_limited(hub, LEVEL_INFO, "%s up: %s: it was %s", kind, site->name, site_state_name(before));
    else
        log_limited(hub, LEVEL_WARNING, "%s %s: %s: %s", kind, state, site->name, verdict->why);
    if (feed_is_followed(hub)) {
        g_autofree char *event = g_strconcat("site_", state, NULL);
        feed_publish(hub, event,
                     json_pack("{so ss so ss so so}", "site", json_text(site->name), "kind", kind, "customer",
                               json_text(site->customer), "before", site_state_name(before), "loss_pct",
                               json_rounded(verdict->loss_pct, 10), "why", json_text(known->why)));
    }
}

/* A repeater that moves to another index during a survey can be missed at both. */
static bool is_in_doubt(const struct health *health, const struct site_verdict *verdict,
                        struct site_health *known)
{
    known->doubted = !known->doubted && verdict->state == SITE_DOWN && known->state != SITE_DOWN &&
                     verdict->down_since >= health->round_date;
    return known->doubted;
}

static void enter_state(const struct hub *hub, const struct site_verdict *verdict, struct site_health *known)
{
    if (known->state == SITE_DISABLED)
        known->grace_until = end_of_grace(hub);

    /* The last departure is the start of this outage only if it is not that of an earlier one. */
    if (verdict->state == SITE_DOWN && known->since && known->state != SITE_DISABLED &&
        verdict->down_since > known->since && verdict->down_since < hub_today(hub))
        known->since = verdict->down_since;
    else
        known->since = hub_today(hub);
    known->state = verdict->state;
    known->next_why = 0;
    replace_text(&known->why, verdict->state == SITE_UP ? NULL : verdict->why);
}

/* Returns true if the observer has to be told. */
static bool take_state(const struct hub *hub, const struct site_verdict *verdict, struct site_health *known)
{
    if (known->state != verdict->state || !known->since) {
        enter_state(hub, verdict, known);
        return true;
    }
    if (verdict->state < SITE_DOWN || verdict->why_is_passing || hub_now(hub) < known->next_why ||
        !replace_text(&known->why, verdict->why))
        return false;
    known->next_why = hub_now(hub) + WHY_INTERVAL;
    return true;
}

static void pass_on_readings(const struct health *health, const struct site_verdict *verdict,
                             struct site_health *known)
{
    const struct hub *hub = health->hub;
    if (!health->observer.on_readings || hub_now(hub) < known->next_reading ||
        (isnan(verdict->readings.volts) && isnan(verdict->readings.celsius)))
        return;
    known->next_reading = hub_now(hub) + (hub_config(hub)->sites->len > MANY_SECTIONS ? 4 * MINUTE : MINUTE);
    health->observer.on_readings(health->observer.context, known, verdict->readings);
}

static void take_verdict(struct health *health, const struct site_verdict *verdict)
{
    struct hub *hub = health->hub;
    const struct site *site = verdict->site;
    struct site_health *known = find_or_add(health, site->section, site->name);
    known->config_count = hub_config_count(hub);
    known->repeaters = verdict->repeaters;
    known->readings = verdict->readings;
    loss_add_keepalives(&known->keepalives, hub_now(hub), known->repeaters, verdict->keepalives,
                        verdict->keepalives_missed);
    if (is_in_doubt(health, verdict, known))
        return;

    bool is_news = known->observed != health->observed;
    known->observed = health->observed;
    is_news |= replace_text(&known->name, site->name); /* Its case may have changed. */
    is_news |= replace_text(&known->customer, site->customer);
    is_news |= take_state(hub, verdict, known);
    if (known->state == SITE_UP || known->state == SITE_LOSSY) {
        known->has_been_up = true;
        known->grace_until = 0;
    }
    bool may_yet_come =
        known->state == SITE_DOWN && hub_now(hub) < MAX(known->grace_until, health->grace_until);
    if (known->announced != known->state && !may_yet_come) {
        announce(hub, verdict, known);
        is_news = true;
    }
    if (is_news)
        health->spent += CHANGE_COST;
    if (is_news && health->observer.on_change)
        health->observer.on_change(health->observer.context, known);
    pass_on_readings(health, verdict, known);
}

static void forget_if_gone(struct health *health, uint32_t place)
{
    const struct site_health *site = g_ptr_array_index(health->all, place);
    if (site->config_count == hub_config_count(health->hub))
        return;
    if (health->observer.on_gone)
        health->observer.on_gone(health->observer.context, site);
    g_tree_remove(health->by_name, site);
    g_ptr_array_remove_index_fast(health->all, place);
}

static void end_survey(struct health *health)
{
    const struct hub *hub = health->hub;
    uint64_t items = (uint64_t)endpoint_indexes_used(hub) + hub_config(hub)->sites->len;
    g_clear_pointer(&health->survey, survey_free);
    health->next_round = hub_now(hub) + SHORTEST_PAUSE + items * PAUSE_FOR_EACH_ITEM;
    if (health->checked_config != hub_config_count(hub))
        health->unchecked = health->all->len;
    health->checked_config = hub_config_count(hub);
}

/* A standby hears no keep-alives, so it leaves the judging to the active hub. */
static uint64_t tick(void *state)
{
    struct health *health = state;
    struct hub *hub = health->hub;
    if (hub_is_standby(hub))
        return UINT64_MAX;
    if (!health->survey && !health->unchecked) {
        /* Until a reload has reviewed every repeater, some are not yet as the new config has them. */
        if (hub_is_reviewing(hub))
            return UINT64_MAX;
        if (hub_now(hub) < health->next_round)
            return health->next_round;
        health->survey = survey_new(hub, health->counts);
        health->round_date = hub_today(hub);
    }
    for (health->spent = 0; health->spent < ITEMS_IN_ONE_STEP; health->spent++) {
        struct site_verdict verdict;
        if (health->unchecked)
            forget_if_gone(health, --health->unchecked);
        else if (!health->survey)
            return health->next_round;
        else if (!survey_step(health->survey, &verdict))
            end_survey(health);
        else if (verdict.site)
            take_verdict(health, &verdict);
    }
    return hub_now(hub);
}

static void begin_again(void *state)
{
    struct health *health = state;
    g_clear_pointer(&health->survey, survey_free);
    health->unchecked = 0;
    health->checked_config = 0;
    health->next_round = 0;
}

static void on_role_change(void *state)
{
    struct health *health = state;
    begin_again(health);
    health->grace_until = end_of_grace(health->hub);
}

/* A registration keeps its protocol when its endpoint goes. */
enum section section_of_caller(const struct hub *hub, const struct call_report *report)
{
#define X(id, name, section) [PROTOCOL_##id] = (section),
    static const enum section sections[PROTOCOL_COUNT] = {PROTOCOLS(X)};
#undef X
    unsigned protocol = endpoint_registration(hub, slot_endpoint(report->slot))->protocol;
    return protocol < PROTOCOL_COUNT ? sections[protocol] : SECTION_HUB;
}

static void on_call(void *state, const struct call_report *report, const struct call_facts *facts)
{
    struct health *health = state;
    if (report->type == MESSAGE_CALL_START)
        return;
    struct call_record record = record_make(health->hub, report, facts);
    struct site_health *site = find(health, section_of_caller(health->hub, report), record.site);
    if (!site)
        return;
    loss_add_call(&site->voice, hub_now(health->hub), site->repeaters, record.packets, record.quality.lost);
    if (!record.data)
        site->jitter_ms = (float)record.quality.jitter / MS;
    if (record.signal)
        site->rssi_dbm = (float)record.signal / 10;
}

const struct module health_module = {
    .start = start,
    .stop = stop,
    .reconfigure = begin_again,
    .tick = tick,
    .on_call = on_call,
    .on_role_change = on_role_change,
};

const struct site_health *health_of(const struct hub *hub, const struct site *site)
{
    const struct health *health = hub_module_state(hub, &health_module);
    if (!health)
        return NULL;
    return find(health, site->section, site->name);
}

bool health_is_current(const struct hub *hub)
{
    const struct health *health = hub_module_state(hub, &health_module);
    return health->checked_config == hub_config_count(hub) && !health->unchecked;
}

const struct site_health *health_at(const struct hub *hub, uint32_t place)
{
    const struct health *health = hub_module_state(hub, &health_module);
    return place < health->all->len ? g_ptr_array_index(health->all, place) : NULL;
}

void health_remember(struct hub *hub, const struct site_health *site)
{
    struct health *health = hub_module_state(hub, &health_module);
    struct site_health *known = find_or_add(health, site->section, site->name);
    replace_text(&known->customer, site->customer);
    replace_text(&known->why, site->why);
    known->state = site->state;
    known->announced = site->announced;
    known->since = site->since;
    known->has_been_up = site->has_been_up;
    known->observed = health->observed;
}

void health_set_observer(struct hub *hub, struct health_observer observer)
{
    struct health *health = hub_module_state(hub, &health_module);
    health->observer = observer;
}

void health_tell_again(struct hub *hub)
{
    struct health *health = hub_module_state(hub, &health_module);
    health->observed++;
    health->next_round = 0;
}
