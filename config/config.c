/* A config's life: making one, adding and finding its sections, and freeing it. */
#include "base/text.h"
#include "config/keys.h"

bool key_set(const struct key *key, void *owner, const char *value, struct error *error)
{
    g_autofree char *text = g_strdup(*value ? value : key->fallback);
    if (key->type->clear)
        key->type->clear(key_field(key, owner));
    return key->type->parse(key, text, key_field(key, owner), error);
}

static void set_defaults(enum section section, void *owner)
{
    struct error unused;
    for (size_t i = 0; i < config_key_count; i++) {
        if (key_is_in(&config_keys[i], section) && *config_keys[i].fallback)
            key_set(&config_keys[i], owner, "", &unused);
    }
}

static void clear_keys(enum section section, void *owner)
{
    for (size_t i = 0; i < config_key_count; i++) {
        if (key_is_in(&config_keys[i], section) && config_keys[i].type->clear)
            config_keys[i].type->clear(key_field(&config_keys[i], owner));
    }
}

static void free_section(void *pointer)
{
    struct heading *heading = pointer;
    clear_keys(heading->section, pointer);
    g_free(heading->name);
    g_free(pointer);
}

static void free_site(void *pointer)
{
    struct site *site = pointer;
    ranges_clear(&site->hears);
    free_section(site);
}

struct config *config_new(const char *path)
{
    struct config *config = g_new0(struct config, 1);
    config->sites = g_ptr_array_new_with_free_func(free_site);
    config->alerts = g_ptr_array_new_with_free_func(free_section);
    config->users = g_ptr_array_new_with_free_func(free_section);
    config->hosts = g_ptr_array_new();
    config->warnings = g_ptr_array_new_with_free_func(g_free);
    config->errors = g_ptr_array_new_with_free_func(g_free);
    config->site_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    config->dispatchers = g_hash_table_new(NULL, NULL);
    config->claims = claims_new();
    config->stretches = stretches_new();
    config_note_file(config, 1, (struct place){path, 1});
    set_defaults(SECTION_HUB, config);
    return config;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    clear_keys(SECTION_HUB, config);
    ranges_clear(&config->addresses);
    ranges_clear(&config->pins);
    g_ptr_array_unref(config->sites);
    g_ptr_array_unref(config->alerts);
    g_ptr_array_unref(config->users);
    g_ptr_array_unref(config->hosts);
    g_ptr_array_unref(config->warnings);
    g_ptr_array_unref(config->errors);
    g_array_unref(config->stretches);
    g_hash_table_unref(config->site_names);
    g_hash_table_unref(config->dispatchers);
    g_array_unref(config->claims);
    g_free(config);
}

/* Names are unique within a kind of section, in any letter case. */
static char *name_key(enum section section, const char *name)
{
    g_autofree char *folded = g_utf8_casefold(name, -1);
    return g_strdup_printf("%d%s", section, folded);
}

const struct heading *config_heading_named(const struct config *config, enum section section,
                                           const char *name)
{
    g_autofree char *key = name_key(section, name);
    return g_hash_table_lookup(config->site_names, key);
}

const struct site *config_section_named(const struct config *config, enum section section, const char *name)
{
    return (const struct site *)config_heading_named(config, section, name);
}

const struct site *config_site_named(const struct config *config, const char *name)
{
    const struct site *site = NULL;
    for (enum section section = SECTION_SITE; !site && section <= SECTION_TRUNK; section++)
        site = config_section_named(config, section, name);
    return site;
}

static bool check_name(const struct config *config, enum section section, const char *name,
                       struct error *error)
{
    const char *kind = section_names[section];
    g_autofree char *safe = g_strdup(name);
    text_make_safe(safe);
    if (!*name)
        return FAIL(error, "[%s] needs a name; write it as [%s north]", kind, kind);
    if (strlen(name) > CONFIG_NAME_MAX || strcmp(safe, name) != 0)
        return FAIL(error,
                    "the name \"%.70s\" is too long or holds control characters; use up to %d bytes of text",
                    name, CONFIG_NAME_MAX);
    const struct heading *twin = config_heading_named(config, section, name);
    if (twin)
        return FAIL(error, "[%s %s] is already on %s; join the two, or rename one", kind, name,
                    config_line_text(config, twin->line).text);
    return true;
}

static struct heading *add_site(struct config *config, struct error *error)
{
    if (config->sites->len == CONFIG_SECTIONS_MAX) {
        error_set(error, "more sections than the limit of %d; let one site cover a range of addresses",
                  CONFIG_SECTIONS_MAX);
        return NULL;
    }
    struct site *site = g_new0(struct site, 1);
    site->number = config->sites->len;
    g_ptr_array_add(config->sites, site);
    return &site->heading;
}

static struct heading *add_alert_or_user(GPtrArray *all, enum section section, size_t size,
                                         struct error *error)
{
    if (all->len == CONFIG_ALERTS_OR_USERS_MAX) {
        error_set(error, "more [%s] sections than the limit of %d", section_names[section],
                  CONFIG_ALERTS_OR_USERS_MAX);
        return NULL;
    }
    struct heading *heading = g_malloc0(size);
    g_ptr_array_add(all, heading);
    return heading;
}

struct heading *config_add_section(struct config *config, enum section section, const char *name,
                                   unsigned line, struct error *error)
{
    if (!check_name(config, section, name, error))
        return NULL;
    struct heading *heading;
    if (section == SECTION_ALERT)
        heading = add_alert_or_user(config->alerts, section, sizeof(struct alert), error);
    else if (section == SECTION_USER)
        heading = add_alert_or_user(config->users, section, sizeof(struct user), error);
    else
        heading = add_site(config, error);
    if (!heading)
        return NULL;
    *heading = (struct heading){section, g_strdup(name), line};
    set_defaults(section, heading);
    g_hash_table_insert(config->site_names, name_key(section, name), heading);
    return heading;
}

struct config *config_unless_refused(struct config *config, struct error *error)
{
    const GPtrArray *errors = config->errors;
    if (!errors->len)
        return config;
    error_set(error, "%s", (const char *)g_ptr_array_index(errors, 0));
    if (errors->len > 1)
        error_set(error, "%.900s. `mschub check` lists all %u errors", error->text, errors->len);
    config_free(config);
    return NULL;
}
