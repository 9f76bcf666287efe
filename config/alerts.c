/* The keys of an [alert]. docs/alerts.md is their manual. */
#include "config/keys.h"

const char *const alert_event_names[] = {"down", "lossy", "emergency", "volts", "temperature", NULL};

static bool parse_events(UNUSED const struct key *key, char *text, void *field, struct error *error)
{
    unsigned *events = field;
    *events = 0;
    for (const char *word; (word = strsep(&text, ", \t"));) {
        enum alert_event event = 0;
        while (event < ALERT_EVENT_COUNT && g_ascii_strcasecmp(word, alert_event_names[event]) != 0)
            event++;
        if (event < ALERT_EVENT_COUNT)
            *events |= 1U << event;
        else if (!g_ascii_strcasecmp(word, "all"))
            *events = (1U << ALERT_EVENT_COUNT) - 1;
        else if (*word)
            return FAIL(error,
                        "\"%.60s\" is not an event; write all, or some of down, lossy, emergency, volts and "
                        "temperature",
                        word);
    }
    return *events || FAIL(error, "the list is empty; write all, or remove the section");
}

static json_t *show_events(UNUSED const struct key *key, const void *field)
{
    json_t *list = json_array();
    for (enum alert_event event = 0; event < ALERT_EVENT_COUNT; event++) {
        if (*(const unsigned *)field >> event & 1)
            json_array_append_new(list, json_string(alert_event_names[event]));
    }
    return list;
}

static bool parse_patterns(UNUSED const struct key *key, char *text, void *field, UNUSED struct error *error)
{
    g_autoptr(GPtrArray) patterns = g_ptr_array_new();
    for (char *item; (item = strsep(&text, ","));) {
        if (*g_strstrip(item))
            g_ptr_array_add(patterns, g_utf8_casefold(item, -1));
    }
    if (patterns->len) {
        g_ptr_array_add(patterns, NULL);
        *(char ***)field = (char **)g_ptr_array_steal(patterns, NULL);
    }
    return true;
}

static bool parse_reading(const struct key *key, char *text, void *field, struct error *error)
{
    static const char *const units[] = {"", "V", "v", "C", "c", "\u00b0C", "\u00b0", NULL};
    char *end;
    double value = g_ascii_strtod(g_strdelimit(text, ",", '.'), &end);
    *(double *)field = value;
    if (end != text && g_strv_contains(units, end + strspn(end, " ")) && value >= 0 &&
        value <= (double)key->most)
        return true;
    return FAIL(error, "\"%.60s\" is out of range or not a number; write one from 0 to %u, such as %s", text,
                (unsigned)key->most, key->fallback);
}

static json_t *show_reading(UNUSED const struct key *key, const void *field)
{
    return json_real(*(const double *)field);
}

const struct value_type type_events = {parse_events, show_events, NULL};
const struct value_type type_patterns = {parse_patterns, show_texts, clear_texts};
const struct value_type type_reading = {parse_reading, show_reading, NULL};

static bool matches(const char *pattern, const char *name)
{
    g_autofree char *folded = g_utf8_casefold(name ? name : "", -1);
    return *folded && g_pattern_match_simple(pattern, folded);
}

static bool matches_any(char *const *patterns, const char *name)
{
    while (patterns && *patterns && !matches(*patterns, name))
        patterns++;
    return patterns && *patterns;
}

bool alert_covers(const struct alert *alert, const char *site, const char *customer)
{
    if (!alert->sites && !alert->customers)
        return true;
    return matches_any(alert->sites, site) || matches_any(alert->customers, customer);
}

static void warn_of_patterns(struct config *config, const struct alert *alert, bool of_customers)
{
    for (char **pattern = of_customers ? alert->customers : alert->sites; pattern && *pattern; pattern++) {
        bool is_used = false;
        for (guint i = 0; !is_used && i < config->sites->len; i++) {
            const struct site *site = config_site(config, i);
            is_used = matches(*pattern, of_customers ? site->customer : site->name);
        }
        if (!is_used)
            config_warn(config, "[alert %s]: \"%.70s\" matches no %s, so nothing is sent for it",
                        alert->heading.name, *pattern, of_customers ? "site's customer" : "site");
    }
}

/* No message quotes the URL, the header or the command, since each may hold a secret. */
bool alert_check(struct config *config, struct alert *alert, struct error *error)
{
    const char *name = alert->heading.name;
    if (!alert->webhook && !alert->command)
        return FAIL(error, "webhook: [alert %s] has none, and no command; add one of the two", name);
    if (alert->webhook && alert->command)
        return FAIL(error, "command: [alert %s] has a webhook too; give each its own [alert]", name);
    if (alert->webhook &&
        !g_regex_match_simple("^https?://[^/\\s]\\S*$", alert->webhook, G_REGEX_CASELESS, 0))
        return FAIL(error,
                    "webhook: that of [alert %s] is not a URL; write one that begins with https:// or "
                    "http://, and has no spaces",
                    name);
    if (alert->header && !g_regex_match_simple("^[\\w-]+: *\\S", alert->header, 0, 0))
        return FAIL(error,
                    "header: that of [alert %s] is not a name and a value; write it as in \"Authorization: "
                    "Bearer TOKEN\"",
                    name);
    g_auto(GStrv) words = NULL;
    if (alert->command && !g_shell_parse_argv(alert->command, NULL, &words, NULL))
        return FAIL(error, "command: that of [alert %s] has a quote that is not closed", name);
    if (words && !g_path_is_absolute(words[0]) && strchr(words[0], '/'))
        return FAIL(error, "command: that of [alert %s] has a relative path; write the program's whole path",
                    name);
    for (char **word = words; word && *word; word++) {
        if (g_strv_contains((const char *const[]){"|", ">", ">>", "<", "&&", "||", NULL}, *word))
            config_warn(
                config,
                "[alert %s]: no shell runs the command, so %s is only an argument; put the line in a script",
                name, *word);
    }
    warn_of_patterns(config, alert, false);
    warn_of_patterns(config, alert, true);
    return true;
}
