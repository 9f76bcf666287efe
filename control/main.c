/* mschub-control: the event loop around struct hub, and its dealings with the supervisor. */
#include <fcntl.h>
#include <malloc.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/channel.h"
#include "base/decode.h"
#include "bpf/prefilter.h"
#include "control/api/server.h"
#include "control/calls/history.h"
#include "control/calls/journal.h"
#include "control/cluster/mirror.h"
#include "control/cluster/role.h"
#include "control/dispatch/dispatch.h"
#include "control/http/http.h"
#include "control/names/watch.h"
#include "control/notices.h"
#include "control/paths/outlet.h"
#include "control/paths/paths.h"
#include "control/pulse.h"
#include "control/state/file.h"
#include "control/trunks/trunks.h"

#define LINK_INTERVAL (500 * MS)
#define DATE_STEP (100 * MS)

struct process {
    const char *config_path;
    struct event_base *base;
    struct hub *hub;
    struct api *api;
    struct server *server;
    struct http *http; /* or NULL */
    struct state_file *state;
    struct names_watch *names;
    struct role *role; /* these two are NULL outside a cluster */
    struct mirror *mirror;
    uint64_t next_link_look;
    bool stopping;
};

static bool filter_by(const struct hub *hub, const struct ranges *addresses, struct error *error)
{
    if (hub->drops_map < 0)
        return true;
    g_autoptr(GArray) blocks = g_array_new(false, false, sizeof(struct address_block));
    for (uint32_t i = 0; i < addresses->count; i++) {
        struct id_range range = addresses->items[i];
        for (uint64_t at = range.first, bits; at <= range.last; at += 1ULL << bits) {
            bits = block_bits((uint32_t)at, range.last);
            g_array_append_vals(blocks, &(struct address_block){(uint32_t)at, 32 - (uint32_t)bits}, 1);
        }
    }
    return prefilter_set_sites(FD_SITES_MAP, (void *)blocks->data, blocks->len, error);
}

static bool apply_config(struct process *process, int descriptor, struct error *error)
{
    struct hub *hub = process->hub;
    size_t size;
    g_autofree char *bytes =
        descriptor_read(descriptor, process->config_path, CONFIG_BYTES_MAX, &size, error);
    struct config *config = bytes ? config_parse(process->config_path, bytes, size, error) : NULL;
    hub->now = clock_now();
    if (!config || !hub_apply(hub, config, error))
        return false;
    struct error cause;
    if (!filter_by(hub, &config->addresses, &cause))
        log_error("%s", cause.text);
    return true;
}

static void reload(struct process *process, struct signal_message *message, int descriptor)
{
    struct hub *hub = process->hub;
    bool good = descriptor >= 0 && apply_config(process, descriptor, &message->error);
    if (good) {
        HUB_COUNT(hub, RELOADS);
        log_info("reloaded %s", process->config_path);
        for (guint i = 0; i < hub->config->warnings->len; i++)
            log_warning("%s", (const char *)g_ptr_array_index(hub->config->warnings, i));
        signal_send(FD_CHANNEL, SIGNAL_APPLIED, 0, NULL, descriptor);
    } else {
        log_error("%s. The running config stays", message->error.text);
    }
    if (message->number == RELOAD_ASKED)
        api_reloaded(process->api, good ? NULL : &message->error);
}

static void on_supervisor(evutil_socket_t channel, UNUSED short what, void *context)
{
    struct process *process = context;
    struct signal_message message;
    int descriptor;
    if (!channel_receive(channel, &message, sizeof(message), &descriptor))
        process->stopping = true;
    else if (message.type == SIGNAL_CONFIG)
        reload(process, &message, descriptor);
    if (descriptor >= 0)
        close(descriptor);
}

static void on_wake(evutil_socket_t descriptor, short what, UNUSED void *context)
{
    if (what & EV_READ)
        eventfd_read(descriptor, &(eventfd_t){0});
}

static void follow_date(struct hub *hub)
{
    uint64_t offset = clock_date() - clock_now();
    if (offset - hub->date_offset + DATE_STEP > 2 * DATE_STEP)
        hub->date_offset = offset;
}

static void want(uint64_t *next, uint64_t time)
{
    *next = MIN(*next, time);
}

/* Returns when to run again. */
static uint64_t do_round(struct process *process)
{
    struct hub *hub = process->hub;
    pulse_renew();
    follow_date(hub);
    uint64_t next = hub_step(hub, clock_now());
    if (process->role) {
        want(&next, role_tick(process->role));
        want(&next, mirror_tick(process->mirror));
    }
    want(&next, trunks_tick(hub->trunks));
    want(&next, dispatch_tick(hub->dispatch));
    want(&next, hub_flush(hub) ? 0 : UINT64_MAX);
    if (process->state)
        want(&next, state_file_tick(process->state));
    if (hub->history)
        history_tick(hub->history);
    if (process->http)
        want(&next, http_tick(process->http));
    names_watch_tick(process->names);
    if (hub->now >= process->next_link_look) {
        process->next_link_look = hub->now + LINK_INTERVAL;
        outlet_check(hub);
    }
    return next;
}

static void loop(struct process *process)
{
    struct event *events[] = {
        evtimer_new(process->base, on_wake, NULL),
        event_new(process->base, FD_CONTROL_WAKE, EV_READ | EV_PERSIST, on_wake, NULL),
        event_new(process->base, FD_CHANNEL, EV_READ | EV_PERSIST, on_supervisor, process),
    };
    event_add(events[1], NULL);
    event_add(events[2], NULL);
    while (!process->stopping) {
        uint64_t next = do_round(process);
        uint64_t wait = elapsed(next, clock_now());
        event_add(events[0], &(struct timeval){(time_t)(wait / SECOND), (suseconds_t)(wait % SECOND)});
        event_base_loop(process->base, EVLOOP_ONCE);
    }
    for (size_t i = 0; i < COUNT_OF(events); i++)
        event_free(events[i]);
}

static struct event_base *precise_base(void)
{
    struct event_config *options = event_config_new();
    event_config_set_flag(options, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *base = event_base_new_with_config(options);
    event_config_free(options);
    return base;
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
    if (!process->base || !pulse_start(shm) ||
        !channel_receive(FD_CHANNEL, &message, sizeof(message), &descriptor))
        return FAIL(error, "control cannot start: %s", strerror(errno));

    struct hub *hub = process->hub = hub_new(shm, setup, clock_now());
    hub->first_wake = FD_WORKER_WAKE;
    hub->drops_map = setup->driver == DRIVER_AF_XDP ? FD_DROPS_MAP : -1;
    hub->paths = setup->driver == DRIVER_AF_XDP ? paths_new() : NULL;
    bool good = apply_config(process, descriptor, error);
    close(descriptor);
    if (!good)
        return false;
    if (fchdir(FD_STATE_DIR) == 0) {
        process->state = state_file_new(hub, process->base);
        if (hub->config->call_records) /* with its first config the supervisor sends the earliest date */
            hub->history = history_new(hub, process->base, message.number * SECOND);
    } else {
        trouble_set(hub, TROUBLE_STATE,
                    "state_dir %s cannot be used, so a restart loses registrations and call records; mend it "
                    "and restart",
                    hub->config->state_dir);
    }
    process->names = names_watch_new(hub, process->base);
    process->role = setup->floating ? role_new(hub, process->base) : NULL;
    process->mirror = setup->floating ? mirror_new(hub, process->base) : NULL;
    trunks_new(hub, process->base);
    dispatch_new(hub, process->base);
    process->api = api_new(hub, FD_CHANNEL);
    process->server = server_new(process->api, process->base, FD_LISTENER);
    process->http = hub->config->http.port ? http_new(process->api, process->base, FD_HTTP) : NULL;
    return true;
}

static void stop(struct process *process)
{
    struct hub *hub = process->hub;
    hub_step(hub, clock_now());
    server_free(process->server);
    g_clear_pointer(&process->http, http_free);
    if (process->state)
        state_file_free(process->state);
    if (hub->history) {
        journal_close_calls(hub);
        history_free(hub->history);
    }
    hub->history = NULL;
    g_clear_pointer(&process->mirror, mirror_free);
    g_clear_pointer(&process->role, role_free);
    names_watch_free(process->names);
    dispatch_free(hub->dispatch);
    trunks_free(hub->trunks);
    api_free(process->api);
    g_clear_pointer(&hub->paths, paths_free);
    hub_free(hub);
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
