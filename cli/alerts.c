#include "cli/cli.h"

#define LOOK_INTERVAL (100 * MS)

static char *show_last_sent(const json_t *row)
{
    return date_text(text_at(row, "last_sent"));
}

/* Returns a new reference to the alert's row once it has tried more than `tests`, or NULL. */
static json_t *await_test(const char *run_dir, const json_t *queued, struct error *error)
{
    g_autoptr(json_t) request = json_pack("{so}", "where", json_sprintf("name=%s", text_at(queued, "name")));
    for (uint64_t until = clock_now() + PATIENCE; clock_now() < until; clock_sleep(LOOK_INTERVAL)) {
        g_autoptr(json_t) rows = client_fetch(run_dir, "alerts", request, error);
        if (!rows)
            return NULL;
        if (number_at(json_array_get(rows, 0), "tests") > number_at(queued, "tests"))
            return json_incref(json_array_get(rows, 0));
    }
    error_set(error, "the test has not been tried yet; see `mschub alerts`");
    return NULL;
}

static enum exit_status run_test(const struct invocation *invocation, const char *name)
{
    struct client client;
    g_autoptr(json_t) request = json_pack("{so}", "name", json_string_nocheck(name));
    client_ask(&client, invocation->run_dir, "test_alert", request, PATIENCE);
    g_autoptr(json_t) queued = client_next(&client);
    enum exit_status status = finish(&client);
    if (!queued)
        return status;

    struct error error;
    g_autoptr(json_t) row = await_test(invocation->run_dir, queued, &error);
    if (!row)
        return give_up(EXIT_FAILED, "%s", error.text);
    if (*text_at(row, "why"))
        return give_up(EXIT_FAILED, "the test did not arrive: %s", text_at(row, "why"));
    if (invocation->json)
        print_json(row);
    else
        printf("The %s of [alert %s] has taken the test.\n", text_at(row, "kind"), text_at(row, "name"));
    return EXIT_DONE;
}

static enum exit_status run(const struct invocation *invocation)
{
    if (option_text(invocation->options, "test"))
        return run_test(invocation, option_text(invocation->options, "test"));
    const struct column *columns =
        COLUMNS({"ALERT", "name"}, {"KIND", "kind"}, {"OPEN", "open", .right = true},
                {"SENT", "sent", .right = true}, {"WAITING", "waiting", .right = true},
                {"FAILED TRIES", "failures", .right = true}, {"GIVEN UP", "given_up", .right = true},
                {"LAST SENT (UTC)", "last_sent", show_last_sent}, {"WHY", "why", .optional = true});
    return show_list(
        invocation,
        &(struct list_view){columns, "The config has no [alert], so nobody is told of anything.", true});
}

const struct command alerts_command = {
    .name = "alerts",
    .summary = "List the [alert] sections, and say why any cannot send.\nOPEN counts what it has told of and "
               "has not seen the end of.",
    .arguments = "",
    .options =
        OPTIONS(LISTING_OPTIONS, {"test", "NAME", "have this one send a test, and wait for the outcome"}),
    .run = run,
    .needs_hub = true,
};
