#include "base/text.h"
#include "cli/cli.h"

static void describe_call(GString *line, const json_t *event)
{
    g_autofree char *from = named_text(event, "source", "source_name");
    g_autofree char *to = named_text(event, "destination", "destination_name");
    const char *site = text_at(event, "site");
    if (!*site)
        site = "the hub";
    if (flag_at(event, "emergency"))
        g_string_append(line, "EMERGENCY ");
    g_string_append_printf(line, "%s %s, %s -> %s, slot %.0f of %s", text_at(event, "type"),
                           text_at(event, "kind"), from, to, number_at(event, "slot"), site);
    if (*text_at(event, "talker_alias"))
        g_string_append_printf(line, ", alias \"%s\"", text_at(event, "talker_alias"));
    if (*text_at(event, "refused"))
        g_string_append_printf(line, ", refused: %s", text_at(event, "refused"));
    if (!flag_at(event, "active"))
        g_string_append_printf(line, ", %.1f s, heard by %.0f, lost %.0f, %s", number_at(event, "duration_s"),
                               number_at(event, "listeners"), number_at(event, "lost"),
                               text_at(event, "ended_by"));
}

void print_event(json_t *event)
{
    g_autofree char *time = date_text(text_at(event, "time"));
    g_autofree char *rest = members_text(event, (const char *[]){"event", "time", NULL});
    g_autoptr(GString) line = g_string_new(NULL);
    if (g_str_has_prefix(text_at(event, "event"), "call_") && json_object_get(event, "active"))
        describe_call(line, event);
    else
        g_string_assign(line, rest);
    text_make_safe(line->str);
    printf("%s  %-14s %s\n", time, text_at(event, "event"), line->str);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    struct client client;
    uint64_t left = UINT64_MAX;
    if (!option_number(invocation->options, "count", 1, UINT32_MAX, &left, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    client_ask(&client, invocation->run_dir, "events", NULL, 0);
    for (const char *text; left && fflush(stdout) == 0 && (text = client_next_text(&client)); left--) {
        g_autoptr(json_t) event = NULL;
        if (!invocation->json)
            event = json_loads(text, 0, NULL);
        if (event)
            print_event(event);
        else
            puts(text);
    }
    return finish(&client);
}

const struct command events_command = {
    .name = "events",
    .summary = "Follow calls, repeaters, texts, positions and talker aliases as they happen, a line each.",
    .arguments = "",
    .options = OPTIONS(COMMON_OPTIONS, {"count", "N", "stop after N events"}),
    .run = run,
    .needs_hub = true,
};
