/* One message, with its events as data and a summary for people. docs/alerts.md describes the format. */
#include "api/values.h"
#include "control/services/alerts/internal.h"
#include "control/services/names/lists.h"

enum { FORMAT_VERSION = 1, EVENTS_MAX = 200, NAMED_MAX = 10 };

/* The events of one kind, which have all begun or all ended. */
struct group {
    unsigned count;
    GString *subjects;
    char *why; /* It is that of the first. */
};

struct draft {
    json_t *events;
    unsigned count;
    struct group groups[ALERT_EVENT_COUNT][NEWS_COUNT];
};

struct draft *draft_new(void)
{
    struct draft *draft = g_new0(struct draft, 1);
    draft->events = json_array();
    return draft;
}

static void add_subject(GString *text, const struct concern *concern, const char *name)
{
    if (text->len)
        g_string_append(text, ", ");
    if (concern->radio)
        g_string_append_printf(text, "radio %u%s%s%s", concern->radio, name ? " " : "", name ? name : "",
                               *concern->site ? " at " : "");
    g_string_append(text, concern->site);
}

void draft_add(struct draft *draft, const struct hub *hub, const struct concern *concern, enum news news)
{
    bool is_end = news != NEWS_BEGAN;
    struct group *group = &draft->groups[concern->event][news];
    const char *name = concern->radio ? name_of(hub, NAMES_RADIOS, concern->radio) : NULL;
    if (!group->count) {
        group->subjects = g_string_new(NULL);
        group->why = g_strdup(concern->why);
    }
    if (group->count++ < NAMED_MAX)
        add_subject(group->subjects, concern, name);
    draft->count++;
    if (json_array_size(draft->events) == EVENTS_MAX)
        return;
    json_array_append_new(
        draft->events,
        json_pack("{ss ss so ss? so so so so so so so}", "event", alert_event_names[concern->event], "state",
                  is_end ? "ended" : "began", "site", json_text(concern->site), "kind",
                  concern->section ? section_names[concern->section] : NULL, "customer",
                  json_text(concern->customer), "radio", json_id(concern->radio), "name", json_text(name),
                  "began", json_date(concern->began), "ended", json_date(is_end ? concern->ended : 0),
                  "value", json_rounded(concern->value, 10), "why", json_text(concern->why)));
}

static void add_line(GString *text, const char *title, const struct group *group)
{
    if (!group->count)
        return;
    g_string_append_printf(text, "%s%s", text->len ? "\n" : "", title);
    if (group->count > 1)
        g_string_append_printf(text, " (%u)", group->count);
    g_string_append_printf(text, ": %s", group->subjects->str);
    if (group->count > NAMED_MAX)
        g_string_append_printf(text, " and %u more", group->count - NAMED_MAX);
    if (group->count == 1 && group->why)
        g_string_append_printf(text, ": %s", group->why);
}

/* Chat services take <...> and @name in a text as orders, so the summary has look-alikes in their place. */
static json_t *inert_text(GString *text)
{
    g_string_replace(text, "<", "\u2039", 0);
    g_string_replace(text, ">", "\u203a", 0);
    g_string_replace(text, "@", "\uff20", 0);
    g_autofree char *valid = g_utf8_make_valid(text->str, -1);
    return json_string(valid);
}

static struct alert_message *make_message(const struct hub *hub, const char *alert, GString *text,
                                          unsigned count, json_t *events)
{
    g_autofree char *id = g_uuid_string_random();
    g_autoptr(json_t) body =
        json_pack("{si ss so so so so si so}", "version", FORMAT_VERSION, "id", id, "hub",
                  json_text(g_get_host_name()), "alert", json_text(alert), "time", json_date(hub_today(hub)),
                  "text", inert_text(text), "count", count, "events", events);
    struct alert_message *message = g_new(struct alert_message, 1);
    *message = (struct alert_message){json_dumps(body, JSON_COMPACT | JSON_STYLE), hub_today(hub)};
    return message;
}

struct alert_message *draft_seal(struct draft *draft, const struct hub *hub, const char *alert)
{
    static const struct {
        enum alert_event event;
        const char *titles[NEWS_UNWATCHED];
    } lines[] = {
        {ALERT_EMERGENCY, {"EMERGENCY", "Emergency dealt with"}},
        {ALERT_DOWN, {"Down", "No longer down"}},
        {ALERT_LOSSY, {"Lossy", "No longer lossy"}},
        {ALERT_VOLTS, {"Low volts", "No longer low on volts"}},
        {ALERT_TEMPERATURE, {"Too hot", "No longer too hot"}},
    };
    g_autoptr(GString) text = g_string_new(NULL);
    for (enum news news = 0; news < NEWS_COUNT; news++) {
        for (size_t i = 0; i < COUNT_OF(lines); i++) {
            struct group *group = &draft->groups[lines[i].event][news];
            add_line(text, news == NEWS_UNWATCHED ? "No longer watched" : lines[i].titles[news], group);
            if (group->subjects)
                g_string_free(group->subjects, true);
            g_free(group->why);
        }
    }
    struct alert_message *message = NULL;
    if (draft->count)
        message = make_message(hub, alert, text, draft->count, json_incref(draft->events));
    json_decref(draft->events);
    g_free(draft);
    return message;
}

struct alert_message *message_of_test(const struct hub *hub, const char *alert)
{
    g_autoptr(GString) text = g_string_new("This is a test of mschub's alerts. Nothing is wrong.");
    struct alert_message *message = make_message(hub, alert, text, 0, json_array());
    message->is_test = true;
    return message;
}

void message_free(void *pointer)
{
    struct alert_message *message = pointer;
    g_free(message->body);
    g_free(message);
}
