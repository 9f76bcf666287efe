#include "cli/cli.h"

enum { LINES_SHOWN = 20, VALUE_WIDTH = 70 };

/* A list reads as it does in the config. */
static char *setting_text(const json_t *value)
{
    if (json_is_null(value) || (json_is_array(value) && !json_array_size(value)))
        return g_strdup("(none)");
    if (json_is_real(value))
        return g_strdup_printf("%.8g", json_real_value(value));
    if (!json_is_array(value))
        return value_text(value);
    GString *text = g_string_new(NULL);
    for (size_t i = 0; i < json_array_size(value) && text->len < VALUE_WIDTH; i++) {
        g_autofree char *item = value_text(json_array_get(value, i));
        g_string_append_printf(text, "%s%s", i ? ", " : "", item);
        if (text->len >= VALUE_WIDTH && i + 1 < json_array_size(value))
            g_string_append_printf(text, ", and %zu more", json_array_size(value) - i - 1);
    }
    return g_string_free(text, false);
}

static void print_section(const json_t *section)
{
    const char *name = text_at(section, "name");
    const json_t *keys = json_object_get(section, "keys");
    printf("  [%s%s%s]\n", text_at(section, "kind"), *name ? " " : "", name);
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        if (flag_at(key, "hidden")) {
            printf("    %s: its value is not shown\n", text_at(key, "key"));
            continue;
        }
        g_autofree char *before = setting_text(json_object_get(key, "before"));
        g_autofree char *after = setting_text(json_object_get(key, "after"));
        printf("    %s: %s  =>  %s\n", text_at(key, "key"), before, after);
    }
}

static void print_connected(const json_t *row)
{
    printf("  %s %s", text_at(row, "kind"), text_at(row, "site"));
    if (*text_at(row, "address"))
        printf(", %s", text_at(row, "address"));
    if (number_at(row, "id") > 0)
        printf(", ID %.0f", number_at(row, "id"));
    printf(": %s%s\n", *text_at(row, "to") ? "to site " : text_at(row, "why"), text_at(row, "to"));
}

/* Returns whether the list has anything. */
static bool print_list(const json_t *report, const char *name, void (*print_row)(const json_t *row))
{
    const json_t *list = json_object_get(report, name);
    double count = number_at(json_object_get(report, "counts"), name);
    if (!json_array_size(list))
        return false;
    if (flag_at(report, "dry_run"))
        printf("Would be %s (%.0f):\n", name, count);
    else
        printf("%c%s (%.0f):\n", g_ascii_toupper(*name), name + 1, count);
    for (size_t i = 0; i < MIN(json_array_size(list), LINES_SHOWN); i++)
        print_row(json_array_get(list, i));
    if (count > LINES_SHOWN)
        printf("  and %.0f more; --json lists up to 1,000\n", count - LINES_SHOWN);
    return true;
}

static void print(const json_t *report)
{
    bool any = print_list(report, "added", print_section);
    any |= print_list(report, "removed", print_section);
    any |= print_list(report, "changed", print_section);
    print_list(report, "moved", print_connected);
    print_list(report, "dropped", print_connected);
    if (!any)
        puts("No key differs from the config that was in force.");
    double returned = number_at(json_object_get(report, "counts"), "returned");
    if (returned > 0)
        printf("Repeaters that were shut out and %s back: %.0f.\n",
               flag_at(report, "dry_run") ? "would be" : "are", returned);

    const json_t *warnings = json_object_get(report, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        give_up(EXIT_DONE, "warning: %s", json_string_value(json_array_get(warnings, i)));
    if (flag_at(report, "dry_run"))
        printf("Nothing was applied. Sections: %.0f. Repeaters that would stay: %.0f.\n",
               number_at(report, "sites"), number_at(report, "repeaters"));
    else
        printf("%s. Sections: %.0f. Repeaters still registered: %.0f.\n",
               flag_at(report, "undo") ? "Undone" : "Reloaded", number_at(report, "sites"),
               number_at(report, "repeaters"));
    if (flag_at(report, "undo") && !flag_at(report, "dry_run"))
        puts("The config file is as you left it. Mend it before the next reload or restart; `mschub status` "
             "says how.");
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_value(invocation, print);
}

const struct command reload_command = {
    .name = "reload",
    .summary = "Apply the config under traffic, or say why not and change nothing.\nIt reports what has "
               "changed, and who was dropped.",
    .arguments = "",
    .options =
        OPTIONS(COMMON_OPTIONS, {"dry-run", NULL, "only say what would change, and who would be dropped"},
                {"undo", NULL, "go back to the config that was in force before this one"}),
    .run = run,
    .needs_hub = true,
};
