/*
 * Reading the config's lines, sections and keys. It goes on after an error, so that one run finds them all.
 */
#include "base/decode.h"
#include "base/suggest.h"
#include "config/gather.h"
#include "config/keys.h"
#include "config/line.h"

/* The section that keys go to. An included file starts in the same one, and its end leads back to it. */
struct scope {
    struct heading *heading; /* It is NULL before the first section, and after a header that is wrong. */
    void *owner;             /* The config, or the struct of the section. */
    bool skips_keys;
    unsigned key_lines[KEYS_MAX];
};

struct inclusion {
    struct place after; /* Where the lines go on when the file ends. Its path is NULL if they just go on. */
    bool left_scope;
    struct scope outer; /* It is set once the file has opened a section of its own. */
};

struct parser {
    struct config *config;
    unsigned line;
    struct scope scope;
    struct inclusion inclusions[2 * INCLUDE_DEPTH_MAX + 1];
    unsigned depth;
    bool only_run_dir;
};

static void check_needed_keys(const struct parser *parser)
{
    struct heading *heading = parser->scope.heading;
    bool may_be_mistyped = !heading || heading->has_errors;
    for (size_t i = 0; !may_be_mistyped && i < config_key_count; i++) {
        const struct key *key = &config_keys[i];
        if (!key_is_in(key, heading->section) || !(key->flags & KEY_NEEDED) || parser->scope.key_lines[i])
            continue;
        struct error error;
        error_set(&error, "%s: [%s %s] has none; add a line \"%s = ...\"", key->name,
                  section_names[heading->section], heading->name, key->name);
        config_refuse(parser->config, heading->line, &error);
        heading->has_errors = true;
    }
}

static void leave_section(struct parser *parser)
{
    struct inclusion *inclusion = parser->depth ? &parser->inclusions[parser->depth - 1] : NULL;
    if (inclusion && !inclusion->left_scope) {
        inclusion->left_scope = true;
        inclusion->outer = parser->scope;
    } else {
        check_needed_keys(parser);
    }
    parser->scope = (struct scope){.skips_keys = true};
}

static bool find_section(const char *kind, const char *name, enum section *section, struct error *error)
{
    struct suggestion near = {0};
    for (*section = 0; *section < SECTION_COUNT; ++*section) {
        if (!g_ascii_strcasecmp(kind, section_names[*section]))
            return true;
        suggest(&near, kind, section_names[*section]);
    }
    if (near.best)
        return FAIL(error, "there is no section [%.60s]; did you mean [%s]?", kind, near.best);
    return FAIL(error, "there is no section [%.60s]; for a site of that name, write [site %.60s]", kind,
                *name ? name : kind);
}

static bool open_hub(struct parser *parser, const char *name, struct error *error)
{
    struct config *config = parser->config;
    if (*name)
        return FAIL(error, "[hub] takes no name; remove \"%.60s\"", name);
    if (config->heading.line)
        return FAIL(error, "[hub] is already on %s; join the two",
                    config_line_text(config, config->heading.line).text);
    config->heading.line = parser->line;
    parser->scope = (struct scope){&config->heading, config};
    return true;
}

static bool open_section(struct parser *parser, char *header, struct error *error)
{
    leave_section(parser);
    char *end = strchr(header, ']');
    if (!end || !is_blank_or_comment(end + 1))
        return FAIL(error,
                    "\"%.70s\" is not a section header; write it alone on its line, as in [site north]",
                    header);
    *end = 0;
    char *rest = g_strstrip(header + 1);
    const char *kind = strsep(&rest, " \t");
    const char *name = rest ? g_strstrip(rest) : "";

    enum section section;
    if (!find_section(kind, name, &section, error))
        return false;
    if (section == SECTION_HUB)
        return open_hub(parser, name, error);
    if (parser->only_run_dir)
        return true;
    struct heading *heading = config_add_section(parser->config, section, name, parser->line, error);
    if (heading)
        parser->scope = (struct scope){heading, heading};
    return heading != NULL;
}

static bool report_unknown_key(enum section section, const char *name, struct error *error)
{
    struct suggestion near = {0};
    for (const struct key *key = config_keys; key < config_keys + config_key_count; key++) {
        if (key_is_in(key, section))
            suggest(&near, name, key->name);
        else if (!g_ascii_strcasecmp(name, key->name))
            return FAIL(error, "%s: not a key of [%s]; move it to a [%s] section", key->name,
                        section_names[section], section_names[__builtin_ctz(key->sections)]);
    }
    if (near.best)
        return FAIL(error, "%.60s: no such key; did you mean %s?", name, near.best);
    return FAIL(error, "%.60s: no such key in [%s]; mschub.conf(5) lists the keys", name,
                section_names[section]);
}

/* So that the hub and the CLI agree, wherever each was started. Release the path with g_free(). */
static char *anchored(const struct parser *parser, const char *path)
{
    g_autofree char *file = g_canonicalize_filename(config_place(parser->config, parser->line).path, NULL);
    g_autofree char *folder = g_path_get_dirname(file);
    return g_canonicalize_filename(path, folder);
}

/* A hub of the first release has made its folders with the quotes in their names, and they hold its data. */
static bool takes_quotes_literally(const struct parser *parser, const struct key *key, const char *value)
{
    if ((key->flags & KEY_PATH) != KEY_PATH)
        return key->flags & KEY_LITERAL;
    g_autofree char *copy = g_strdup(value);
    struct entry literal = {.value = copy};
    entry_trim(&literal, false);
    g_autofree char *path = anchored(parser, literal.value);
    return literal.keeps_quotes && g_file_test(path, G_FILE_TEST_EXISTS);
}

static void warn_of_key(const struct parser *parser, const struct key *key, const char *text)
{
    struct place place = config_place(parser->config, parser->line);
    config_warn(parser->config, "%s:%u: %s: %s", place.path, place.line, key->name, text);
}

static void warn_of_entry(const struct parser *parser, const struct key *key, const struct entry *entry)
{
    if (entry->keeps_quotes)
        warn_of_key(parser, key,
                    "the quotes are taken as part of the value; remove them unless that is meant");
    if (!entry->is_cut_short || key->type != &type_text)
        return;
    if (key->flags & KEY_LITERAL)
        warn_of_key(parser, key,
                    "a comment cuts the value short, since ; or # after a space begins one; use a value "
                    "without those, or put a space after the sign if it is a comment");
    else
        warn_of_key(parser, key,
                    "a comment cuts the value short, since ; or # after a space begins one; put the value in "
                    "quotes, or a space after the sign if it is a comment");
}

static bool set_value(struct parser *parser, const struct key *key, const struct entry *entry,
                      struct error *error)
{
    struct scope *scope = &parser->scope;
    if (key->flags & KEY_NEEDED && !entry->value[strspn(entry->value, ", \t")])
        return FAIL(error, "%s: it is empty; give it a value", key->name);
    error->text[0] = 0;
    if (!key_set(key, scope->owner, entry->value, error))
        return FAIL(error, "%s: %s", key->name, error->text);
    if (error->text[0])
        warn_of_key(parser, key, error->text);

    if ((key->flags & KEY_PATH) == KEY_PATH && *entry->value) {
        char **path = key_field(key, scope->owner);
        g_free(*path);
        *path = anchored(parser, entry->value);
    }
    uint64_t hash = scope->heading->text_hash + (uint64_t)(key - config_keys) + 1;
    for (const char *at = entry->value; *at; at++)
        hash = (hash ^ (uint8_t)*at) * 0x100000001b3;
    scope->heading->text_hash = hash * 0x100000001b3;
    return true;
}

static bool read_key(struct parser *parser, struct entry *entry, struct error *error)
{
    struct scope *scope = &parser->scope;
    if (!scope->heading) {
        scope->skips_keys = true;
        return FAIL(error, "%.60s: this key is in no section; put [hub] or [site NAME] above it",
                    entry->name);
    }
    size_t i = 0;
    while (i < config_key_count && (!key_is_in(&config_keys[i], scope->heading->section) ||
                                    g_ascii_strcasecmp(entry->name, config_keys[i].name) != 0))
        i++;
    if (i == config_key_count)
        return report_unknown_key(scope->heading->section, entry->name, error);

    const struct key *key = &config_keys[i];
    bool is_list = key->type->clear && key->type != &type_text;
    if (scope->key_lines[i])
        return FAIL(error, "%s: already set on %s; keep one%s", key->name,
                    config_line_text(parser->config, scope->key_lines[i]).text,
                    is_list ? ", and join the lists with a comma" : "");
    scope->key_lines[i] = parser->line;
    entry_trim(entry, !takes_quotes_literally(parser, key, entry->value));
    warn_of_entry(parser, key, entry);
    return set_value(parser, key, entry, error);
}

/* `path` is NULL if the lines still count as those of the present file. */
static bool begin_file(struct parser *parser, const char *path, struct error *error)
{
    if (parser->depth == COUNT_OF(parser->inclusions))
        return FAIL(error, "includes go too deep; remove the comments that begin with \"" MARK "\"");
    struct inclusion *inclusion = &parser->inclusions[parser->depth++];
    *inclusion = (struct inclusion){0};
    if (path) {
        inclusion->after = config_place(parser->config, parser->line);
        config_note_file(parser->config, parser->line + 1, (struct place){path, 1});
    }
    return true;
}

static void end_file(struct parser *parser)
{
    if (!parser->depth)
        return;
    const struct inclusion *inclusion = &parser->inclusions[--parser->depth];
    if (inclusion->left_scope) {
        check_needed_keys(parser);
        parser->scope = inclusion->outer;
    }

    /* This line stands for the include itself, so that an error here names that. */
    if (inclusion->after.path)
        config_note_file(parser->config, parser->line,
                         (struct place){inclusion->after.path, inclusion->after.line - 1});
}

static bool read_mark(struct parser *parser, const char *line, struct error *error)
{
    if (g_str_has_prefix(line, MARK_BEGIN))
        return begin_file(parser, line + strlen(MARK_BEGIN), error);
    if (g_str_has_prefix(line, MARK_KEPT))
        return begin_file(parser, NULL, error);
    if (g_str_has_prefix(line, MARK_ERROR))
        return FAIL(error, "include: %s", line + strlen(MARK_ERROR));
    if (!strcmp(line, MARK_END) || g_str_has_prefix(line, MARK_UNREAD))
        end_file(parser);
    if (g_str_has_prefix(line, MARK_UNREAD))
        return FAIL(error, "include: %s", line + strlen(MARK_UNREAD));
    return true;
}

static bool read_line(struct parser *parser, char *line, struct error *error)
{
    if (g_str_has_prefix(line, MARK))
        return read_mark(parser, line, error);
    line += strspn(line, " \t");
    if (*line == '[')
        return open_section(parser, line, error);
    if (is_blank_or_comment(line) || parser->scope.skips_keys)
        return true;
    if (line[strspn(line, " \t\v\f")] == '[' && strchr(line, ']')) {
        struct place place = config_place(parser->config, parser->line);
        config_warn(parser->config, "%s:%u: this header is ignored; remove the control character before it",
                    place.path, place.line);
        return true;
    }
    struct entry entry = entry_split(line);
    if (!entry.value)
        return FAIL(
            error,
            "not a key or a section; write \"key = value\" on one line, or start a comment with ; or #");
    if (parser->only_run_dir && g_ascii_strcasecmp(entry.name, "run_dir") != 0)
        return true;
    return read_key(parser, &entry, error);
}

static struct config *read_lines(const char *path, const char *bytes, size_t size, bool only_run_dir)
{
    struct error error;
    struct config *config = config_new(path);
    struct parser parser = {config, .only_run_dir = only_run_dir};
    g_autofree char *text = text_decode(bytes, size, &error);
    if (!text)
        config_refuse(config, 0, &error);
    for (char *rest = text; rest && *rest;) {
        parser.line++;
        if (read_line(&parser, strsep(&rest, "\n"), &error))
            continue;
        config_refuse(config, parser.line, &error);
        if (parser.scope.heading)
            parser.scope.heading->has_errors = true;
    }
    while (parser.depth)
        end_file(&parser);
    check_needed_keys(&parser);
    return config;
}

struct config *config_read(const char *path, const char *bytes, size_t size, const struct hosts *hosts)
{
    struct config *config = read_lines(path, bytes, size, false);
    config_finish(config, hosts);
    return config;
}

struct config *config_parse(const char *path, const char *bytes, size_t size, struct error *error)
{
    return config_unless_refused(config_read(path, bytes, size, NULL), error);
}

struct config *config_load(const char *path, struct error *error)
{
    g_autofree char *text = config_gather(path, error);
    if (!text)
        return NULL;
    return config_parse(path, text, strlen(text), error);
}

char *config_find_run_dir(const char *path, struct error *error)
{
    g_autofree char *text = config_gather(path, error);
    if (!text)
        return NULL;
    struct config *config = read_lines(path, text, strlen(text), true);
    char *run_dir = g_strdup(config->run_dir ? config->run_dir : "");
    config_free(config);
    return run_dir;
}
