#include "cli/doctor.h"

#include <unistd.h>

#include "base/datagram.h"
#include "base/host/interface.h"
#include "supervisor/late_address.h"
#include "supervisor/resources.h"

/* A NIC may take this long to have its link again, once XDP or DPDK has reset it. */
#define LINK_TIME (10 * SECOND)

static const char *const result_names[] = {"ok", "warn", "fail"};

void doctor_find(struct doctor *doctor, const char *check, enum result result, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    json_array_append_new(doctor->findings, json_pack("{ss ss so}", "check", check, "result",
                                                      result_names[result], "detail", json_text(text)));
}

/* For an error of the form "key: what is wrong". */
static void fail_by_key(struct doctor *doctor, const struct error *error)
{
    g_auto(GStrv) parts = g_strsplit(error->text, ": ", 2);
    if (parts[1])
        doctor_find(doctor, parts[0], RESULT_FAIL, "%s", parts[1]);
    else
        doctor_find(doctor, "config", RESULT_FAIL, "%s", parts[0]);
}

static bool check_link(struct doctor *doctor)
{
    const char *name = doctor->setup.interface;
    struct interface_facts link;
    struct error error;
    interface_look_up(name, &link, &error);
    if (link.up)
        doctor_find(doctor, "interface", RESULT_OK, "%s is up, with driver %s", name, link.driver);
    else
        doctor_find(doctor, "interface", RESULT_FAIL,
                    "%s is down, or has no carrier; run `ip link set %s up`, and check its cable", name,
                    name);
    return link.up;
}

static bool could_open(int socket)
{
    return socket >= 0 && close(socket) == 0;
}

static void try_ports(struct doctor *doctor)
{
    struct error error;
    const struct setup *setup = &doctor->setup;
    if (!address_is_ready(setup, &error)) {
        error_set(&error, "%s. The hub would wait for it", error.text);
        fail_by_key(doctor, &error);
        return;
    }
    bool good = true;
    for (enum hub_port port = 0; good && setup->driver != DRIVER_DPDK && port < PORT_COUNT; port++) {
        if (setup->hub.ports[port])
            good = could_open(port_open(setup, port, 0, &error));
    }
    if (good && doctor->config->http.port)
        good = could_open(listener_open("http", doctor->config->http, setup->floating, &error));
    if (good)
        doctor_find(doctor, "ports", RESULT_OK, "they are free");
    else
        doctor_find(doctor, "ports", RESULT_FAIL, "%s", error.text);
}

static void report_each(struct doctor *doctor, const json_t *status, const char *list, enum result result)
{
    const json_t *texts = json_object_get(status, list);
    for (size_t i = 0; i < json_array_size(texts); i++)
        doctor_find(doctor, "hub", result, "%s", json_string_value(json_array_get(texts, i)));
}

static void report_xdp(struct doctor *doctor, const json_t *status, const char *which)
{
    const char *mode = text_at(status, "prefilter");
    const char *interface = text_at(status, "interface");
    unsigned queues = (unsigned)number_at(status, "queues");
    unsigned workers = (unsigned)number_at(status, "workers");
    if (!strcmp(mode, "native"))
        doctor_find(doctor, "XDP mode", RESULT_OK, "%s has it native", which);
    else
        doctor_find(doctor, "XDP mode", RESULT_WARN, "%s has it %s, which is slower than native", which,
                    mode);
    if (queues > workers)
        doctor_find(doctor, "queues", RESULT_WARN,
                    "%u bound, each with its own buffers; `ethtool -L %s combined %u` may save memory",
                    queues, interface, workers);
    else
        doctor_find(doctor, "queues", queues ? RESULT_OK : RESULT_WARN, "%u bound, with workers = %u", queues,
                    workers);
}

/* `which` names the hub that gave this status. */
static void report_status(struct doctor *doctor, json_t *status, const char *which)
{
    if (flag_at(status, "healthy")) {
        doctor_find(doctor, "hub", RESULT_OK, "%s is fit to forward", which);
        report_each(doctor, status, "troubles", RESULT_WARN);
    } else {
        doctor_find(doctor, "hub", RESULT_FAIL, "%s is not fit to forward", which);
        report_each(doctor, status, "troubles", RESULT_FAIL);
    }
    report_each(doctor, status, "notes", RESULT_WARN);
    if (!strcmp(text_at(status, "driver"), driver_names[DRIVER_AF_XDP]))
        report_xdp(doctor, status, which);
    const char *reason;
    json_t *count;
    json_object_foreach(json_object_get(status, "kernel_path"), reason, count) {
        doctor_find(doctor, "hub", RESULT_WARN,
                    "repeaters on the slower path as %s: %.0f; `mschub repeaters` names them", reason,
                    json_number_value(count));
    }
}

/* A hub opens a protocol's port only if it starts with a site of that protocol. */
static void report_open_ports(struct doctor *doctor, const json_t *status)
{
    struct hub_address wanted = config_hub_address(doctor->config, 0);
    const char *missing = NULL;
    if (wanted.ports[PORT_HOMEBREW] && number_at(status, "homebrew_port") <= 0)
        missing = "homebrew_port";
    if (wanted.ports[PORT_IPSC] && number_at(status, "ipsc_port") <= 0)
        missing = "ipsc_port";
    if (missing)
        doctor_find(doctor, "ports", RESULT_FAIL, "the running hub has not opened %s; restart it", missing);
    else
        doctor_find(doctor, "ports", RESULT_OK, "the running hub has them");
}

/* False if no hub is running. */
static bool ask_hub(struct doctor *doctor)
{
    struct client client;
    client_ask(&client, doctor->config->run_dir, "status", NULL, PATIENCE);
    g_autoptr(json_t) status = client_next(&client);
    client_close(&client);
    if (status) {
        report_open_ports(doctor, status);
        report_status(doctor, status, "the running hub");
    } else if (!client.no_hub) {
        doctor_find(doctor, "hub", RESULT_FAIL, "%s", client.error.text);
    }
    return !client.no_hub;
}

static void try_hub(struct doctor *doctor, bool link_is_up)
{
    /* A second hub on a DPDK device would reset it under the first. */
    if (doctor_state_is_locked(doctor)) {
        doctor_find(doctor, "hub", RESULT_FAIL,
                    "a hub with another run_dir is using %s; stop it, or give this one its own state_dir",
                    doctor->config->state_dir);
        return;
    }
    g_autoptr(json_t) status = doctor_try_hub(doctor, link_is_up ? LINK_TIME : 0);
    if (status)
        report_status(doctor, status, "a hub started on trial");
}

static void examine(struct doctor *doctor)
{
    struct error error;
    const struct config *config = doctor->config;
    doctor_find(doctor, "config", RESULT_OK, "driver %s", driver_names[config->driver]);
    for (guint i = 0; i < config->warnings->len; i++)
        doctor_find(doctor, "config", RESULT_WARN, "%s",
                    (const char *)g_ptr_array_index(config->warnings, i));
    bool running = ask_hub(doctor);
    /* The running hub has taken its hugepages already. */
    struct config machine = *config;
    if (running)
        machine.hugepages = HUGEPAGES_AUTO;
    bool known = setup_from_config(&machine, &doctor->setup, &error);
    if (!known)
        fail_by_key(doctor, &error);
    bool link_is_up = !known || config->driver != DRIVER_AF_XDP || check_link(doctor);
    if (known && !running) {
        try_ports(doctor);
        try_hub(doctor, link_is_up);
    }
    doctor_try_files(doctor);
    if (known && config->driver != DRIVER_DPDK)
        doctor_look_at_routes(doctor);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load(invocation->config_path, &error);
    if (!config)
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autofree char *path = g_canonicalize_filename(invocation->config_path, NULL);
    g_autoptr(json_t) findings = json_array();
    struct doctor doctor = {config, path, .findings = findings};
    if (option_text(invocation->options, "here") || !doctor_examine_in_unit(&doctor))
        examine(&doctor);
    config_free(config);

    bool failed = false;
    const struct column *columns = COLUMNS({"CHECK", "check"}, {"RESULT", "result"}, {"DETAIL", "detail"});
    struct table *table = table_new(columns);
    for (size_t i = 0; i < json_array_size(findings); i++) {
        table_add(table, json_array_get(findings, i));
        failed |= !strcmp(text_at(json_array_get(findings, i), "result"), result_names[RESULT_FAIL]);
    }
    table_print(table, invocation->json ? NULL : stdout);
    if (invocation->json)
        print_json(findings);
    return failed ? EXIT_FAILED : EXIT_DONE;
}

const struct command doctor_command = {
    .name = "doctor",
    .summary = "Try whether this machine can run the config, and say how to mend what cannot.\n"
               "It asks the running hub, or else starts one for a moment, which hears no repeater and keeps "
               "no state.\n"
               "Some NICs then lose their link for a few seconds, as they do when the hub starts.",
    .arguments = "",
    .options = OPTIONS(COMMON_OPTIONS,
                       {"here", NULL, "try it as this shell would run it, and not under the systemd unit"}),
    .run = run,
};
