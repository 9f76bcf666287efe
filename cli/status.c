#include "cli/cli.h"
#include "cli/status_watch.h"
#include "shm/counters.h"

static void print_process(const json_t *status, const char *name)
{
    const json_t *process = json_object_get(status, name);
    printf("%-11s", name);
    if (number_at(process, "pid") > 0)
        printf("pid %.0f", number_at(process, "pid"));
    else
        printf("starting");
    if (number_at(process, "restarts") > 0)
        printf(", restarts: %.0f", number_at(process, "restarts"));
    putchar('\n');
}

static void print_slow_paths(const json_t *status)
{
    const json_t *counts = json_object_get(status, "kernel_path");
    const json_t *notes = json_object_get(status, "notes");
    for (enum detour detour = 0; detour < DETOUR_COUNT; detour++) {
        double count = number_at(counts, detour_name(detour));
        if (count > 0)
            printf("%-11s%.0f by the kernel's sockets (%s): %s\n", "slow path", count, detour_name(detour),
                   detour_help(detour));
    }
    for (size_t i = 0; i < json_array_size(notes); i++)
        printf("%-11s%s\n", "note", json_string_value(json_array_get(notes, i)));
}

static void print(const json_t *status)
{
    const json_t *ports = json_object_get(status, "ports");
    const json_t *addresses = json_object_get(status, "addresses");
    const json_t *troubles = json_object_get(status, "troubles");
    g_autofree char *uptime = span_text(number_at(status, "uptime_s"));
    const char *state = "NOT forwarding";
    if (flag_at(status, "forwarding"))
        state = "forwarding";
    else if (flag_at(status, "standby"))
        state = "standing by";
    printf("mschub %s is %s, and has run for %s\n", text_at(status, "version"), state, uptime);
    printf("%-11s%s", "driver", text_at(status, "driver"));
    if (*text_at(status, "interface"))
        printf(" on %s, prefilter %s", text_at(status, "interface"), text_at(status, "prefilter"));
    printf("\n%-11s%s", "address", *text_at(status, "address") ? text_at(status, "address") : "any");
    for (size_t i = 1; i < json_array_size(addresses); i++)
        printf(", %s", json_string_value(json_array_get(addresses, i)));
    printf(", UDP");
    for (size_t i = 0; i < json_array_size(ports); i++)
        printf(" %.0f", json_number_value(json_array_get(ports, i)));
    if (number_at(status, "homebrew_port") > 0)
        printf(", Homebrew %.0f", number_at(status, "homebrew_port"));
    if (number_at(status, "ipsc_port") > 0)
        printf(", IPSC %.0f", number_at(status, "ipsc_port"));
    printf("\n%-11s%.0f\n%-11s%.0f\n", "repeaters", number_at(status, "repeaters"), "calls",
           number_at(status, "calls"));
    print_process(status, "control");
    print_process(status, "dataplane");
    print_process(status, "spare");
    if (number_at(json_object_get(status, "bridge"), "pid") > 0)
        print_process(status, "bridge");
    print_slow_paths(status);
    for (size_t i = 0; i < json_array_size(troubles); i++)
        printf("%-11s%s\n", "trouble", json_string_value(json_array_get(troubles, i)));
}

static json_t *fetch(const struct invocation *invocation, struct error *error)
{
    struct client client;
    client_ask(&client, invocation->run_dir, "status", NULL, 5 * SECOND);
    json_t *status = client_next(&client);
    client_close(&client);
    *error = client.error;
    return status;
}

static json_t *wait_for(const struct invocation *invocation, const char *field, uint64_t wait,
                        struct error *error)
{
    for (uint64_t deadline = clock_now() + wait;; clock_sleep(20 * MS)) {
        g_autoptr(json_t) status = fetch(invocation, error);
        if (flag_at(status, field) || clock_now() >= deadline)
            return g_steal_pointer(&status);
    }
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    uint64_t wait = 0;
    uint64_t hold = 0;
    if (!option_duration(invocation->options, "wait", &wait, &error) ||
        !option_duration(invocation->options, "hold", &hold, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    const char *field = option_text(invocation->options, "health") ? "healthy" : "forwarding";
    g_autoptr(json_t) status = NULL;
    if (hold)
        status = status_watch(invocation->run_dir, field, hold, wait, &error);
    else
        status = wait_for(invocation, field, wait, &error);
    if (!status)
        return give_up(EXIT_FAILED, "%s", error.text);
    if (invocation->json)
        print_json(status);
    else
        print(status);
    if (flag_at(status, field))
        return EXIT_DONE;
    return EXIT_FAILED;
}

const struct command status_command = {
    .name = "status",
    .summary = "Show the hub's state. Exits 0 once the hub forwards.",
    .arguments = "",
    .options =
        OPTIONS(COMMON_OPTIONS, {"wait", "TIME", "wait up to this long for it"},
                {"health", NULL, "exit 0 if the hub is fit to forward, even as a standby"},
                {"hold", "TIME",
                 "keep watch this long; exit 1 as soon as the hub is gone, or unfit for longer than --wait"}),
    .run = run,
    .needs_hub = true,
};
