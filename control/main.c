/* mschub-control: the event loop around the hub, and its dealings with the supervisor. */
#include <errno.h>
#include <malloc.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/channel.h"
#include "base/log.h"
#include "control/admin/http/http.h"
#include "control/admin/reloads/configs.h"
#include "control/admin/socket.h"
#include "control/core/faults.h"
#include "control/core/steps.h"
#include "control/modules.h"
#include "control/services/alerts/alerts.h"
#include "control/watchdog.h"

#define DATE_STEP (100 * MS) /* A smaller change of the date is not followed. */

/* The loop wakes this often at least, and counts as hung when a step takes longer than HUNG_STEP. */
#define LONGEST_WAIT (250 * MS)
#define HUNG_STEP (1200 * MS)

struct process {
    const char *config_path;
    struct event_base *base;
    struct hub *hub;
    struct api *api;
    struct configs *configs;
    struct server *server;
    struct http *http; /* It is NULL unless the config asks for it. */
    bool stopping;
};

static void on_supervisor(evutil_socket_t channel, UNUSED short what, void *context)
{
    struct process *process = context;
    struct signal_message message;
    int descriptor;
    if (!channel_receive(channel, &message, sizeof(message), &descriptor))
        process->stopping = true;
    else if (message.type == SIGNAL_CONFIG)
        configs_add(process->configs, &message, descriptor);
    else if (descriptor >= 0)
        close(descriptor);
}

static void on_wake(evutil_socket_t descriptor, short what, UNUSED void *context)
{
    if (what & EV_READ)
        eventfd_read(descriptor, &(eventfd_t){0});
}

static void follow_date(struct hub *hub)
{
    uint64_t date = clock_date();
    uint64_t now = clock_now();
    uint64_t expected = hub_date(hub, now);
    if (elapsed(date, expected) > DATE_STEP || elapsed(expected, date) > DATE_STEP)
        hub_set_clock(hub, now, date);
}

/* Returns when to run again. */
static uint64_t do_round(struct process *process)
{
    follow_date(process->hub);
    configs_tick(process->configs);
    uint64_t next = hub_step(process->hub, clock_now());
    if (process->http) {
        uint64_t wanted = http_tick(process->http);
        next = MIN(next, wanted);
    }
    uint64_t wanted = api_tick(process->api);
    return MIN(next, wanted);
}

static uint64_t processor_time(void)
{
    return clock_ns(CLOCK_THREAD_CPUTIME_ID) / 1000;
}

/*
 * A step is one round and the callbacks that follow it. libevent does not say how long it slept between the
 * two. So a step counts as its processor time, or as the time by which it outlasted the wait if that is more.
 */
static void do_step(struct process *process, struct event *timer)
{
    uint64_t started = clock_now();
    uint64_t processor_before = processor_time();
    watchdog_allow(HUNG_STEP);
    uint64_t next = do_round(process);

    uint64_t wait = elapsed(next, clock_now());
    wait = MIN(wait, LONGEST_WAIT);
    watchdog_allow(wait + HUNG_STEP);
    event_add(timer, &(struct timeval){.tv_usec = (suseconds_t)wait});
    event_base_loop(process->base, EVLOOP_ONCE);

    uint64_t busy = processor_time() - processor_before;
    uint64_t overrun = elapsed(clock_now(), started + wait);
    steps_note(process->hub, MAX(busy, overrun));
}

static void loop(struct process *process)
{
    struct event *timer = evtimer_new(process->base, on_wake, NULL);
    struct event *workers = event_new(process->base, FD_CONTROL_WAKE, EV_READ | EV_PERSIST, on_wake, NULL);
    struct event *supervisor =
        event_new(process->base, FD_CHANNEL, EV_READ | EV_PERSIST, on_supervisor, process);
    event_add(workers, NULL);
    event_add(supervisor, NULL);
    while (!process->stopping)
        do_step(process, timer);
    event_free(supervisor);
    event_free(workers);
    event_free(timer);
}

static struct event_base *precise_base(void)
{
    struct event_config *options = event_config_new();
    event_config_set_flag(options, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *base = event_base_new_with_config(options);
    event_config_free(options);
    return base;
}

static void start_services(struct hub *hub, bool can_store)
{
    if (!can_store) {
        fault_set(hub, "state",
                  "state_dir %s cannot be used, so a restart loses registrations and call records; mend it "
                  "and restart",
                  hub_config(hub)->state_dir);
    }
    hub_start_modules(hub, host_modules);
    if (can_store)
        alerts_keep_in(hub, ALERTS_FILE);
}

static bool start(struct process *process, const struct setup *setup, struct error *error)
{
    struct signal_message message;
    int descriptor;
    privileges_confine(&setup->account);
    struct shm *shm = shm_map(FD_SHM, error);
    if (!shm || !privileges_drop(&setup->account, error))
        return false;
    process->base = precise_base();
    if (!process->base || !watchdog_start(shm) ||
        !channel_receive(FD_CHANNEL, &message, sizeof(message), &descriptor))
        return FAIL(error, "control cannot start: %s", strerror(errno));
    bool can_store = fchdir(FD_STATE_DIR) == 0;
    process->configs = configs_new(process->config_path, can_store);
    struct config *config = configs_read_first(process->configs, descriptor, error);
    if (!config)
        return false;

    struct hub_options options = {
        .shm = shm,
        .setup = setup,
        .now = clock_now(),
        .base = process->base,
        .first_wake = FD_WORKER_WAKE,
        .trunk_shelf = {FD_TRUNK_SHELF, FD_TRUNK_SHELF_BACK},
        .drops_map = setup->driver == DRIVER_AF_XDP ? FD_DROPS_MAP : -1,
        .restoring = can_store ? storing_modules : NULL,
    };
    struct hub *hub = process->hub = hub_new(&options, config, basic_modules);
    hub_set_earliest_date(hub, message.number * SECOND); /* The first config comes with it. */
    start_services(hub, can_store);

    process->api = api_new(hub, FD_CHANNEL);
    if (can_store)
        audit_keep_in(process->api->audit, AUDIT_FILE);
    configs_start(process->configs, process->api);
    process->server = server_new(process->api, process->base, FD_LISTENER);
    if (config->http.port)
        process->http = http_new(process->api, process->base, FD_HTTP);
    return true;
}

static void stop(struct process *process)
{
    watchdog_allow(WATCHDOG_LONG_TASK);
    hub_catch_up(process->hub);
    server_free(process->server);
    g_clear_pointer(&process->http, http_free);
    configs_free(process->configs);
    api_free(process->api);
    hub_free(process->hub);
    event_base_free(process->base);
}

int main(int argc, char **argv)
{
    struct setup setup;
    struct error error = {""};
    if (!setup_receive(&setup, "mschub-control") || argc != 2)
        return EXIT_USAGE;
    log_start("control");
    mallopt(M_MMAP_THRESHOLD, 128 << 10); /* so that large passing buffers go back to the system */
    struct process process = {.config_path = argv[1]};
    if (!start(&process, &setup, &error)) {
        signal_send(FD_CHANNEL, SIGNAL_FAILED, 0, &error, -1);
        _exit(EXIT_FAILED);
    }
    do_round(&process);
    signal_send(FD_CHANNEL, SIGNAL_READY, 0, NULL, -1);
    loop(&process);
    stop(&process);
    return EXIT_DONE;
}
