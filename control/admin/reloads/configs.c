#include "control/admin/reloads/configs.h"

#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"
#include "base/log.h"
#include "bpf/prefilter.h"
#include "control/admin/reloads/kept.h"
#include "control/admin/reloads/lookups.h"
#include "control/admin/reloads/report.h"
#include "control/core/faults.h"
#include "control/core/reload.h"
#include "control/core/repeaters.h"
#include "control/core/work_queue.h"
#include <fcntl.h>

/* How long a start and a reload wait for host names that have never been looked up. */
#define PATIENCE_AT_START SECOND
#define PATIENCE_AT_RELOAD (10 * SECOND)

/* These join the bits of a reload's number, for what control asks of itself. */
enum {
    RELOAD_HOSTS = 256,  /* The text in force is read again, with its host names' new addresses. */
    RELOAD_FILTER = 512, /* Only the prefilter is brought up to date. It comes with RELOAD_HOSTS. */
};

struct configs {
    struct api *api;
    const char *path;
    bool can_store;
    int in_force; /* A descriptor with the text of the config that is in force. */
    struct lookups *lookups;
    struct work_queue *thread;
    GQueue waiting;       /* The first is the reload that is under way. */
    uint64_t refilter_at; /* When the repeaters that are shut out will have gone, or 0. */
    bool stopping;
};

struct request {
    struct configs *configs;
    unsigned flags;
    int descriptor;
    const struct config *current;
    GArray *connected, *shut_out;
    struct config *parsed;
    const struct config *in_force;
    json_t *report;
    struct error error;
    struct error keeping; /* It says why the copy could not be kept, and is empty otherwise. */
};

static char *text_of_descriptor(const struct configs *configs, int descriptor, struct error *error)
{
    size_t size;
    return descriptor_read(descriptor, configs->path, CONFIG_TEXT_MAX, &size, error);
}

/*
 * A Hytera repeater that is shut out sends keep-alives to the voice port, and would start anew if they were
 * dropped.
 */
static GArray *addresses_shut_out(struct configs *configs)
{
    const struct hub *hub = configs->api->hub;
    GArray *blocks = g_array_new(false, false, sizeof(struct address_block));
    FOR_EACH_ENDPOINT(hub, index) {
        const struct registration *registration = endpoint_registration(hub, index);
        if (repeater_is_shut_out(hub, index) && registration->protocol == PROTOCOL_MSC)
            g_array_append_vals(blocks, &(struct address_block){registration->peer.address, 32}, 1);
    }
    configs->refilter_at = blocks->len ? hub_now(hub) + SHUT_OUT_TIME + MINUTE : 0;
    return blocks;
}

/*
 * Adds the sites' addresses to `blocks`, and lets those through the prefilter if there is one. It may take
 * long.
 */
static void filter_by_sites(const struct hub *hub, const struct config *config, GArray *blocks)
{
    if (hub_drops_map(hub) < 0)
        return;
    for (uint32_t i = 0; i < config->addresses.count; i++) {
        struct id_range range = config->addresses.items[i];
        for (uint64_t at = range.first, bits; at <= range.last; at += 1ULL << bits) {
            bits = block_bits((uint32_t)at, range.last);
            g_array_append_vals(blocks, &(struct address_block){(uint32_t)at, 32 - (uint32_t)bits}, 1);
        }
    }
    struct error error;
    if (!prefilter_set_sites(FD_SITES_MAP, (void *)blocks->data, blocks->len, &error))
        log_error("%s", error.text);
}

static void free_request(void *data)
{
    struct request *request = data;
    if (request->descriptor >= 0)
        close(request->descriptor);
    g_clear_pointer(&request->connected, g_array_unref);
    g_clear_pointer(&request->shut_out, g_array_unref);
    config_free(request->parsed);
    json_decref(request->report);
    g_free(request);
}

static void show_if_undone(const struct configs *configs)
{
    struct hub *hub = configs->api->hub;
    if (hub_shm(hub)->config_is_undone)
        fault_set(hub, "undone",
                  "a reload was undone, so the config in force is not the one in %s, which the next reload "
                  "or restart "
                  "takes; mend that file, or copy %s/" CURRENT_CONFIG " over it, and reload",
                  configs->path, hub_config(hub)->state_dir);
    else
        fault_clear(hub, "undone", NULL);
}

static void warn_if_not_kept(const struct request *request)
{
    if (!request->keeping.text[0])
        return;
    g_autofree char *text = g_strdup_printf(
        "state_dir has no copy of this config, so an undo may go to another: %s", request->keeping.text);
    if (request->report)
        json_array_append_new(json_object_get(request->report, "warnings"), json_string(text));
    else
        log_warning("%s", text);
}

static void tell_outcome(const struct request *request)
{
    struct configs *configs = request->configs;
    struct hub *hub = configs->api->hub;
    if (request->in_force) {
        hub_count(hub, CONTROL_RELOADS);
        json_object_set_new(request->report, "repeaters", json_integer(repeaters_admitted(hub)));
        warn_if_not_kept(request);
        log_report(request->report, configs->path);
        show_if_undone(configs);
    } else if (!(request->flags & RELOAD_DRY_RUN)) {
        log_error("%s. The running config stays", request->error.text);
    }
    if (request->flags & RELOAD_ASKED)
        api_reloaded(configs->api, request->report, &request->error);
}

static void start_first(struct configs *configs);

static void do_nothing(UNUSED void *data)
{
}

/* A config that was only tried can be large, so the thread frees it. */
static void free_parsed(void *config)
{
    config_free(config);
}

static void finish(void *data)
{
    struct request *request = data;
    struct configs *configs = request->configs;
    if (!(request->flags & RELOAD_HOSTS))
        tell_outcome(request);
    else if (!request->in_force)
        log_error("cannot follow the new address of a site's host name: %s", request->error.text);
    else if (!(request->flags & RELOAD_FILTER))
        log_info("a site's host name has a new address");
    if (request->parsed && !configs->stopping)
        work_queue_add(configs->thread, free_parsed, do_nothing, g_steal_pointer(&request->parsed));
    free_request(g_queue_pop_head(&configs->waiting));
    start_first(configs);
}

static void keep_copy(struct request *request, int descriptor)
{
    struct error error;
    g_autofree char *text = text_of_descriptor(request->configs, descriptor, &error);
    if (!request->configs->can_store || !text)
        return;
    if (request->flags & RELOAD_UNDO ? !kept_pop(&error) : !kept_push(text, &error))
        request->keeping = error;
}

static void follow_up_on_thread(void *data)
{
    struct request *request = data;
    filter_by_sites(request->configs->api->hub, request->in_force, request->shut_out);
    if (request->flags & RELOAD_HOSTS)
        return;
    lookups_follow(request->configs->lookups, request->in_force);
    keep_copy(request, request->descriptor);
}

static void follow_up(struct request *request)
{
    request->shut_out = addresses_shut_out(request->configs);
    work_queue_add(request->configs->thread, follow_up_on_thread, finish, request);
}

/* The supervisor is told at once, so that a control which replaces this one starts with the same config. */
static void on_in_force(void *context)
{
    struct request *request = context;
    struct hub *hub = request->configs->api->hub;
    request->in_force = hub_config(hub);
    if (request->flags & RELOAD_HOSTS)
        return;
    signal_send(FD_CHANNEL, SIGNAL_APPLIED, 0, NULL, request->descriptor);
    dup3(request->descriptor, request->configs->in_force, O_CLOEXEC);
    hub_shm(hub)->config_is_undone = request->flags & RELOAD_UNDO;
}

static void on_reloaded(void *context, const struct error *error)
{
    struct request *request = context;
    if (error) {
        request->error = *error;
        g_clear_pointer(&request->report, json_decref);
        finish(request);
    } else {
        follow_up(request);
    }
}

/* An undo has no use for the file, so it works even if that cannot be read. */
static char *text_for(struct request *request)
{
    const struct configs *configs = request->configs;
    if (request->flags & RELOAD_HOSTS)
        return text_of_descriptor(configs, configs->in_force, &request->error);
    if (!(request->flags & RELOAD_UNDO))
        return request->descriptor < 0 ? NULL
                                       : text_of_descriptor(configs, request->descriptor, &request->error);
    if (!configs->can_store) {
        error_set(&request->error, "state_dir cannot be used, so no earlier config is kept");
        return NULL;
    }
    g_autofree char *text = kept_previous(&request->error);
    if (!text)
        return NULL;
    if (request->descriptor >= 0)
        close(request->descriptor);
    request->descriptor = file_in_memory(text, strlen(text));
    if (request->descriptor >= 0)
        return g_steal_pointer(&text);
    error_set(&request->error, "cannot hold the earlier config: %s", strerror(errno));
    return NULL;
}

static void parse_on_thread(void *data)
{
    struct request *request = data;
    const struct configs *configs = request->configs;
    g_autofree char *text = text_for(request);
    if (text)
        request->parsed =
            lookups_read_config(configs->lookups, configs->path, text, PATIENCE_AT_RELOAD, &request->error);
    if (!request->parsed)
        return;
    request->parsed->only_hosts_changed = request->flags & RELOAD_HOSTS;
    if (request->flags & RELOAD_HOSTS)
        return;
    request->report = reload_report(request->current, request->parsed, request->connected);
    json_object_set_new(request->report, "dry_run", json_boolean(request->flags & RELOAD_DRY_RUN));
    json_object_set_new(request->report, "undo", json_boolean(request->flags & RELOAD_UNDO));
}

static void on_parsed(void *data)
{
    struct request *request = data;
    struct hub *hub = request->configs->api->hub;
    if (request->configs->stopping)
        return;
    if (request->parsed && !(request->flags & RELOAD_DRY_RUN)) {
        hub_reload(hub, g_steal_pointer(&request->parsed),
                   (struct reload_watcher){on_in_force, on_reloaded, request});
        return;
    }
    if (request->parsed && !hub_can_take(hub, request->parsed, &request->error))
        g_clear_pointer(&request->report, json_decref);
    finish(request);
}

/* Nothing else replaces the config, so the thread may read the one in force until this request is done. */
static void start_first(struct configs *configs)
{
    struct request *request = g_queue_peek_head(&configs->waiting);
    if (!request || configs->stopping)
        return;
    request->current = hub_config(configs->api->hub);
    if (request->flags & RELOAD_FILTER) {
        request->in_force = request->current;
        follow_up(request);
        return;
    }
    if (!(request->flags & RELOAD_HOSTS))
        request->connected = connected_now(configs->api->hub);
    work_queue_add(configs->thread, parse_on_thread, on_parsed, request);
}

void configs_add(struct configs *configs, const struct signal_message *message, int descriptor)
{
    struct request *request = g_new(struct request, 1);
    *request = (struct request){configs, message->number, descriptor, .error = message->error};
    g_queue_push_tail(&configs->waiting, request);
    if (configs->waiting.length == 1)
        start_first(configs);
}

void configs_tick(struct configs *configs)
{
    if (configs->waiting.length)
        return;
    if (lookups_take_news(configs->lookups))
        configs_add(configs, &(struct signal_message){SIGNAL_CONFIG, RELOAD_HOSTS}, -1);
    else if (configs->refilter_at && hub_now(configs->api->hub) >= configs->refilter_at)
        configs_add(configs, &(struct signal_message){SIGNAL_CONFIG, RELOAD_HOSTS | RELOAD_FILTER}, -1);
}

struct configs *configs_new(const char *path, bool can_store)
{
    struct configs *configs = g_new(struct configs, 1);
    *configs = (struct configs){
        .path = path, .can_store = can_store, .in_force = -1, .lookups = lookups_new(can_store)};
    return configs;
}

struct config *configs_read_first(struct configs *configs, int descriptor, struct error *error)
{
    configs->in_force = descriptor;
    g_autofree char *text = text_of_descriptor(configs, descriptor, error);
    if (!text)
        return NULL;
    return lookups_read_config(configs->lookups, configs->path, text, PATIENCE_AT_START, error);
}

static void keep_first_on_thread(void *data)
{
    struct request *request = data;
    keep_copy(request, request->descriptor);
}

static void on_first_kept(void *request)
{
    warn_if_not_kept(request);
    free_request(request);
}

void configs_start(struct configs *configs, struct api *api)
{
    configs->api = api;
    configs->thread = work_queue_new(hub_event_base(api->hub));
    g_autoptr(GArray) shut_out = addresses_shut_out(configs);
    filter_by_sites(api->hub, hub_config(api->hub), shut_out);
    lookups_follow(configs->lookups, hub_config(api->hub));
    show_if_undone(configs);

    struct request *first = g_new(struct request, 1);
    *first = (struct request){configs, .descriptor = fcntl(configs->in_force, F_DUPFD_CLOEXEC, 0)};
    work_queue_add(configs->thread, keep_first_on_thread, on_first_kept, first);
}

void configs_free(struct configs *configs)
{
    configs->stopping = true;
    work_queue_free(configs->thread);
    g_queue_clear_full(&configs->waiting, free_request);
    lookups_free(configs->lookups);
    close(configs->in_force);
    g_free(configs);
}
