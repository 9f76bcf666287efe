/* block, unblock, disable and enable; and holds, which lists what they have left in force. */
#include "control/core/holds.h"

#include "api/values.h"
#include "base/duration.h"
#include "base/suggest.h"
#include "base/text.h"
#include "control/admin/commands/listing.h"
#include "control/services/names/lists.h"

#define LONGEST_HOLD (3650 * 24 * HOUR)

// clang-format off
#define FIELDS(X) \
    X(KIND, "kind") X(RADIO, "radio") X(NAME, "name") X(SITE, "site") X(SINCE, "since") X(UNTIL, "until") \
    X(LEFT, "left_s") X(REASON, "reason")
// clang-format on

enum { FIELDS(FIELD_ID) FIELD_COUNT };

static const char *const field_names[] = {FIELDS(FIELD_NAME) NULL};

/* Looking for a name that is like a mistyped one would take too long among more sites than this. */
enum { SUGGESTED_AMONG_MAX = 2000 };

static json_t *field_of(const struct hub *hub, const void *item, unsigned field)
{
    const struct hold *hold = item;
    if (field == FIELD_NAME && hold->kind == HOLD_RADIO)
        return json_text(name_of(hub, NAMES_RADIOS, (uint32_t)hold->subject));
    if (field == FIELD_LEFT && hold->until)
        return json_seconds(elapsed(hold->until, hub_today(hub)));
    if (field == FIELD_NAME || field == FIELD_LEFT)
        return json_null();
    g_autoptr(json_t) whole = hold_to_json(hold);
    return json_incref(json_object_get(whole, field_names[field]));
}

static void start(void *place, UNUSED const struct hub *hub, UNUSED struct answer *answer)
{
    *(uint32_t *)place = 0;
}

static bool step(void *place, const struct hub *hub, struct list *list)
{
    const struct hold *hold = hold_next(hub, place);
    if (hold)
        list_offer(list, hold);
    return hold != NULL;
}

void command_holds(const struct query *query)
{
    static const struct listing listing = {
        .fields = field_names,
        .order = "-since",
        .item_size = sizeof(struct hold),
        .start = start,
        .step = step,
        .field = field_of,
    };
    listing_answer(query, &listing, g_new0(uint32_t, 1));
}

/* The answer to a change, which waits until every endpoint has been dealt with. */
struct outcome {
    struct hub *hub;
    json_t *value;
};

static void answer_once_in_force(struct answer *answer)
{
    struct outcome *outcome = answer->maker;
    if (!holds_step(outcome->hub))
        answer_with(answer, json_incref(outcome->value));
}

static void release_outcome(struct answer *answer)
{
    struct outcome *outcome = answer->maker;
    json_decref(outcome->value);
    g_free(outcome);
}

/* Says where a change does less than the operator may think, or returns NULL. */
static const char *warning_about(const struct hub *hub, const struct hold *hold, bool held)
{
    if (hold->kind != HOLD_RADIO)
        return NULL;
    if (held && hub_config(hub)->topology == TOPOLOGY_MESH)
        return "the repeaters of a mesh deliver calls to each other, so the hub cannot stop this radio's";
    if (!held && ranges_find(&hub_config(hub)->deny, (uint32_t)hold->subject))
        return "the config's `deny_radios` still refuses this radio";
    return NULL;
}

static void answer_with_hold(const struct query *query, const struct hold *hold, bool held)
{
    struct outcome outcome = {query->hub, json_object()};
    for (unsigned field = 0; field < FIELD_COUNT; field++)
        json_object_set_new(outcome.value, field_names[field], field_of(query->hub, hold, field));
    json_object_set_new(outcome.value, "held", json_boolean(held));
    json_object_set_new(outcome.value, "warning", json_text(warning_about(query->hub, hold, held)));
    answer_set_maker(query->answer, answer_once_in_force, release_outcome,
                     g_memdup2(&outcome, sizeof(outcome)));
}

/* A standby takes its holds from the active hub, so it would lose one of its own. */
static bool may_change(const struct query *query)
{
    if (!hub_is_standby(query->hub))
        return true;
    answer_fail(query->answer, EXIT_FAILED,
                "this hub stands by; run the command on the active hub, and this one will follow");
    return false;
}

static bool read_end(const struct query *query, struct hold *hold)
{
    const char *text = query_text(query, "for");
    uint64_t duration = 0;
    struct error error;
    if (!text || !*text)
        return true;
    if (!option_duration(query->request, "for", &duration, &error))
        return MISUSED(query->answer, "%s", error.text);
    if (!duration || duration > LONGEST_HOLD)
        return MISUSED(query->answer,
                       "--for: \"%.60s\" is out of range; write more than 0 and at most 3650d, or leave it "
                       "out for no end",
                       text);
    hold->until = hub_today(query->hub) + duration;
    return true;
}

static bool read_reason(const struct query *query, struct hold *hold)
{
    const char *text = query_text(query, "reason");
    if (!text || !*text)
        return true;
    if (g_strlcpy(hold->reason, text, sizeof(hold->reason)) >= sizeof(hold->reason))
        return MISUSED(query->answer, "--reason: %zu bytes is too long; write at most %zu", strlen(text),
                       sizeof(hold->reason) - 1);
    text_make_safe(hold->reason);
    return true;
}

/* A hold that is put again gets the new end. It keeps its date, and its reason unless another is given. */
static void put(const struct query *query, struct hold hold)
{
    const struct hold *earlier = hold_find(query->hub, hold.kind, hold.subject);
    hold.since = hub_today(query->hub);
    if (earlier) {
        hold = *earlier;
        hold.until = 0;
    }
    if (!read_end(query, &hold) || !read_reason(query, &hold) || !may_change(query))
        return;
    if (hold_put(query->hub, &hold, true))
        answer_with_hold(query, &hold, true);
    else
        answer_fail(
            query->answer, EXIT_FAILED,
            "the hub has its limit of %d holds; end some, or put radios in the config's `deny_radios`",
            HOLDS_MAX);
}

static void take_off(const struct query *query, const struct hold *hold)
{
    struct hold was = *hold;
    hold_remove(query->hub, was.kind, was.subject, true);
    answer_with_hold(query, &was, false);
}

static bool read_radio(const struct query *query, uint32_t *radio)
{
    uint64_t number = 0;
    if (!query_text(query, "radio"))
        return MISUSED(query->answer, "%s needs a radio", query->command);
    if (!query_id(query, "radio", NAMES_RADIOS, &number))
        return false;
    *radio = (uint32_t)number;
    return true;
}

void command_block(const struct query *query)
{
    uint32_t radio;
    if (read_radio(query, &radio))
        put(query, hold_of_radio(radio));
}

void command_unblock(const struct query *query)
{
    uint32_t radio;
    if (!read_radio(query, &radio) || !may_change(query))
        return;
    const struct hold *hold = hold_find(query->hub, HOLD_RADIO, radio);
    if (hold)
        take_off(query, hold);
    else
        answer_fail(query->answer, EXIT_FAILED,
                    "radio %u is not blocked; `mschub holds` lists those that are", radio);
}

static const char *read_site_name(const struct query *query)
{
    const char *name = query_text(query, "site");
    if (name && *name)
        return name;
    answer_fail(query->answer, EXIT_USAGE, "%s needs a site", query->command);
    return NULL;
}

static void fail_for_unknown_site(const struct query *query, const char *name)
{
    const struct config *config = hub_config(query->hub);
    struct suggestion near = {0};
    if (config->sites->len <= SUGGESTED_AMONG_MAX && strlen(name) <= CONFIG_NAME_MAX) {
        for (guint i = 0; i < config->sites->len; i++)
            suggest(&near, name, config_site(config, i)->name);
    }
    if (near.best)
        answer_fail(query->answer, EXIT_USAGE, "there is no site \"%.70s\"; did you mean %s?", name,
                    near.best);
    else
        answer_fail(query->answer, EXIT_USAGE, "there is no site \"%.70s\"; `mschub sites` lists them", name);
}

void command_disable(const struct query *query)
{
    const char *name = read_site_name(query);
    if (!name)
        return;
    const struct site *site = config_site_named(hub_config(query->hub), name);
    if (site)
        put(query, hold_of_site(site->name));
    else
        fail_for_unknown_site(query, name);
}

/* The site need not be in the config any more. */
void command_enable(const struct query *query)
{
    const char *name = read_site_name(query);
    if (!name || !may_change(query))
        return;
    const struct hold *hold = hold_find(query->hub, HOLD_SITE, hold_of_site(name).subject);
    if (hold)
        take_off(query, hold);
    else if (config_site_named(hub_config(query->hub), name))
        answer_fail(query->answer, EXIT_FAILED,
                    "site %s is not disabled; `mschub holds` lists those that are", name);
    else
        fail_for_unknown_site(query, name);
}
