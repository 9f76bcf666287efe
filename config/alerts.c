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

static void clear_patterns(void *field)
{
    struct name_set *set = field;
    g_clear_pointer(&set->names, g_hash_table_unref);
    g_clear_pointer(&set->wildcards, g_ptr_array_unref);
    clear_texts(&set->patterns);
}

const struct value_type type_events = {parse_events, show_events, NULL};
const struct value_type type_patterns = {parse_patterns, show_texts, clear_patterns};
const struct value_type type_reading = {parse_reading, show_reading, NULL};

static bool has_wildcard(const char *pattern)
{
    return strpbrk(pattern, "*?") != NULL;
}

/* Plain names are looked up, so that a long list costs no more than a short one. */
static void sort_patterns(struct name_set *set)
{
    if (!set->patterns)
        return;
    set->names = g_hash_table_new(g_str_hash, g_str_equal);
    set->wildcards = g_ptr_array_new_with_free_func((GDestroyNotify)g_pattern_spec_free);
    for (char **pattern = set->patterns; *pattern; pattern++) {
        if (has_wildcard(*pattern))
            g_ptr_array_add(set->wildcards, g_pattern_spec_new(*pattern));
        else
            g_hash_table_add(set->names, *pattern);
    }
}

static bool set_has(const struct name_set *set, const char *name)
{
    if (!set->patterns || !name || !*name)
        return false;
    g_autofree char *folded = g_utf8_casefold(name, -1);
    for (guint i = 0; i < set->wildcards->len; i++) {
        if (g_pattern_spec_match_string(g_ptr_array_index(set->wildcards, i), folded))
            return true;
    }
    return g_hash_table_contains(set->names, folded);
}

bool alert_covers(const struct alert *alert, const char *site, const char *customer)
{
    if (!alert->sites.patterns && !alert->customers.patterns)
        return true;
    return set_has(&alert->sites, site) || set_has(&alert->customers, customer);
}

static gboolean is_matched(void *name, UNUSED void *value, void *pattern)
{
    return g_pattern_spec_match_string(pattern, name);
}

/* `names` is a set of all that the config has, in folded case. */
static void warn_of_patterns(struct config *config, const struct alert *alert, const struct name_set *set,
                             GHashTable *names)
{
    for (char **pattern = set->patterns; pattern && *pattern; pattern++) {
        g_autoptr(GPatternSpec) compiled = g_pattern_spec_new(*pattern);
        if (!g_hash_table_contains(names, *pattern) &&
            !(has_wildcard(*pattern) && g_hash_table_find(names, is_matched, compiled)))
            config_warn(config, "[alert %s]: \"%.70s\" matches no %s, so nothing is sent for it",
                        alert->heading.name, *pattern, set == &alert->sites ? "site" : "site's customer");
    }
}

/* No message quotes the URL, the header or the command, since each may hold a secret. */
bool check_webhook(const char *text, struct error *error)
{
    return g_regex_match_simple("^https?://[^/\\s]\\S*$", text, G_REGEX_CASELESS, 0) ||
           FAIL(error,
                "this is not a URL; write one that begins with https:// or http://, and has no spaces");
}

bool check_header(const char *text, struct error *error)
{
    return g_regex_match_simple("^[\\w-]+: *\\S", text, 0, 0) ||
           FAIL(error, "this is not a name and a value; write it as in \"Authorization: Bearer TOKEN\"");
}

bool check_alert_command(const char *text, struct error *error)
{
    g_auto(GStrv) words = NULL;
    if (!g_shell_parse_argv(text, NULL, &words, NULL))
        return FAIL(error, "it names no program, or has a quote that is not closed");
    if (!g_path_is_absolute(words[0]) && strchr(words[0], '/'))
        return FAIL(error, "the program has a relative path; write its whole path");
    for (char **word = words; *word; word++) {
        if (g_strv_contains((const char *const[]){"|", ">", ">>", "<", "&&", "||", NULL}, *word))
            error_set(error, "no shell runs it, so %s is only an argument; put the line in a script", *word);
    }
    return true;
}

static void check_alert(struct config *config, const struct alert *alert)
{
    struct error error = {""};
    if (!alert->webhook && !alert->command)
        error_set(&error, "webhook: [alert %s] has none, and no command; add one of the two",
                  alert->heading.name);
    if (alert->webhook && alert->command)
        error_set(&error, "command: [alert %s] has a webhook too; give each its own [alert]",
                  alert->heading.name);
    if (error.text[0] && !alert->heading.has_errors)
        config_refuse(config, alert->heading.line, &error);
}

void alerts_finish(struct config *config)
{
    g_autoptr(GHashTable) sites = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) customers = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (guint i = 0; config->alerts->len && i < config->sites->len; i++) {
        const struct site *site = config_site(config, i);
        g_hash_table_add(sites, g_utf8_casefold(site->name, -1));
        if (site->customer)
            g_hash_table_add(customers, g_utf8_casefold(site->customer, -1));
    }
    for (guint i = 0; i < config->alerts->len; i++) {
        struct alert *alert = g_ptr_array_index(config->alerts, i);
        check_alert(config, alert);
        sort_patterns(&alert->sites);
        sort_patterns(&alert->customers);
        warn_of_patterns(config, alert, &alert->sites, sites);
        warn_of_patterns(config, alert, &alert->customers, customers);
    }
}
