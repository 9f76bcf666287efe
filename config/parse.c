/* Reading the config's lines, sections and keys. */
#include "base/decode.h"
#include "base/suggest.h"
#include "base/text.h"
#include "config/keys.h"

#define SPACES " \t\v\f"

struct parser {
    struct config *config;
    const char *path;
    unsigned line;
    enum section section;   /* SECTION_COUNT before the first */
    void *owner;            /* The config, or the struct of the section. */
    struct heading heading; /* It is that of the section, unless that is [hub]. */
    unsigned hub_line;
    unsigned key_lines[KEYS_MAX]; /* in this section */
    bool only_run_dir;
    struct error *error;
};

static bool key_is_in(const struct key *key, enum section section)
{
    return key->sections >> section & 1;
}

static bool set_key(const struct key *key, void *owner, const char *value, struct error *error)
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
            set_key(&config_keys[i], owner, "", &unused);
    }
}

static void clear_keys(enum section section, void *owner)
{
    for (size_t i = 0; i < config_key_count; i++) {
        if (key_is_in(&config_keys[i], section) && config_keys[i].type->clear)
            config_keys[i].type->clear(key_field(&config_keys[i], owner));
    }
}

static void free_site(void *pointer)
{
    struct site *site = pointer;
    clear_keys(site->section, site);
    ranges_clear(&site->hears);
    g_free(site->name);
    g_free(site);
}

static void free_alert_or_user(void *pointer)
{
    struct heading *heading = pointer;
    clear_keys(heading->section, pointer);
    g_free(heading->name);
    g_free(pointer);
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
    g_ptr_array_unref(config->warnings);
    g_hash_table_unref(config->site_names);
    g_hash_table_unref(config->dispatchers);
    g_array_unref(config->claims);
    g_free(config);
}

static bool close_section(struct parser *parser)
{
    if (parser->section == SECTION_COUNT || parser->section == SECTION_HUB)
        return true;
    const struct heading *heading = &parser->heading;
    for (size_t i = 0; i < config_key_count; i++) {
        const struct key *key = &config_keys[i];
        if (key_is_in(key, parser->section) && key->flags & KEY_NEEDED && !parser->key_lines[i]) {
            parser->line = heading->line;
            return FAIL(parser->error, "%s: [%s %s] has none; add a line \"%s = ...\"", key->name,
                        section_names[heading->section], heading->name, key->name);
        }
    }
    return true;
}

/* Names are unique within a kind of section, in any letter case. */
static char *name_key(enum section section, const char *name)
{
    g_autofree char *folded = g_utf8_casefold(name, -1);
    return g_strdup_printf("%d%s", section, folded);
}

const struct site *config_section_named(const struct config *config, enum section section, const char *name)
{
    g_autofree char *key = name_key(section, name);
    return g_hash_table_lookup(config->site_names, key);
}

const struct site *config_site_named(const struct config *config, const char *name)
{
    const struct site *site = NULL;
    for (enum section section = SECTION_SITE; !site && section <= SECTION_TRUNK; section++)
        site = config_section_named(config, section, name);
    return site;
}

/* Takes over the name in the parser's heading. */
static bool open_alert_or_user(struct parser *parser)
{
    const struct heading *heading = &parser->heading;
    GPtrArray *all = parser->config->users;
    size_t size = sizeof(struct user);
    if (heading->section == SECTION_ALERT) {
        all = parser->config->alerts;
        size = sizeof(struct alert);
    }
    parser->owner = memcpy(g_malloc0(size), heading, sizeof(*heading));
    set_defaults(heading->section, parser->owner);
    g_ptr_array_add(all, parser->owner);
    if (all->len > CONFIG_ALERTS_OR_USERS_MAX)
        return FAIL(parser->error, "more [%s] sections than the limit of %d", section_names[heading->section],
                    CONFIG_ALERTS_OR_USERS_MAX);

    g_autofree char *key = name_key(heading->section, heading->name);
    for (guint i = 0; i + 1 < all->len; i++) {
        const struct heading *other = g_ptr_array_index(all, i);
        g_autofree char *other_key = name_key(other->section, other->name);
        if (!strcmp(key, other_key))
            return FAIL(parser->error, "[%s %s] is already on line %u; join the two, or rename one",
                        section_names[heading->section], heading->name, other->line);
    }
    return true;
}

static bool open_named_section(struct parser *parser, enum section section, const char *name)
{
    struct config *config = parser->config;
    g_autofree char *safe = g_strdup(name);
    text_make_safe(safe);
    if (!*name)
        return FAIL(parser->error, "[%s] needs a name; write it as [%s north]", section_names[section],
                    section_names[section]);
    if (strlen(name) > CONFIG_NAME_MAX || strcmp(safe, name) != 0)
        return FAIL(parser->error,
                    "the name \"%.70s\" is too long or holds control characters; use up to %d bytes of text",
                    name, CONFIG_NAME_MAX);
    if (section > SECTION_TRUNK) {
        parser->heading = (struct heading){section, g_steal_pointer(&safe), parser->line};
        return open_alert_or_user(parser);
    }
    if (config->sites->len == CONFIG_SECTIONS_MAX)
        return FAIL(parser->error,
                    "more sections than the limit of %d; let one site cover a range of addresses",
                    CONFIG_SECTIONS_MAX);
    g_autofree char *key = name_key(section, name);
    const struct site *twin = g_hash_table_lookup(config->site_names, key);
    if (twin)
        return FAIL(parser->error, "[%s %s] is already on line %u; join the two, or rename one",
                    section_names[section], name, twin->line);

    struct site *site = g_new(struct site, 1);
    *site = (struct site){section, g_steal_pointer(&safe), parser->line, config->sites->len};
    set_defaults(section, site);
    g_ptr_array_add(config->sites, site);
    g_hash_table_insert(config->site_names, g_steal_pointer(&key), site);
    parser->owner = site;
    parser->heading = (struct heading){section, site->name, site->line};
    return true;
}

static bool is_blank_or_comment(const char *text)
{
    char first = text[strspn(text, " \t")];
    return !first || first == ';' || first == '#';
}

static bool open_section(struct parser *parser, char *header)
{
    char *end = strchr(header, ']');

    if (!parser->only_run_dir && !close_section(parser))
        return false;
    parser->section = SECTION_COUNT;
    if (!end || !is_blank_or_comment(end + 1))
        return FAIL(parser->error,
                    "\"%.70s\" is not a section header; write it alone on its line, as in [site north]",
                    header);
    *end = 0;
    char *name = g_strstrip(header + 1);
    const char *kind = strsep(&name, " \t");
    if (name)
        g_strstrip(name);

    struct suggestion near = {0};
    enum section section = 0;
    for (; section < SECTION_COUNT && g_ascii_strcasecmp(kind, section_names[section]) != 0; section++)
        suggest(&near, kind, section_names[section]);
    if (section == SECTION_COUNT && near.best)
        return FAIL(parser->error, "there is no section [%.60s]; did you mean [%s]?", kind, near.best);
    if (section == SECTION_COUNT)
        return FAIL(parser->error, "there is no section [%.60s]; for a site of that name, write [site %.60s]",
                    kind, kind);
    if (section != SECTION_HUB) {
        if (!parser->only_run_dir && !open_named_section(parser, section, name ? name : ""))
            return false;
    } else if (name) {
        return FAIL(parser->error, "[hub] takes no name; remove \"%.60s\"", name);
    } else if (parser->hub_line) {
        return FAIL(parser->error, "[hub] is already on line %u; join the two", parser->hub_line);
    } else {
        parser->hub_line = parser->line;
        parser->owner = parser->config;
    }
    parser->section = section;
    memset(parser->key_lines, 0, sizeof(parser->key_lines));
    return true;
}

static bool report_unknown_key(struct parser *parser, const char *name)
{
    struct suggestion near = {0};
    for (const struct key *key = config_keys; key < config_keys + config_key_count; key++) {
        if (key_is_in(key, parser->section))
            suggest(&near, name, key->name);
        else if (!g_ascii_strcasecmp(name, key->name))
            return FAIL(parser->error, "%s: not a key of [%s]; move it to a [%s] section", key->name,
                        section_names[parser->section], section_names[__builtin_ctz(key->sections)]);
    }
    if (near.best)
        return FAIL(parser->error, "%.60s: no such key; did you mean %s?", name, near.best);
    return FAIL(parser->error, "%.60s: no such key in [%s]; mschub.conf(5) lists the keys", name,
                section_names[parser->section]);
}

/* So that the hub and the CLI agree, wherever each was started. */
static void anchor_path(const struct parser *parser, char **path)
{
    g_autofree char *file = g_canonicalize_filename(parser->path, NULL);
    g_autofree char *folder = g_path_get_dirname(file);
    g_autofree char *relative = *path;
    *path = g_canonicalize_filename(relative, folder);
}

static bool read_key(struct parser *parser, const char *name, const char *value)
{
    if (parser->section == SECTION_COUNT)
        return FAIL(parser->error, "%.60s: this key is in no section; put [hub] or [site NAME] above it",
                    name);
    size_t i = 0;
    while (i < config_key_count && (!key_is_in(&config_keys[i], parser->section) ||
                                    g_ascii_strcasecmp(name, config_keys[i].name) != 0))
        i++;
    if (i == config_key_count)
        return report_unknown_key(parser, name);

    const struct key *key = &config_keys[i];
    if (parser->key_lines[i])
        return FAIL(parser->error, "%s: already set on line %u; keep one%s", key->name, parser->key_lines[i],
                    key->type->clear && key->type != &type_text ? ", and join the lists with a comma" : "");
    if (key->flags & KEY_NEEDED && !value[strspn(value, ", \t")])
        return FAIL(parser->error, "%s: it is empty; give it a value", key->name);
    parser->key_lines[i] = parser->line;
    struct error detail;
    detail.text[0] = 0;
    if (!set_key(key, parser->owner, value, &detail))
        return FAIL(parser->error, "%s: %s", key->name, detail.text);
    if ((key->flags & KEY_PATH) == KEY_PATH && *value)
        anchor_path(parser, key_field(key, parser->owner));
    if (!detail.text[0] && value[0] && value[1] && strchr("\"'", *value) &&
        value[strlen(value) - 1] == *value)
        error_set(&detail, "the quotes are taken as part of the value; remove them unless that is meant");
    if (detail.text[0])
        config_warn(parser->config, "%s:%u: %s: %s", parser->path, parser->line, key->name, detail.text);
    return true;
}

/* A comment starts with ; or # after a space, so a value may hold either. */
static char *cut_comment(char *text)
{
    for (char *at = text; *at; at++) {
        if (strchr(SPACES, at[0]) && (at[1] == ';' || at[1] == '#')) {
            *at = 0;
            break;
        }
    }
    return text;
}

static char *trim(char *text)
{
    size_t length = strlen(text);
    while (length && strchr(SPACES, text[length - 1]))
        text[--length] = 0;
    return text + strspn(text, SPACES);
}

static bool read_line(struct parser *parser, char *line)
{
    line += strspn(line, " \t");
    if (*line == '[')
        return open_section(parser, line);
    line = trim(cut_comment(line));
    if (!*line || *line == ';' || *line == '#')
        return true;
    if (*line == '[' && strchr(line, ']')) {
        config_warn(parser->config, "%s:%u: this header is ignored; remove the control character before it",
                    parser->path, parser->line);
        return true;
    }
    const char *name = trim(strsep(&line, "=:"));
    if (!line)
        return FAIL(
            parser->error,
            "not a key or a section; write \"key = value\" on one line, or start a comment with ; or #");
    if (parser->only_run_dir && (parser->section != SECTION_HUB || g_ascii_strcasecmp(name, "run_dir") != 0))
        return true;
    return read_key(parser, name, trim(line));
}

static bool parse_text(struct parser *parser, char *text)
{
    while (text && *text) {
        parser->line++;
        if (!read_line(parser, strsep(&text, "\n")) && !parser->only_run_dir)
            return false;
    }
    if (parser->only_run_dir)
        return true;
    if (!close_section(parser))
        return false;
    parser->line = parser->hub_line;
    return config_finish(parser->config, &parser->line, parser->error);
}

static struct config *parse(const char *path, const char *bytes, size_t size, bool only_run_dir,
                            struct error *error)
{
    g_autofree char *text = text_decode(bytes, size, error);
    struct config *config = g_new0(struct config, 1);
    config->sites = g_ptr_array_new_with_free_func(free_site);
    config->alerts = g_ptr_array_new_with_free_func(free_alert_or_user);
    config->users = g_ptr_array_new_with_free_func(free_alert_or_user);
    config->warnings = g_ptr_array_new_with_free_func(g_free);
    config->site_names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    config->dispatchers = g_hash_table_new(NULL, NULL);
    config->claims = claims_new();
    set_defaults(SECTION_HUB, config);

    struct parser parser = {config, path, 0, SECTION_COUNT, .only_run_dir = only_run_dir, .error = error};
    if (text && parse_text(&parser, text))
        return config;
    if (parser.line)
        error_set(error, "%s:%u: %s", path, parser.line, error->text);
    else
        error_set(error, "%s: %s", path, error->text);
    config_free(config);
    return NULL;
}

struct config *config_parse(const char *path, const char *bytes, size_t size, struct error *error)
{
    return parse(path, bytes, size, false, error);
}

static struct config *load(const char *path, bool only_run_dir, struct error *error)
{
    size_t size;
    g_autofree char *bytes = file_read(path, CONFIG_BYTES_MAX, &size, error);
    if (!bytes)
        return NULL;
    return parse(path, bytes, size, only_run_dir, error);
}

struct config *config_load(const char *path, struct error *error)
{
    return load(path, false, error);
}

char *config_find_run_dir(const char *path, struct error *error)
{
    struct config *config = load(path, true, error);
    if (!config)
        return NULL;
    char *run_dir = g_strdup(config->run_dir ? config->run_dir : "");
    config_free(config);
    return run_dir;
}
