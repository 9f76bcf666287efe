#include "control/admin/commands/api.h"

#include "api/selection.h"
#include "api/values.h"
#include "base/text.h"
#include "control/core/feed.h"
#include "control/core/repeaters.h"
#include "control/services/names/lists.h"

static bool free_unread_item(void *context)
{
    struct api *api = context;
    struct answer *answer = g_queue_peek_head(&api->discarded);
    if (!answer)
        return false;
    if (answer_has_work(answer))
        json_decref(answer_take(answer));
    else
        answer_free(g_queue_pop_head(&api->discarded));
    return true;
}

void api_discard(struct api *api, struct answer *answer)
{
    answer->ready = NULL;
    if (!answer->must_finish)
        answer_set_maker(answer, NULL, NULL, NULL);
    g_queue_push_tail(&api->discarded, answer);
    turn_request(&api->freeing);
}

struct api *api_new(struct hub *hub, int supervisor_channel)
{
    struct api *api = g_new(struct api, 1);
    *api = (struct api){
        .hub = hub, .supervisor_channel = supervisor_channel, .event_followers = g_ptr_array_new()};
    api->freeing = (struct turn){&api->turns, free_unread_item, api};
    api->audit = audit_new(hub);
    ranking_pool_init(&api->rankings, &api->turns);
    return api;
}

void api_free(struct api *api)
{
    while (free_unread_item(api))
        continue;
    audit_free(api->audit);
    ranking_pool_clear(&api->rankings);
    g_ptr_array_unref(api->event_followers);
    g_queue_clear(&api->reloads);
    g_free(api);
}

uint64_t api_tick(struct api *api)
{
    audit_tick(api->audit);
    if (!turns_run(&api->turns))
        return UINT64_MAX;

    /* What a command has changed is published before its answer goes out. */
    hub_flush(api->hub);
    return hub_now(api->hub);
}

bool query_flag(const struct query *query, const char *name)
{
    return option_flag(query->request, name);
}

bool query_id(const struct query *query, const char *name, enum names_kind kind, uint64_t *id)
{
    struct error error;
    uint32_t found = (uint32_t)*id;
    if (!names_option(names_in_force(query->hub, kind), kind, query->request, name, &found, &error))
        return MISUSED(query->answer, "%s", error.text);
    *id = found;
    return true;
}

bool query_number(const struct query *query, const char *name, uint64_t least, uint64_t most,
                  uint64_t *number)
{
    struct error error;
    if (!option_number(query->request, name, least, most, number, &error))
        return MISUSED(query->answer, "%s", error.text);
    return true;
}

void answer_fail_for_memory(struct answer *answer)
{
    answer_fail(answer, EXIT_FAILED,
                "the lists that are being made would take more than %d MiB; give a limit or a filter, or ask "
                "again when the others are done",
                RANKING_MEGABYTES_MAX);
}

static void tell_followers(void *context, json_t *event)
{
    const struct api *api = context;
    bool personal = json_object_get(event, "text") || json_object_get(event, "latitude");
    for (guint i = 0; i < api->event_followers->len; i++) {
        struct answer *follower = g_ptr_array_index(api->event_followers, i);
        if (!personal || !follower->for_guest)
            answer_add(follower, json_incref(event));
    }
}

static void stop_following(struct answer *answer)
{
    struct api *api = answer->maker;
    g_ptr_array_remove_fast(api->event_followers, answer);
    if (!api->event_followers->len)
        feed_set_follower(api->hub, NULL, NULL);
}

static void command_events(const struct query *query)
{
    *query->answer = (struct answer){
        .list = true, .for_guest = query->guest, .release = stop_following, .maker = query->api};
    g_ptr_array_add(query->api->event_followers, query->answer);
    feed_set_follower(query->hub, tell_followers, query->api);
}

static void stop_waiting(struct answer *answer)
{
    struct api *api = answer->maker;
    GList *place = g_queue_find(&api->reloads, answer);
    if (place)
        place->data = NULL;
}

/* Only the supervisor may be able to read the file. */
static void command_reload(const struct query *query)
{
    *query->answer = (struct answer){.release = stop_waiting, .maker = query->api};
    g_queue_push_tail(&query->api->reloads, query->answer);
    uint32_t flags = RELOAD_ASKED;
    if (query_flag(query, "dry-run"))
        flags |= RELOAD_DRY_RUN;
    if (query_flag(query, "undo"))
        flags |= RELOAD_UNDO;
    signal_send(query->api->supervisor_channel, SIGNAL_RELOAD, flags, NULL, -1);
}

void api_reloaded(struct api *api, json_t *report, const struct error *error)
{
    struct answer *answer = g_queue_pop_head(&api->reloads);
    if (answer && report)
        answer_with(answer, json_incref(report));
    else if (answer)
        answer_fail(answer, EXIT_USAGE, "%s", error->text);
}

#define LISTING SELECTION_PARAMETERS, "total"
#define PERIOD "since", "until", "during"
#define TAKES(...)        \
    (const char *const[]) \
    {                     \
        __VA_ARGS__, NULL \
    }

static const struct command {
    const char *name;
    void (*run)(const struct query *query);
    bool for_guests;
    const char *const *parameters;
} commands[] = {
    {"status", command_status, true, TAKES(NULL)},
    {"stats", command_stats, true, TAKES(NULL)},
    {"repeaters", command_repeaters, true, TAKES(LISTING, "site", "all")},
    {"sites", command_sites, true, TAKES(LISTING)},
    {"problems", command_problems, true, TAKES(LISTING)},
    {"routes", command_routes, true, TAKES(LISTING, "site", "slot", "talkgroup")},
    {"calls", command_calls, true,
     TAKES(SELECTION_PARAMETERS, PERIOD, "radio", "talkgroup", "site", "refused", "active")},
    {"report", command_history, true, TAKES(LISTING, PERIOD, "what", "by", "site", "customer", "talkgroup")},
    {"outages", command_history, true, TAKES(LISTING, PERIOD, "site", "customer")},
    {"history", command_history, true, TAKES(LISTING, PERIOD, "site", "talkgroup", "radio")},
    {"alerts", command_alerts, true, TAKES(LISTING)},
    {"test_alert", command_test_alert, false, TAKES("name")},
    {"names", command_names, true, TAKES(LISTING, "kind", "id")},
    {"map", command_map, true, TAKES(NULL)},
    {"talkgroups", command_talkgroups, true, TAKES(LISTING)},
    {"explain", command_explain, true,
     TAKES(LISTING, "repeater", "slot", "destination", "radio", "private", "emergency")},
    {"emergencies", command_emergencies, true, TAKES(NULL)},
    {"holds", command_holds, true, TAKES(LISTING)},
    {"block", command_block, false, TAKES("radio", "for", "reason")},
    {"unblock", command_unblock, false, TAKES("radio")},
    {"disable", command_disable, false, TAKES("site", "for", "reason")},
    {"enable", command_enable, false, TAKES("site")},
    {"settle", command_settle, false, TAKES("acknowledge", "cancel")},
    {"audit", command_audit, true, TAKES(LISTING)},
    {"events", command_events, true, TAKES(NULL)},
    {"capture", command_capture, false, TAKES("site", "talkgroup")},
    {"reload", command_reload, false, TAKES("dry-run", "undo")},
    {"drop", command_drop, false, TAKES("what", "repeater", "slot")},
};

static const struct command protocol_command = {NULL, command_of_protocol, true, TAKES(NULL)};

static bool parameters_fit(const struct command *command, const struct query *query)
{
    json_t *request = query->request;
    struct answer *answer = query->answer;
    const char *name;
    json_t *value;
    json_object_foreach(request, name, value) {
        if (!g_strv_contains(command->parameters, name))
            return MISUSED(answer, "%s takes no \"%.60s\"", query->command, name);
        if (!json_is_string(value) && !(json_is_array(value) && !strcmp(name, "where")))
            return MISUSED(answer, "%s: give it once, as text", name);
    }
    return true;
}

static const struct command *find_command(const struct api *api, const char *name, bool guest)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (!strcmp(name, commands[i].name) && (!guest || commands[i].for_guests))
            return &commands[i];
    }
    if (protocol_with_command(api->hub, name))
        return &protocol_command;
    return NULL;
}

bool api_offers(const struct api *api, const char *command, bool guest)
{
    return find_command(api, command, guest) != NULL;
}

bool api_is_act(const struct api *api, const char *command)
{
    return !api_offers(api, command, true) && api_offers(api, command, false);
}

struct answer *api_ask(struct api *api, const char *command, json_t *request, bool guest)
{
    static const struct actor unnamed = {.user = "the operator"};
    return api_ask_as(api, command, request, guest, &unnamed);
}

struct answer *api_ask_as(struct api *api, const char *command, json_t *request, bool guest,
                          const struct actor *actor)
{
    struct query query = {api, api->hub, request, answer_new(), guest, command, actor};
    const struct command *found = find_command(api, command, guest);
    if (!found && api_offers(api, command, false))
        answer_fail(query.answer, EXIT_FAILED,
                    "only root and the hub's user may change the hub or capture its traffic; members of its "
                    "group may run the commands that only read");
    else if (!found)
        answer_fail(query.answer, EXIT_USAGE, "the running hub has no command \"%.60s\"", command);
    else if (parameters_fit(found, &query))
        found->run(&query);
    if (api_is_act(api, command))
        record_act(&query, !found);
    return query.answer;
}
