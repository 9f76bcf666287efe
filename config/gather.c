#include "config/gather.h"

#include <glob.h>

#include "base/decode.h"
#include "base/text.h"
#include "config/config.h"
#include "config/line.h"

enum { FILES_MAX = CONFIG_SECTIONS_MAX };

/* A file that is being read. The files that its last include names are read before its next line. */
struct open_file {
    char *path, *text;
    char *rest;
    glob_t included;
    size_t next_included;
};

struct gathering {
    GString *out;
    struct open_file files[INCLUDE_DEPTH_MAX + 1];
    unsigned depth; /* This counts the open files. */
    unsigned opened;
};

/* Returns the value if the line is `include = ...`, for g_free(), or else NULL. */
static char *include_value(const char *line)
{
    line += strspn(line, " \t");
    if (g_ascii_strncasecmp(line, "include", strlen("include")) != 0)
        return NULL;
    g_autofree char *copy = g_strdup(line);
    struct entry entry = entry_split(copy);
    if (!entry.value || g_ascii_strcasecmp(entry.name, "include") != 0)
        return NULL;
    entry_trim(&entry, true);
    return g_strdup(entry.value);
}

static void add_mark(struct gathering *gathering, const char *mark, const char *text)
{
    g_autofree char *safe = g_strdup(text);
    text_make_safe(safe);
    g_string_append_printf(gathering->out, "%s%s\n", mark, safe);
}

static bool open_file(struct gathering *gathering, const char *path, struct error *error)
{
    g_autofree char *whole = g_canonicalize_filename(path, NULL);
    for (unsigned i = 0; i < gathering->depth; i++) {
        if (!strcmp(whole, gathering->files[i].path))
            return FAIL(error, "%s includes itself; move the included files to a folder of their own", path);
    }
    if (gathering->depth > INCLUDE_DEPTH_MAX)
        return FAIL(error, "%s: includes go more than %d files deep", path, INCLUDE_DEPTH_MAX);
    size_t size;
    g_autofree char *bytes = file_read(path, CONFIG_BYTES_MAX, &size, error);
    if (!bytes)
        return false;
    char *text = text_decode(bytes, size, error);
    if (!text)
        return FAIL(error, "%s: %s", path, error->text);
    gathering->files[gathering->depth++] = (struct open_file){g_steal_pointer(&whole), text, text};
    return true;
}

static void close_file(struct gathering *gathering)
{
    struct open_file *file = &gathering->files[--gathering->depth];
    globfree(&file->included);
    g_free(file->path);
    g_free(file->text);
}

/* Only what the include itself says is a pattern, and not the name of the folder. */
static char *pattern_for(const struct open_file *file, const char *value)
{
    if (g_path_is_absolute(value))
        return g_strdup(value);
    g_autofree char *folder = g_path_get_dirname(file->path);
    GString *pattern = g_string_new(NULL);
    for (const char *at = folder; *at; at++) {
        if (strchr("*?[\\", *at))
            g_string_append_c(pattern, '\\');
        g_string_append_c(pattern, *at);
    }
    g_string_append_printf(pattern, "/%s", value);
    return g_string_free(pattern, false);
}

/* A pattern may match no file, but its folder must be there, or a slip would drop sites in silence. */
static bool find_included(struct open_file *file, const char *value, struct error *error)
{
    if (!*value)
        return FAIL(error, "it is empty; name a file, or files as in sites/*.conf");
    g_autofree char *pattern = pattern_for(file, value);
    globfree(&file->included);
    file->included = (glob_t){0};
    file->next_included = 0;
    int result = glob(pattern, GLOB_ERR, NULL, &file->included);
    if (result == GLOB_NOMATCH && !strpbrk(value, "*?["))
        return FAIL(error, "there is no file %.200s, or it may not be read", value);
    if (result != 0 && result != GLOB_NOMATCH)
        return FAIL(error, "the folder of %.200s is missing, or may not be read", value);
    return true;
}

static void take_line(struct gathering *gathering, struct open_file *file)
{
    struct error error;
    const char *line = strsep(&file->rest, "\n");
    g_autofree char *value = include_value(line);
    if (value && !find_included(file, value, &error))
        add_mark(gathering, MARK_ERROR, error.text);
    else if (value)
        add_mark(gathering, MARK "include ", value);
    else if (g_str_has_prefix(line, MARK_BEGIN))
        add_mark(gathering, MARK_KEPT, line + strlen(MARK_BEGIN));
    else
        g_string_append_c(g_string_append(gathering->out, line), '\n');
}

static void take_next(struct gathering *gathering)
{
    struct open_file *file = &gathering->files[gathering->depth - 1];
    if (file->next_included < file->included.gl_pathc) {
        struct error error;
        const char *path = file->included.gl_pathv[file->next_included++];
        gathering->opened++;
        add_mark(gathering, MARK_BEGIN, path);
        if (!open_file(gathering, path, &error)) {
            add_mark(gathering, MARK_UNREAD, error.text);
        }
    } else if (file->rest && *file->rest) {
        take_line(gathering, file);
    } else {
        close_file(gathering);
        if (gathering->depth)
            add_mark(gathering, MARK_END, "");
    }
}

char *config_gather(const char *path, struct error *error)
{
    struct gathering gathering = {0};
    if (!open_file(&gathering, path, error))
        return NULL;
    gathering.out = g_string_new(NULL);
    while (gathering.depth && gathering.out->len <= CONFIG_TEXT_MAX && gathering.opened <= FILES_MAX)
        take_next(&gathering);
    bool is_whole = !gathering.depth;
    while (gathering.depth)
        close_file(&gathering);
    if (!is_whole)
        error_set(error, "%s: with all that it includes, it is past the limit of %d MiB or %d files", path,
                  CONFIG_TEXT_MAX >> 20, FILES_MAX);
    return g_string_free(gathering.out, !is_whole);
}
