/* Printing the hub's answers. */
#include <unistd.h>

#include "base/period.h"
#include "cli/cli.h"

enum exit_status finish(struct client *client)
{
    client_close(client);
    if (client->status != EXIT_DONE)
        return give_up(client->status, "%s", client->error.text);
    return EXIT_DONE;
}

char *fields_of(const struct column *columns)
{
    GString *fields = g_string_new(NULL);
    for (; columns->title; columns++)
        g_string_append_printf(fields, "%s%s", fields->len ? "," : "", columns->fields);
    return g_string_free(fields, false);
}

/* A row to a line, as it came, so that a huge list needs no memory. */
static enum exit_status pass_json(struct client *client)
{
    size_t rows = 0;
    for (const char *row; (row = client_next_text(client));)
        printf("%s%s", rows++ ? ",\n" : "[\n", row);
    if (client->status == EXIT_DONE)
        puts(rows ? "\n]" : "[]");
    return finish(client);
}

static struct column *columns_named(char **names)
{
    struct column *columns = g_new0(struct column, g_strv_length(names) + 1);
    for (size_t i = 0; names[i]; i++)
        columns[i] = (struct column){g_strstrip(names[i]), names[i]};
    return columns;
}

struct names *load_names(const struct config *config, enum names_kind kind)
{
    struct error error;
    if (!config->name_sources[kind].path)
        return NULL;
    struct names *names = names_load(kind, &config->name_sources[kind], &error);
    if (!names)
        give_up(EXIT_DONE, "warning: %s", error.text);
    return names;
}

/* Days begin at another hour for most people, so a word such as "today" with no zone is explained. */
static void explain_period(const json_t *options)
{
    struct error error;
    struct period period;
    if (!period_read(options, clock_date(), &period, &error) || !period.zone_assumed)
        return;
    g_autofree char *text = period_text(&period);
    give_up(EXIT_DONE,
            "the period is %s; for another zone, write it as in \"today local\" or \"2026-12 Europe/Berlin\"",
            text);
}

static void ask_for_list(struct client *client, const struct invocation *invocation,
                         const struct list_view *view)
{
    /* A search through months of records may find nothing for a long while. */
    client_ask(client, invocation->run_dir, invocation->command, invocation->options,
               view->read_stored ? 10 * MINUTE : PATIENCE);
    if (!client->no_hub || !view->read_stored || access(invocation->config_path, R_OK) != 0)
        return;
    struct error error;
    struct config *config = config_load(invocation->config_path, &error);
    if (config)
        view->read_stored(client, invocation, config);
    else
        error_set(&client->error, "no hub is running, and its state_dir cannot be found: %s", error.text);
    config_free(config);
}

static enum exit_status export_csv(const struct invocation *invocation, const struct list_view *view)
{
    struct client client;
    if (invocation->json)
        return give_up(EXIT_USAGE, "choose one of --csv and --json");
    if (!option_text(invocation->options, "limit"))
        json_object_set_new(invocation->options, "limit", json_string("0"));
    json_object_set_new(invocation->options, "sample", json_string("yes"));
    ask_for_list(&client, invocation, view);
    print_csv(&client);
    return finish(&client);
}

enum exit_status show_list(const struct invocation *invocation, const struct list_view *view)
{
    if (isatty(STDERR_FILENO))
        explain_period(invocation->options);
    if (json_object_del(invocation->options, "csv") == 0)
        return export_csv(invocation, view);

    struct client client;
    const char *chosen = option_text(invocation->options, "fields");
    g_autofree char *lower = g_ascii_strdown(chosen ? chosen : "", -1);
    g_auto(GStrv) names = g_strsplit(lower, ",", 0);
    g_autofree struct column *custom = NULL;
    if (*names)
        custom = columns_named(names);
    g_autofree char *fields = fields_of(view->columns);
    if (!invocation->json && !custom && view->is_listing)
        json_object_set_new(invocation->options, "fields", json_string(fields));
    ask_for_list(&client, invocation, view);
    if (invocation->json)
        return pass_json(&client);

    struct table *table = table_new(custom ? custom : view->columns);
    for (json_t *row; (row = client_next(&client)); json_decref(row)) {
        if (view->print_heading && !table_rows(table))
            view->print_heading(row);
        table_add(table, row);
    }
    bool empty = !table_rows(table);
    table_print(table, empty ? NULL : stdout);
    if (empty && client.status == EXIT_DONE) {
        if (json_object_get(invocation->options, "where") || option_text(invocation->options, "search"))
            puts("No row matches.");
        else
            puts(view->when_empty);
    }
    return finish(&client);
}

enum exit_status show_value(const struct invocation *invocation, void (*print)(const json_t *value))
{
    struct client client;
    client_ask(&client, invocation->run_dir, invocation->command, invocation->options, PATIENCE);
    for (json_t *value; (value = client_next(&client)); json_decref(value)) {
        if (invocation->json)
            print_json(value);
        else
            print(value);
    }
    return finish(&client);
}

char *date_text(const char *date)
{
    if (!*date)
        return g_strdup("-");
    return g_strdelimit(g_strndup(date, strlen("2026-12-21T08:30:00")), "T", ' ');
}

char *span_text(double seconds)
{
    unsigned whole = (unsigned)seconds;
    if (whole >= 86400)
        return g_strdup_printf("%ud%02uh", whole / 86400, whole % 86400 / 3600);
    if (whole >= 3600)
        return g_strdup_printf("%uh%02um", whole / 3600, whole % 3600 / 60);
    if (whole >= 60)
        return g_strdup_printf("%um%02us", whole / 60, whole % 60);
    return g_strdup_printf("%us", whole);
}

char *named_text(const json_t *row, const char *id, const char *name)
{
    return g_strchomp(g_strdup_printf("%.0f %s", number_at(row, id), text_at(row, name)));
}

char *members_text(json_t *object, const char *const *left_out)
{
    GString *line = g_string_new(NULL);
    const char *name;
    json_t *value;
    json_object_foreach(object, name, value) {
        if (json_is_null(value) || g_strv_contains(left_out, name))
            continue;
        if (line->len)
            g_string_append(line, ", ");
        if (json_is_real(value)) {
            g_string_append_printf(line, "%s %.8g", name, json_real_value(value));
        } else {
            g_autofree char *text = value_text(value);
            g_string_append_printf(line, "%s %s", name, text);
        }
    }
    return g_string_free(line, false);
}
