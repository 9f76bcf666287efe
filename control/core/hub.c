/* Starting and stopping the core and its modules, and one step of the loop. */
#include "base/fair_table.h"
#include "control/core/holds.h"
#include "control/core/internal.h"

#define LONGEST_SWEEP_INTERVAL (SECOND / 2)

enum { SWEPT_IN_ONE_STEP = 4096 };

static void start_module(struct hub *hub, const struct module *module)
{
    size_t count = 0;
    while (hub->modules[count].module)
        count++;
    g_assert(count < MODULES_MAX);

    struct running_module running = {module, module->start(hub)};
    if (!running.state)
        return;
    hub->modules[count] = running;
    if (module->protocol)
        hub->protocols[module->protocol->id] = running;
    if (hub->config_count && module->reconfigure)
        module->reconfigure(running.state);
}

void hub_start_modules(struct hub *hub, const struct module *const *modules)
{
    for (; *modules; modules++) {
        if (!hub_module_state(hub, *modules))
            start_module(hub, *modules);
    }
}

/* At the start there is no config to go back to, so repeaters that do not fit are only reported. */
static void publish_first_tables(struct hub *hub)
{
    FOR_EACH_ENDPOINT(hub, index)
        endpoint_place(hub, index);
    routing_build(hub->live->routing, routing_take_changes(hub->live->routing));
    routing_go_live(hub->live->routing);
    hub->config_count = 1;
    FOR_EACH_ENDPOINT(hub, index)
        admission_review_anew(hub, index);
}

struct hub *hub_new(const struct hub_options *options, struct config *config,
                    const struct module *const *modules)
{
    struct hub *hub = g_new(struct hub, 1);
    *hub = (struct hub){
        .shm = options->shm,
        .setup = *options->setup,
        .base = options->base,
        .first_wake = options->first_wake,
        .drops_map = options->drops_map,
        .trunk_shelf = options->trunk_shelf,
        .virtual_clock = !options->base,
        .now = options->now,
        .date_offset = clock_date() - options->now,
        .least_offset = (int64_t)(clock_date() - options->now),
        .live = ruleset_new(options->shm, config),
        .recheck = g_array_new(false, false, sizeof(uint32_t)),
        .endpoints = g_new0(struct endpoint, ENDPOINT_INDEXES),
        .addresses = g_hash_table_new(NULL, NULL),
        .admission = admission_new(),
        .problems = problems_new(),
        .drop_log = drop_log_new(),
        .text_formats = text_formats_new(),
        .faults = faults_new(),
    };
    if (hub->setup.driver == DRIVER_AF_XDP)
        hub->paths = paths_new();
    hub->reload = reload_new(hub);
    PUBLISH(hub->shm->tap.on, false);

    holds_adopt(hub);
    endpoints_adopt(hub, modules);
    hub_start_modules(hub, modules);
    if (options->restoring)
        hub_start_modules(hub, options->restoring);
    publish_first_tables(hub);
    reload_retire(hub->reload, NULL);
    ANNOUNCE(hub, reconfigure);
    return hub;
}

void hub_free(struct hub *hub)
{
    reload_free(hub->reload);
    for (size_t place = MODULES_MAX; place-- > 0;) {
        struct running_module running = hub->modules[place];
        if (running.module && running.module->stop)
            running.module->stop(running.state);
        hub->modules[place] = (struct running_module){0};
    }
    g_clear_pointer(&hub->paths, paths_free);
    g_array_unref(hub->faults);
    fair_table_free(hub->text_formats);
    g_free(hub->drop_log);
    problems_free(hub->problems);
    holds_free(hub->holds);
    admission_free(hub->admission);
    g_hash_table_unref(hub->addresses);
    g_free(hub->endpoints);
    g_array_unref(hub->recheck);
    ruleset_free(hub->live);
    g_free(hub);
}

static void sweep_endpoint(struct hub *hub, uint32_t index)
{
    if (endpoint_is_repeater(hub, index)) {
        const struct running_module *running = module_of(hub, index);
        if (elapsed(hub->now, hub->endpoints[index].heard) >= hub_config(hub)->repeater_timeout) {
            endpoint_remove(hub, index, "its keep-alives stopped");
            return;
        }
        if (repeater_is_shut_out(hub, index) && hub->now >= registration_at(hub, index)->shut_out_until) {
            endpoint_remove(hub, index, "it matches no site");
            return;
        }
        if (running->module->protocol->tend)
            running->module->protocol->tend(running->state, index);
    }
    if (endpoint_is_in_use(hub, index))
        dynamic_expire(hub, index);
}

/* A sweep visits every endpoint, some in each step, and then every module. */
static void sweep(struct hub *hub)
{
    if (!hub->sweep_at) {
        const struct config *config = hub_config(hub);
        uint64_t shortest_timeout = MIN(config->repeater_timeout, config->dynamic_timeout);
        hub->next_sweep = hub->now + MIN(shortest_timeout / 10, LONGEST_SWEEP_INTERVAL);
        hub->sweep_at = 1;
    }

    /* A standby hears no keep-alives, so nothing times out there. */
    uint32_t used = hub_is_standby(hub) ? 0 : shm_endpoints_used(hub->shm);
    uint32_t end = MIN(used, hub->sweep_at + SWEPT_IN_ONE_STEP);
    for (; hub->sweep_at < end; hub->sweep_at++) {
        if (registration_at(hub, hub->sweep_at)->kind != ENDPOINT_FREE)
            sweep_endpoint(hub, hub->sweep_at);
    }
    if (hub->sweep_at < used)
        return;

    hub->sweep_at = 0;
    ANNOUNCE(hub, sweep);
    drop_log_sweep(hub);
    problems_sweep(hub);
}

void hub_sweep_by(struct hub *hub, uint64_t time)
{
    hub->next_sweep = MIN(hub->next_sweep, time);
}

bool hub_flush(struct hub *hub)
{
    bool more_to_publish = placement_publish(hub);
    holds_publish(hub);
    rings_wake_workers(hub);
    shm_announce_sleep(&hub->shm->control_asleep);
    return more_to_publish || rings_have_messages(hub);
}

void hub_catch_up(struct hub *hub)
{
    hub_read_clock(hub);
    rings_read(hub);
    hub_flush(hub);
}

uint64_t hub_step(struct hub *hub, uint64_t now)
{
    hub->now = now;
    rings_read(hub);
    if (hub->sweep_at || now >= hub->next_sweep)
        sweep(hub);
    bool reloading = reload_step(hub->reload);

    uint64_t next = holds_step(hub) ? now : holds_next_due(hub);
    for (const struct running_module *running = hub->modules; running->module; running++) {
        if (running->module->tick) {
            uint64_t wanted = running->module->tick(running->state);
            next = MIN(next, wanted);
        }
    }
    if (hub_flush(hub) || reloading || hub->sweep_at)
        return now;
    return MIN(next, hub->next_sweep);
}

void hub_set_standby(struct hub *hub, bool standby)
{
    PUBLISH(hub->shm->standby, standby);
    hub->changes++;

    /* The repeaters' keep-alives went to the other hub. */
    FOR_EACH_ENDPOINT(hub, index)
        hub->endpoints[index].heard = hub->now;
    ANNOUNCE(hub, on_role_change);
}
