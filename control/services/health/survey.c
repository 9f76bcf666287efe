#include "control/services/health/survey.h"

#include <math.h>

#include "control/core/holds.h"
#include "control/core/problems.h"
#include "control/core/repeaters.h"
#include "control/core/trunks/trunks.h"

/* What a section's endpoints add up to. */
struct tally {
    uint32_t repeaters : 24;
    bool up : 1;
    bool stuck : 1;       /* A repeater has registered and is not up. */
    bool way_unknown : 1; /* The hub does not know the way to the last such repeater. */
    bool voiceless : 1;   /* A repeater that is up sends no keep-alives to the voice port. */
    bool nameless : 1;    /* A repeater at the site's address has yet to report an ID. */
    bool has_readings : 1;
    uint32_t keepalives, keepalives_missed;
    struct site_readings readings;
    const char *why_down; /* What its protocol says, or NULL. */
};

/* A survey goes through the endpoints, then the problems, and then the sections. */
struct survey {
    const struct hub *hub;
    struct keepalive_counts *counts;
    uint32_t next_index, next_problem, next_site;
    struct tally *tallies; /* These are by site number, as the table is. */
    GHashTable *latest_problems;
    GArray *problems; /* It is NULL until the endpoints are done. */
    GStringChunk *texts;
    char voice_blocked[120], no_client[80], no_motorola[80];
};

struct survey *survey_new(const struct hub *hub, struct keepalive_counts *counts)
{
    struct survey *survey = g_new(struct survey, 1);
    *survey = (struct survey){
        .hub = hub,
        .counts = counts,
        .next_index = 1,
        .tallies = g_new0(struct tally, hub_config(hub)->sites->len),
        .latest_problems = g_hash_table_new(NULL, NULL),
        .texts = g_string_chunk_new(1 << 12),
    };
    const uint16_t *ports = hub_setup(hub)->hub.ports;
    snprintf(survey->voice_blocked, sizeof(survey->voice_blocked),
             "its heartbeats come, but its keep-alives for voice do not; let UDP %u through to the hub",
             ports[PORT_SERVICE]);
    snprintf(survey->no_client, sizeof(survey->no_client),
             "no client has logged in to UDP %u with one of its IDs", ports[PORT_HOMEBREW]);
    snprintf(survey->no_motorola, sizeof(survey->no_motorola),
             "none of its repeaters has registered at UDP %u", ports[PORT_IPSC]);
    return survey;
}

void survey_free(struct survey *survey)
{
    g_free(survey->tallies);
    g_hash_table_unref(survey->latest_problems);
    g_clear_pointer(&survey->problems, g_array_unref);
    g_string_chunk_free(survey->texts);
    g_free(survey);
}

static void count_keepalives(struct survey *survey, uint32_t index, const struct description *description,
                             struct tally *tally)
{
    struct keepalive_counts before = survey->counts[index];
    struct keepalive_counts now = {endpoint_generation(survey->hub, index), description->heartbeats,
                                   description->heartbeats_missed, true};
    survey->counts[index] = now;
    if (!before.known || before.generation != now.generation || now.came < before.came ||
        now.missed < before.missed)
        return;
    tally->keepalives += now.came - before.came;
    tally->keepalives_missed += now.missed - before.missed;
}

static void count_readings(struct tally *tally, const struct description *description)
{
    if (!tally->has_readings)
        tally->readings = (struct site_readings){NAN, NAN};
    tally->has_readings = true;
    tally->readings.volts = fminf(tally->readings.volts, description->volts);
    tally->readings.celsius = fmaxf(tally->readings.celsius, description->celsius);
}

/*
 * A trunk with no keep-alives may be quiet for days, so a restart must not make it one that was never heard.
 */
static void recall_trunk(const struct hub *hub, uint32_t index, const struct site *site)
{
    const struct site_health *known = health_of(hub, site);
    if (known && !known->config_count && known->has_been_up)
        trunk_of_endpoint(hub, index)->heard_before = true;
}

static void count_endpoint(struct survey *survey, uint32_t index)
{
    const struct hub *hub = survey->hub;
    const struct registration *registration = endpoint_registration(hub, index);
    const struct site *site = endpoint_site(hub, index);
    if (!site) {
        const struct site *likely = config_site_at(hub_config(hub), registration->peer.address);
        if (likely && !repeater_is_shut_out(hub, index))
            survey->tallies[likely->number].nameless = true;
        return;
    }
    if (registration->kind == ENDPOINT_TRUNK)
        recall_trunk(hub, index, site);

    struct tally *tally = &survey->tallies[site->number];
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
    if (description.why_down && !tally->why_down)
        tally->why_down = g_string_chunk_insert_const(survey->texts, description.why_down);
    count_readings(tally, &description);
    if (survey->counts)
        count_keepalives(survey, index, &description, tally);
}

/* An old problem explains a site's silence only if nothing else does. */
static void count_problem(struct survey *survey, struct problem *problem)
{
    const struct hub *hub = survey->hub;
    const struct site *site = problem_site(hub, problem);
    if (!site)
        return;
    gpointer key = GUINT_TO_POINTER(site->number);
    const struct problem *latest = g_hash_table_lookup(survey->latest_problems, key);
    if (latest && latest->last >= problem->last)
        return;
    const struct tally *tally = &survey->tallies[site->number];
    bool is_old = elapsed(hub_now(hub), problem->last) >= hub_config(hub)->repeater_timeout;
    if (is_old && (tally->stuck || tally->nameless || site_last_departure(hub, site)))
        return;
    g_hash_table_insert(survey->latest_problems, key, problem);
}

/* Returns NULL unless a repeater is on its way up. */
static const char *stage_of_connecting(const struct site *site, const struct tally *tally)
{
    if (tally->way_unknown)
        return "the hub has changed its driver, and needs a keep-alive to learn the way there";
    if (tally->stuck && site->protocol == PROTOCOL_HOMEBREW)
        return "a client has given the right key, and has yet to finish logging in";
    if (tally->stuck)
        return "it has registered, but has yet to ask for voice or to prove its address";
    if (tally->nameless)
        return "a repeater at its address has registered, and the hub is waiting for its ID";
    return NULL;
}

static const char *why_absent(struct survey *survey, const struct site *site, const struct site_health *known)
{
    if (site->hosts && !site->addresses.count)
        return "its host name has no address; `mschub check` says why";

    /* A reload may have mended what kept a section from ever connecting. */
    bool still_holds = known->has_been_up || hub_config_count(survey->hub) == 1;
    if (known->state == SITE_DOWN && known->why && still_holds)
        return g_string_chunk_insert_const(survey->texts, known->why);
    if (known->has_been_up && !known->config_count)
        return "it has not come back since the hub started";
    if (site->protocol == PROTOCOL_HOMEBREW)
        return survey->no_client;
    if (site->protocol == PROTOCOL_IPSC)
        return survey->no_motorola;
    if (site->section == SECTION_SITE)
        return "nothing has registered from its address";
    return "it has not connected";
}

static void judge_down(struct survey *survey, const struct site_health *known, struct site_verdict *verdict)
{
    const struct site *site = verdict->site;
    const struct tally *tally = &survey->tallies[site->number];
    const struct departure *departure = site_last_departure(survey->hub, site);
    const struct problem *problem =
        g_hash_table_lookup(survey->latest_problems, GUINT_TO_POINTER(site->number));
    verdict->state = SITE_DOWN;
    if (known->state == SITE_DOWN && known->has_been_up)
        verdict->down_since = known->since;
    else if (departure)
        verdict->down_since = departure->date;

    if (problem) {
        verdict->why = problem->text;
    } else if (tally->why_down) {
        verdict->why = tally->why_down;
    } else if (stage_of_connecting(site, tally)) {
        verdict->why = stage_of_connecting(site, tally);
        verdict->why_is_passing = true;
    } else if (departure && departure->reason) {
        verdict->why = departure->reason;
    } else {
        verdict->why = why_absent(survey, site, known);
    }
}

static void judge_connected(const struct survey *survey, const struct site_health *known,
                            struct site_verdict *verdict)
{
    const struct tally *tally = &survey->tallies[verdict->site->number];
    uint64_t now = hub_now(survey->hub);
    bool was_lossy = known->state == SITE_LOSSY;
    if (loss_spoils_voice(&known->voice, now, was_lossy)) {
        verdict->state = SITE_LOSSY;
        verdict->why = "it has lost more than 2% of its voice packets lately";
    } else if (loss_spoils_keepalives(&known->keepalives, now, was_lossy)) {
        verdict->state = SITE_LOSSY;
        verdict->why = "it has lost more than 10% of its keep-alives lately";
    } else if (tally->stuck && verdict->site->protocol == PROTOCOL_MSC) {
        verdict->why = "one of its repeaters has yet to ask for voice or to prove its address; see "
                       "`mschub repeaters --all`";
    }
    if (tally->voiceless)
        verdict->why = survey->voice_blocked;
}

static void judge_disabled(struct survey *survey, struct site_verdict *verdict)
{
    const struct hold *hold = hold_on_site(survey->hub, verdict->site);
    verdict->state = SITE_DISABLED;
    verdict->why = "the operator has disabled it";
    if (hold && *hold->reason) {
        g_autofree char *text = g_strconcat(verdict->why, ": ", hold->reason, NULL);
        verdict->why = g_string_chunk_insert_const(survey->texts, text);
    }
}

static void judge(struct survey *survey, const struct site *site, struct site_verdict *verdict)
{
    static const struct site_health stranger;
    const struct site_health *known = health_of(survey->hub, site);
    if (!known)
        known = &stranger;
    const struct tally *tally = &survey->tallies[site->number];
    *verdict = (struct site_verdict){
        .site = site,
        .state = SITE_UP,
        .repeaters = site->section == SECTION_SITE ? tally->repeaters : 0,
        .loss_pct = loss_percent(&known->voice, hub_now(survey->hub)),
        .jitter_ms = NAN,
        .rssi_dbm = NAN,
        .readings = {NAN, NAN},
        .keepalives = tally->keepalives,
        .keepalives_missed = tally->keepalives_missed,
    };
    if (tally->has_readings)
        verdict->readings = tally->readings;
    if (!isnan(verdict->loss_pct)) {
        verdict->jitter_ms = known->jitter_ms;
        verdict->rssi_dbm = known->rssi_dbm;
    }

    if (site_is_disabled(survey->hub, site))
        judge_disabled(survey, verdict);
    else if (tally->up)
        judge_connected(survey, known, verdict);
    else
        judge_down(survey, known, verdict);
}

static void copy_problems(struct survey *survey)
{
    g_autoptr(GPtrArray) problems = problems_list(survey->hub);
    survey->problems = g_array_sized_new(false, false, sizeof(struct problem), problems->len);
    for (guint i = 0; i < problems->len; i++)
        g_array_append_vals(survey->problems, g_ptr_array_index(problems, i), 1);
}

bool survey_step(struct survey *survey, struct site_verdict *verdict)
{
    const struct hub *hub = survey->hub;
    verdict->site = NULL;
    if (!survey->problems && survey->next_index < endpoint_indexes_used(hub)) {
        uint32_t index = survey->next_index++;
        if (endpoint_is_in_use(hub, index))
            count_endpoint(survey, index);
    } else if (!survey->problems) {
        copy_problems(survey);
    } else if (survey->next_problem < survey->problems->len) {
        count_problem(survey, &g_array_index(survey->problems, struct problem, survey->next_problem++));
    } else if (survey->next_site < hub_config(hub)->sites->len) {
        judge(survey, config_site(hub_config(hub), survey->next_site++), verdict);
    } else {
        return false;
    }
    return true;
}
