/*
 * A round first looks at every site and emergency, and marks the concerns that are wrong. It then judges
 * every concern. So nothing depends on an event that a crash could lose.
 */
#include <math.h>

#include "control/services/alerts/internal.h"
#include "control/services/health/health.h"

#define SHORTEST_PAUSE (250 * MS)
#define PAUSE_FOR_EACH_SITE (SECOND / 50000)

/* The first emergency goes at once, and those that follow within this time go together. */
#define URGENT_INTERVAL SECOND

/* A reading has to come back by this much before it counts as fine again. */
#define VOLTS_MARGIN 0.3
#define CELSIUS_MARGIN 3.0

enum { WORK_IN_ONE_STEP = 2048, CONCERN_WORK = 8 };

static void replace_text(char **text, const char *next)
{
    if (!g_strcmp0(*text, next))
        return;
    g_free(*text);
    *text = g_strdup(next);
}

/* Without `is_clear` it only keeps up a concern that is wrong already, or whose end has not been told. */
static struct concern *mark(struct alerts *alerts, const struct concern *model, bool is_clear)
{
    struct concern *concern = concern_find(alerts, model);
    if (!is_clear && !(concern && (concern->is_wrong || concern->is_told)))
        return NULL;
    if (!concern)
        concern = concern_add(alerts, model);
    if (!concern->is_wrong) {
        concern->is_wrong = true;
        concern->changed = hub_now(alerts->hub);
    }
    concern->round = alerts->round;
    if (is_clear) {
        concern->value = model->value;
        replace_text(&concern->why, model->why);
        replace_text(&concern->site, model->site);
        replace_text(&concern->customer, model->customer);
    }
    return concern;
}

static bool wants(const struct outbox *outbox, enum alert_event event, const char *site, const char *customer)
{
    return outbox->alert && outbox->alert->events >> event & 1 && alert_covers(outbox->alert, site, customer);
}

/*
 * `excess` is how far the reading is past its limit. A site that gives no reading keeps the concern that it
 * has.
 */
static void look_at_reading(struct alerts *alerts, struct concern model, double excess, double margin)
{
    bool is_past = excess > 0;
    if (excess <= -margin || (!is_past && !concern_find(alerts, &model)) ||
        !wants(model.outbox, model.event, model.site, model.customer))
        return;
    g_autofree char *why = NULL;
    if (is_past && model.event == ALERT_VOLTS)
        why = g_strdup_printf("%.1f V is below %g V", model.value, model.outbox->alert->low_volts);
    else if (is_past)
        why = g_strdup_printf("%.1f \u00b0C is above %g \u00b0C", model.value,
                              model.outbox->alert->high_celsius);
    model.why = why;
    mark(alerts, &model, is_past);
}

/*
 * A dispatcher comes and goes with its user, so it is watched only by an [alert] that names sites or
 * customers.
 */
static void look_at_site(struct alerts *alerts, struct outbox *outbox, const struct site_health *site)
{
    const struct alert *alert = outbox->alert;
    if (!alert || site->state == SITE_DISABLED ||
        (site->section == SECTION_DISPATCHER && !alert->sites.patterns && !alert->customers.patterns))
        return;
    struct concern model = {
        outbox,           ALERT_DOWN,   site->section,       site->name, .customer = site->customer,
        .why = site->why, .value = NAN, .began = site->since};
    if (site->state == SITE_DOWN && wants(outbox, ALERT_DOWN, site->name, site->customer))
        mark(alerts, &model, site->announced == SITE_DOWN);

    /* A lossy site that goes down has not recovered. */
    model.event = ALERT_LOSSY;
    if (site->state != SITE_UP && wants(outbox, ALERT_LOSSY, site->name, site->customer))
        mark(alerts, &model, site->state == SITE_LOSSY);

    model.began = hub_today(alerts->hub);
    model.event = ALERT_VOLTS;
    model.value = site->readings.volts;
    look_at_reading(alerts, model, alert->low_volts - model.value, VOLTS_MARGIN);
    model.event = ALERT_TEMPERATURE;
    model.value = site->readings.celsius;
    look_at_reading(alerts, model, model.value - alert->high_celsius, CELSIUS_MARGIN);
}

/*
 * Emergencies and their ends have messages of their own. So those may overtake the others, and each kind
 * stays in order.
 */
static struct draft *urgent_draft(struct outbox *outbox)
{
    if (!outbox->urgent)
        outbox->urgent = draft_new();
    return outbox->urgent;
}

static void seal(struct alerts *alerts, struct outbox *outbox, struct draft **draft)
{
    struct alert_message *message =
        *draft ? draft_seal(g_steal_pointer(draft), alerts->hub, outbox->name) : NULL;
    if (message) {
        message->is_urgent = draft == &outbox->urgent;
        alerts->is_unsaved = true;
        outbox_add(outbox, message);
    }
}

/* Returns when it wants to run again. */
static uint64_t send_emergencies(struct alerts *alerts)
{
    uint64_t now = hub_now(alerts->hub);
    uint64_t next = UINT64_MAX;
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        if (outbox->urgent && now < outbox->next_urgent) {
            next = MIN(next, outbox->next_urgent);
        } else if (outbox->urgent) {
            seal(alerts, outbox, &outbox->urgent);
            outbox->next_urgent = now + URGENT_INTERVAL;
        }
    }
    return next;
}

void watch_emergency(struct alerts *alerts, const struct emergency *emergency, bool is_news)
{
    const struct site *site = config_site_named(hub_config(alerts->hub), emergency->site);
    g_autofree char *why = g_strdup_printf(
        "emergency %s to %u on slot %u%s%s", emergency->alarm ? "alarm" : "call", emergency->destination,
        emergency->slot + 1, *emergency->refused ? ", which is not relayed: " : "", emergency->refused);
    struct concern model = {NULL,
                            ALERT_EMERGENCY,
                            site ? site->section : SECTION_HUB,
                            (char *)emergency->site,
                            emergency->radio,
                            site ? site->customer : NULL,
                            why,
                            NAN,
                            emergency->declared};
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        model.outbox = g_ptr_array_index(alerts->outboxes, i);
        if (!wants(model.outbox, ALERT_EMERGENCY, model.site, model.customer))
            continue;
        struct concern *concern = mark(alerts, &model, true);
        concern->began = emergency->declared;
        if (is_news || !concern->is_told)
            draft_add(urgent_draft(model.outbox), alerts->hub, concern, NEWS_BEGAN);
        concern->is_told = true;
    }
}

static void look_at_emergencies(struct alerts *alerts)
{
    const struct emergency *table = hub_shm(alerts->hub)->emergencies;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (table[i].radio && !table[i].acknowledged)
            watch_emergency(alerts, &table[i], false);
    }
}

/* Says why a concern has ended, unless its subject is simply fine again. Release the text with g_free(). */
static char *why_ended(const struct hub *hub, const struct concern *concern)
{
    if (concern->event == ALERT_EMERGENCY) {
        const struct emergency *emergency = emergency_find(hub_shm(hub)->emergencies, concern->radio);
        if (emergency && emergency->acknowledged)
            return g_strconcat("acknowledged by ", emergency->by, NULL);
        return g_strdup(emergency ? "this alert no longer covers it" : "cancelled");
    }
    const struct site *site = config_section_named(hub_config(hub), concern->section, concern->site);
    const struct site_health *health = site ? health_of(hub, site) : NULL;
    if (!health)
        return g_strdup("it is no longer in the config");
    if (health->state == SITE_DISABLED)
        return g_strdup(health->why);
    if (!wants(concern->outbox, concern->event, site->name, site->customer))
        return g_strdup("this alert no longer covers it");
    return NULL;
}

static void note_fine(const struct hub *hub, struct concern *concern)
{
    concern->is_wrong = false;
    concern->wrong_for += elapsed(hub_now(hub), concern->changed);
    concern->changed = hub_now(hub);
    concern->ended = hub_today(hub);
}

static void tell_end(struct alerts *alerts, struct draft *draft, struct concern *concern)
{
    g_free(concern->why);
    concern->why = why_ended(alerts->hub, concern);
    concern->value = NAN;
    draft_add(draft, alerts->hub, concern,
              concern->why && concern->event != ALERT_EMERGENCY ? NEWS_UNWATCHED : NEWS_ENDED);
}

/*
 * A beginning is due once the concern has been wrong for `delay` in all, and an end once it has been fine for
 * `delay` on end. So a site that flaps gets one message, and a hiccup none. It returns false if the concern
 * is over.
 */
static bool judge(struct alerts *alerts, struct concern *concern)
{
    struct outbox *outbox = concern->outbox;
    uint64_t now = hub_now(alerts->hub);
    if (!outbox->alert)
        return false;
    if (concern->is_wrong && concern->round != alerts->round)
        note_fine(alerts->hub, concern);

    if (concern->event == ALERT_EMERGENCY) {
        if (!concern->is_wrong)
            tell_end(alerts, urgent_draft(outbox), concern);
        outbox->open_in_round += concern->is_wrong;
        return concern->is_wrong;
    }

    uint64_t steady_for = elapsed(now, concern->changed);
    bool is_over = !concern->is_wrong && steady_for >= outbox->alert->delay;
    if (!concern->is_told && concern->is_wrong && concern->wrong_for + steady_for >= outbox->alert->delay)
        concern->is_due = true;
    if (outbox->draft && concern->is_due) {
        draft_add(outbox->draft, alerts->hub, concern, NEWS_BEGAN);
        concern->is_due = false;
        concern->is_told = true;
    }
    if (outbox->draft && concern->is_told && is_over) {
        tell_end(alerts, outbox->draft, concern);
        return false;
    }
    if (!outbox->due_since && (concern->is_due || (concern->is_told && is_over)))
        outbox->due_since = now;
    outbox->open_in_round += concern->is_told;
    return concern->is_told || concern->is_due || !is_over;
}

static void begin_judging(struct alerts *alerts)
{
    look_at_emergencies(alerts);
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        outbox->open_in_round = 0;
        if (!outbox->alert || outbox->draft)
            continue;
        if (outbox->due_since && elapsed(hub_now(alerts->hub), outbox->due_since) >= outbox->alert->gather) {
            outbox->draft = draft_new();
            outbox->due_since = 0;
            alerts->is_unsaved = true;
        }
    }
    if (alerts->is_unsaved && alerts->path && !alerts->is_saving) {
        alerts->to_save = memory_begin();
        alerts->is_unsaved = false;
    }
    alerts->stage = JUDGING;
    alerts->place = 0;
}

static void end_round(struct alerts *alerts)
{
    alerts->stage = RESTING;
    alerts->next_round =
        hub_now(alerts->hub) + SHORTEST_PAUSE + hub_config(alerts->hub)->sites->len * PAUSE_FOR_EACH_SITE;
    for (guint i = alerts->outboxes->len; i-- > 0;) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        outbox->status.open = outbox->open_in_round;
        seal(alerts, outbox, &outbox->draft);
        if (alerts->to_save)
            seal(alerts, outbox, &outbox->urgent);
        if (!outbox->alert && !outbox->sending && !outbox->urgent) {
            outbox_give_up(outbox, "the section has left the config");
            g_ptr_array_remove_index(alerts->outboxes, i);
        }
    }
    if (alerts->to_save)
        memory_finish(alerts, g_steal_pointer(&alerts->to_save));
}

/* Returns how much work that was. */
static unsigned do_next(struct alerts *alerts)
{
    if (alerts->stage == LOOKING) {
        const struct site_health *site = health_at(alerts->hub, alerts->place++);
        if (!site) {
            begin_judging(alerts);
            return WORK_IN_ONE_STEP / 2;
        }
        for (guint i = 0; i < alerts->outboxes->len; i++)
            look_at_site(alerts, g_ptr_array_index(alerts->outboxes, i), site);
        return alerts->outboxes->len * (site->state == SITE_UP ? 2 : CONCERN_WORK) + 1;
    }
    if (alerts->place == alerts->concerns->len) {
        end_round(alerts);
        return 1;
    }
    struct concern *concern = g_ptr_array_index(alerts->concerns, alerts->place);
    if (!judge(alerts, concern)) {
        concern_remove(alerts, alerts->place);
        return CONCERN_WORK;
    }
    if (alerts->to_save && concern->is_told)
        memory_add_concern(alerts->to_save, concern);
    alerts->place++;
    return CONCERN_WORK;
}

static uint64_t work_on_round(struct alerts *alerts)
{
    const struct hub *hub = alerts->hub;
    if (alerts->stage == RESTING) {
        if (!alerts->outboxes->len && !alerts->is_unsaved)
            return UINT64_MAX;
        if (hub_is_standby(hub) || !health_is_current(hub))
            return hub_now(hub) + SHORTEST_PAUSE;
        if (hub_now(hub) < alerts->next_round)
            return alerts->next_round;
        alerts->stage = LOOKING;
        alerts->place = 0;
        alerts->round++;
    }
    for (unsigned work = 0; work < WORK_IN_ONE_STEP && alerts->stage != RESTING;)
        work += do_next(alerts);
    return alerts->stage == RESTING ? alerts->next_round : hub_now(hub);
}

uint64_t watch_tick(struct alerts *alerts)
{
    uint64_t for_round = work_on_round(alerts);
    uint64_t for_emergencies = send_emergencies(alerts);
    return MIN(for_round, for_emergencies);
}

void watch_begin_again(struct alerts *alerts)
{
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        seal(alerts, outbox, &outbox->draft);
        seal(alerts, outbox, &outbox->urgent);
    }
    if (alerts->to_save) {
        g_string_free(g_steal_pointer(&alerts->to_save), true);
        alerts->is_unsaved = true;
    }
    alerts->stage = RESTING;
    alerts->next_round = 0;
}
