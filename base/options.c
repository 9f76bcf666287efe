#include "base/options.h"

#include <errno.h>
#include <getopt.h>
#include <glib.h>

#include "base/duration.h"
#include "base/suggest.h"
#include "base/text.h"

enum { OPTIONS_MAX = 32, FIRST_CODE = 256, HELP_COLUMN = 26 };

enum exit_status give_up(enum exit_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    text_make_safe(text);
    fflush(stdout);
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, text);
    return status;
}

static void print_help(const struct usage *usage)
{
    printf("Usage: %s [OPTION]...%s%s\n%s\n\n", usage->name, *usage->arguments ? " " : "", usage->arguments,
           usage->summary);
    for (const struct option_spec *option = usage->options; option->name; option++) {
        int width;
        if (option->letter)
            width = printf("  -%c, ", option->letter);
        else
            width = printf("      ");
        width += printf("--%s %s", option->name, option->value ? option->value : "");
        printf("%*s%s\n", MAX(HELP_COLUMN - width, 1), "", option->help);
    }
    printf("%-*s%s\n", HELP_COLUMN, "  -h, --help", "show this help");
}

static bool report_bad_option(const struct usage *usage, int code, const char *typed, struct error *error)
{
    struct suggestion near = {0};
    g_autofree char *name = g_strndup(typed, strcspn(typed, "="));
    for (const struct option_spec *option = usage->options; option->name; option++)
        suggest(&near, name + strspn(name, "-"), option->name);
    if (code == ':')
        return FAIL(error, "%.60s needs a value", typed);
    if (near.best)
        return FAIL(error, "cannot use %.60s; did you mean --%s?", typed, near.best);
    return FAIL(error, "there is no option %.60s", typed);
}

static void store(json_t *options, const struct option_spec *option, const char *value)
{
    json_t *text = json_string_nocheck(value ? value : "yes");
    if (!option->repeats) {
        json_object_set_new(options, option->name, text);
        return;
    }
    if (!json_object_get(options, option->name))
        json_object_set_new(options, option->name, json_array());
    json_array_append_new(json_object_get(options, option->name), text);
}

static bool read_options(const struct usage *usage, int argc, char **argv, json_t *options,
                         struct error *error)
{
    struct option table[OPTIONS_MAX + 2] = {{"help", no_argument, NULL, 'h'}};
    g_autoptr(GString) letters = g_string_new(":h");
    for (int i = 0; i < OPTIONS_MAX && usage->options[i].name; i++) {
        const struct option_spec *option = &usage->options[i];
        table[i + 1] = (struct option){option->name, option->value != NULL, NULL,
                                       option->letter ? option->letter : FIRST_CODE + i};
        if (option->letter)
            g_string_append_printf(letters, "%c%s", option->letter, option->value ? ":" : "");
    }
    optind = 0;
    for (int code; (code = getopt_long(argc, argv, letters->str, table, NULL)) != -1;) {
        size_t i = 0;
        while (table[i].name && table[i].val != code)
            i++;
        if (!table[i].name) {
            if (optopt && optopt < FIRST_CODE && code == '?')
                return report_bad_option(usage, code, (char[]){'-', (char)optopt, 0}, error);
            return report_bad_option(usage, code, argv[optind - 1], error);
        }
        if (i == 0)
            store(options, &(struct option_spec){"help"}, optarg);
        else
            store(options, &usage->options[i - 1], optarg);
    }
    return true;
}

static bool read_arguments(const struct usage *usage, int count, char **words, json_t *options,
                           struct error *error)
{
    g_auto(GStrv) names = g_strsplit(usage->arguments, " ", 0);
    int i = 0;
    for (; names[i] && i < count; i++) {
        g_autofree char *name = g_ascii_strdown(g_strstrip(g_strdelimit(names[i], "[]", ' ')), -1);
        json_object_set_new(options, name, json_string_nocheck(words[i]));
    }
    if (i < count)
        return FAIL(error, "\"%.60s\" is one word too many", words[i]);
    if (names[i] && *names[i] != '[')
        return FAIL(error, "%s is missing", names[i]);
    return true;
}

json_t *options_parse(const struct usage *usage, int argc, char **argv, enum exit_status *status)
{
    struct error error;
    json_t *options = json_object();
    bool good = read_options(usage, argc, argv, options, &error);
    if (good && option_text(options, "help")) {
        print_help(usage);
        *status = EXIT_DONE;
    } else if (good && read_arguments(usage, argc - optind, argv + optind, options, &error)) {
        return options;
    } else {
        *status = give_up(EXIT_USAGE, "%s; see `%s --help`", error.text, usage->name);
    }
    json_decref(options);
    return NULL;
}

bool option_flag(const json_t *options, const char *name)
{
    const char *text = option_text(options, name);
    return text && strcmp(text, "no") != 0 && strcmp(text, "false") != 0 && strcmp(text, "0") != 0;
}

bool option_number(const json_t *options, const char *name, uint64_t least, uint64_t most, uint64_t *number,
                   struct error *error)
{
    const char *text = option_text(options, name);
    if (!text || number_parse(text, least, most, number))
        return true;
    return FAIL(error,
                "%s: \"%.60s\" is out of range or not a number; write a whole number from %" G_GUINT64_FORMAT
                " to %" G_GUINT64_FORMAT,
                name, text, least, most);
}

bool option_duration(const json_t *options, const char *name, uint64_t *duration, struct error *error)
{
    const char *text = option_text(options, name);
    if (!text || duration_parse(text, duration))
        return true;
    return FAIL(error, "%s: \"%.60s\" is not a duration; %s", name, text, duration_advice(text));
}
