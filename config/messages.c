/* Errors and warnings about a config, and the files and lines that they name. */
#include "base/text.h"
#include "config/keys.h"

enum { WARNINGS_MAX = 50, ERRORS_MAX = 1000 };

/* From `line` of the gathered text on, the lines are those of one file. */
struct stretch {
    unsigned line, line_in_file;
    char *path;
};

static void clear_stretch(void *pointer)
{
    struct stretch *stretch = pointer;
    g_free(stretch->path);
}

GArray *stretches_new(void)
{
    GArray *stretches = g_array_new(false, false, sizeof(struct stretch));
    g_array_set_clear_func(stretches, clear_stretch);
    return stretches;
}

void config_note_file(struct config *config, unsigned line, struct place place)
{
    struct stretch stretch = {line, place.line, g_strdup(place.path)};
    g_array_append_val(config->stretches, stretch);
}

struct place config_place(const struct config *config, unsigned line)
{
    guint count = config->stretches->len;
    while (count > 1 && g_array_index(config->stretches, struct stretch, count - 1).line > line)
        count--;
    const struct stretch *stretch = &g_array_index(config->stretches, struct stretch, count - 1);
    return (struct place){stretch->path, stretch->line_in_file + line - stretch->line};
}

struct line_text config_line_text(const struct config *config, unsigned line)
{
    struct line_text result;
    struct place place = config_place(config, line);
    if (config->stretches->len == 1)
        g_snprintf(result.text, sizeof(result.text), "line %u", place.line);
    else
        g_snprintf(result.text, sizeof(result.text), "line %u of %s", place.line, place.path);
    return result;
}

static void add_message(GPtrArray *messages, unsigned most, char *text)
{
    if (messages->len == most) {
        g_free(text);
        text = g_strdup("there are more; mend these to see them");
    }
    text_make_safe(text);
    if (messages->len <= most)
        g_ptr_array_add(messages, text);
    else
        g_free(text);
}

void config_warn(struct config *config, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_message(config->warnings, WARNINGS_MAX, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}

void config_refuse(struct config *config, unsigned line, const struct error *error)
{
    if (config->errors->len > ERRORS_MAX)
        return;
    struct place place = config_place(config, line);
    if (line)
        add_message(config->errors, ERRORS_MAX,
                    g_strdup_printf("%s:%u: %s", place.path, place.line, error->text));
    else
        add_message(config->errors, ERRORS_MAX, g_strdup_printf("%s: %s", place.path, error->text));
}
