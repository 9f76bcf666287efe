#include "tests/support/rig.h"

#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "control/admin/commands/api.h"

struct rig rig = {.lab = {-1, -1}};

static void keep_line(const char *message, UNUSED void *context)
{
    g_string_append_printf(rig.log, "%s\n", message);
}

const char *hub_log(void)
{
    return rig.hub ? later(instance_log(rig.hub), g_free) : text_of("%s", rig.log->str);
}

static void take_down(UNUSED void *unused)
{
    int status = rig.hub && rig.hub->pid ? instance_stop(rig.hub, SIGTERM) : 0;
    uint64_t bad_checksums = rig.memory ? rig.memory->bad_checksums : 0;
    const char *log = hub_log();
    bool clean = !status && !strstr(log, "Sanitizer") && !strstr(log, "runtime error");
    if (test_has_failed() || !clean)
        fprintf(stderr, "The hub's log:\n%s\n", log + elapsed(strlen(log), 6000));
    g_clear_pointer(&rig.sim, sim_free);
    g_clear_pointer(&rig.api, api_free);
    g_clear_pointer(&rig.memory, memory_hub_free);
    g_clear_pointer(&rig.hub, instance_free);
    g_clear_pointer(&rig.sockets, sockets_free);
    lab_close(&rig.lab);
    log_divert(NULL, NULL);
    g_string_free(rig.log, true);
    rig = (struct rig){.lab = {-1, -1}};
    CHECK_THAT(clean, "the hub did not exit cleanly");
    CHECK_EQUAL(bad_checksums, 0);
}

static void return_to_folder(void *path)
{
    CHECK(chdir(path) == 0);
    g_free(path);
}

void open_lab(struct lab *lab, unsigned queues)
{
    if (geteuid() != 0)
        skip("it needs root, for network namespaces and XDP");
    if (!lab_open(lab, queues, &error))
        skip(error.text);
}

void prepare(const char *kind, unsigned queues)
{
    struct address_port master = {LAB_HUB_ADDRESS, 50000};
    uint16_t homebrew_port = 62031, ipsc_port = 55000;
    rig = (struct rig){kind, .log = g_string_new(NULL), .lab = {-1, -1}, .addresses = LAB_REPEATERS,
                       .head = ""};
    later(g_get_current_dir(), return_to_folder);
    temporary_folder(); /* It must outlast the hub, whose services may write there as they stop. */
    later(&rig, take_down);
    if (!strcmp(kind, "memory")) {
        log_divert(keep_line, NULL);
        return;
    }
    if (!strcmp(kind, "socket")) {
        master = (struct address_port){INADDR_LOOPBACK, free_port()};
        homebrew_port = free_port();
        ipsc_port = free_port();
        rig.addresses = 0x7f120000;
        rig.head = text_of("driver = socket\naddress = 127.0.0.1\nnetworking_port = %u\nservice_port = "
                           "%u\nrdac_port = %u\nhomebrew_port = %u\nipsc_port = %u\n",
                           master.port, free_port(), free_port(), homebrew_port, ipsc_port);
    } else {
        open_lab(&rig.lab, queues);
        rig.head = "interface = h0\n";
    }
    if (!strcmp(kind, "dpdk")) {
        CHECK_DONE(network_run(rig.lab.hub, &error, "ip address flush dev h0"));
        rig.head = "driver = dpdk\ndevice = net_af_packet0,iface=h0\naddress = 198.51.100.1\n";
    }
    rig.hub = instance_new(rig.lab.hub);
    rig.sockets = sockets_new(rig.lab.field);
    rig.sim = sim_new(&rig.sockets->medium, master);
    rig.sim->homebrew_port = homebrew_port;
    rig.sim->ipsc_port = ipsc_port;
    rig.sim->records = true;
}

const char *address_of(unsigned number)
{
    return text_of("%s", address_text(rig.addresses + number).text);
}

static const char *expand(const char *text)
{
    GString *whole = g_string_new(NULL);
    while (*text) {
        if (*text == '@')
            g_string_append(
                whole, address_text(rig.addresses + (uint32_t)strtoul(text + 1, (char **)&text, 10)).text);
        else
            g_string_append_c(whole, *text++);
    }
    return later(g_string_free(whole, false), g_free);
}

void configure(const char *config)
{
    instance_configure(rig.hub, text_of("%s%s", rig.head, expand(config)));
}

void launch(const char *config)
{
    if (rig.hub) {
        configure(config);
        CHECK_DONE(instance_start(rig.hub, &error));
        rig.sim->now = clock_now();
        return;
    }
    CHECK_DONE(rig.memory = memory_hub_new(text_of("[hub]\n%s", expand(config)), &error));
    rig.api = api_new(rig.memory->hub, -1);
    rig.sim = sim_new(&rig.memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    rig.sim->records = true;
}

void start_on(const char *kind, const char *config)
{
    prepare(kind, 1);
    launch(config);
}

void start(const char *config)
{
    start_on(test_variant, config);
}

bool reload(const char *config)
{
    if (rig.memory)
        return memory_hub_reload(rig.memory, text_of("[hub]\n%s", expand(config)), &error);
    configure(config);
    return try_to_ask("reload", "{}") != NULL;
}

void pass(uint64_t time)
{
    sim_run(rig.sim, time);
}

/*
 * The answer to a keep-alive goes through the dataplane and control behind all that was sent before it. It
 * can leave in the middle of control's step, before a key-up is in the tables. A command is answered only
 * after that step.
 */
void settle(struct slave *through)
{
    if (rig.memory) {
        pass(0);
        return;
    }
    enum hub_port port =
        through->kind == SLAVE_HR1065 || through->kind == SLAVE_RDAC_CLIENT ? PORT_NETWORKING : PORT_SERVICE;
    unsigned before = through->answers[port];
    slave_keep_alive(through, port);
    for (uint64_t until = clock_now() + 20 * SECOND;
         through->answers[port] == before && rig.sim->now < until;)
        sim_step(rig.sim, until);
    CHECK_THAT(through->answers[port] != before, "the hub does not answer keep-alives");
    if (rig.hub)
        json_decref(client_fetch(rig.hub->run_dir, "holds", NULL, &(struct error){""}));
    pass(0);
}

struct slave *add(enum slave_kind kind, unsigned number, uint32_t id)
{
    return sim_add(rig.sim, kind, rig.addresses + number, id);
}

struct slave *log_in(enum slave_kind kind, unsigned number, uint32_t id, const char *options)
{
    struct slave *slave = add(kind, number, id);
    slave->client.options = options;
    bring_up(slave);
    return slave;
}

struct slave *join_motorola(unsigned number, uint32_t id, const char *key)
{
    struct slave *slave = add(SLAVE_MOTOROLA, number, id);
    CHECK(ipsc_key_read(key, &slave->ipsc->key));
    bring_up(slave);
    return slave;
}

void bring_up(struct slave *slave)
{
    bool read = slave->kind == SLAVE_PLAIN || slave->kind == SLAVE_NAT || slave->kind == SLAVE_LEGACY;
    pass(0);
    if (slave->state == SLAVE_OFF)
        slave_start(slave);
    AWAIT(slave->state == SLAVE_UP && (!read || slave->topics_asked >> RDAC_HEALTH & 1));
    settle(slave);
}

struct slave *join_as(enum slave_kind kind, unsigned number, uint32_t id)
{
    struct slave *slave = add(kind, number, id);
    bring_up(slave);
    return slave;
}

struct slave *join(unsigned number)
{
    return join_as(SLAVE_PLAIN, number, 310000 + number);
}

json_t *parsed(const char *text)
{
    json_error_t problem;
    json_t *value = LATER(json_loads(text, 0, &problem), json_decref);
    CHECK_THAT(value, "%s: %.2000s", problem.text, text);
    return value;
}

static json_t *ask_in_memory(const char *command, json_t *request)
{
    pass(0);
    struct answer *answer = api_ask(rig.api, command, request, false);
    json_t *items = json_array();
    while (answer_has_work(answer)) {
        json_t *item = answer_take(answer);
        if (item)
            json_array_append_new(items, item);
    }
    error = answer->error;
    if (answer->status != EXIT_DONE)
        g_clear_pointer(&items, json_decref);
    answer_free(answer);
    turns_run(&rig.api->turns);
    pass(0);
    return items;
}

json_t *try_to_ask(const char *command, const char *request)
{
    json_t *parameters = parsed(g_strdelimit((char *)expand(request), "'", '"'));
    json_t *items = rig.memory ? ask_in_memory(command, parameters)
                               : client_fetch(rig.hub->run_dir, command, parameters, &error);
    bool single = g_strv_contains(
        (const char *[]){"status", "stats", "reload", "drop", "block", "unblock", "disable", "enable", NULL},
        command);
    LATER(items, json_decref);
    return single ? json_array_get(items, 0) : items;
}

json_t *ask(const char *command, const char *request)
{
    json_t *answer = try_to_ask(command, request);
    CHECK_THAT(answer, "%s: %s", command, error.text);
    return answer;
}

static json_t *value(const char *command, const char *path)
{
    json_t *answer = ask(command, "{}");
    json_t *found = value_by_path(answer, path);
    CHECK_THAT(found, "%s has no %s: %.2000s", command, path, (char *)later(json_dumps(answer, 0), free));
    return found;
}

double number(const char *command, const char *path)
{
    json_t *found = value(command, path);
    return json_is_boolean(found) ? json_is_true(found) : json_number_value(found);
}

const char *word(const char *command, const char *path)
{
    return later(value_text(value(command, path)), g_free);
}

size_t rows(const char *command)
{
    return json_array_size(ask(command, "{}"));
}

struct outcome shell(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *command = later(g_strdup_vprintf(format, arguments), g_free);
    va_end(arguments);
    const char *script =
        text_of("PATH='%s':$PATH; CONF='%s'; cd '%s'; %s", (char *)later(program_beside(""), g_free),
                rig.hub ? rig.hub->config_path : "", temporary_folder(), command);
    char *out = NULL;
    char *err = NULL;
    int status = -1;
    int home = network_enter(rig.lab.hub);
    g_spawn_sync(NULL, (char *[]){"timeout", "-k5", "200", "/bin/bash", "-c", (char *)script, NULL}, NULL,
                 G_SPAWN_SEARCH_PATH, NULL, NULL, &out, &err, &status, NULL);
    network_leave(home);
    CHECK_THAT(later(out, g_free) && later(err, g_free) && !strstr(err, "Sanitizer") &&
                   !strstr(err, "runtime error"),
               "%s: %s", command, err ? err : "it did not run");
    return (struct outcome){WIFEXITED(status) ? WEXITSTATUS(status) : -1, out, err};
}

void wrap_hub(const char *line)
{
    const char *script =
        write_file("wrapper", text_of("#!/bin/sh\n%s '%s' \"$@\"\n", line, rig.hub->program), -1);
    CHECK(chmod(script, 0700) == 0);
    g_free(rig.hub->program);
    rig.hub->program = g_strdup(script);
}

pid_t strike(const char *role, int signal)
{
    pid_t victim = instance_pid(rig.hub, role);
    CHECK(victim > 0 && kill(victim, signal) == 0);
    return victim;
}

void await_replacement(pid_t victim)
{
    AWAIT(kill(victim, 0) != 0);
}

void start_service(const struct module *module)
{
    CHECK(chdir(temporary_folder()) == 0);
    hub_start_modules(rig.memory->hub, (const struct module *const[]){module, NULL});
}

void replace_control(const char *config)
{
    g_clear_pointer(&rig.api, api_free);
    CHECK_DONE(memory_hub_replace_control(rig.memory, text_of("[hub]\n%s", expand(config)), &error));
    rig.api = api_new(rig.memory->hub, -1);
}

const char *file_text(const char *path)
{
    g_autofree char *whole = g_canonicalize_filename(path, temporary_folder());
    char *text = NULL;
    if (!g_file_get_contents(whole, &text, NULL, NULL))
        return "";
    return later(text, g_free);
}
