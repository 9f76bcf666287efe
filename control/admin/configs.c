#include "control/admin/configs.h"

#include <unistd.h>

#include "base/decode.h"
#include "base/log.h"
#include "bpf/prefilter.h"
#include "control/core/reload.h"
#include "control/core/work_queue.h"

struct configs {
    struct api *api;
    const char *path;
    struct work_queue *thread;
    GQueue waiting; /* The first is the reload that is under way. */
    bool stopping;
};

struct request {
    struct configs *configs;
    int descriptor;
    bool asked; /* A client waits for the outcome. */
    struct config *parsed;
    const struct config *in_force;
    struct error error;
};

struct config *config_from_descriptor(int descriptor, const char *path, struct error *error)
{
    size_t size;
    g_autofree char *bytes = descriptor_read(descriptor, path, CONFIG_BYTES_MAX, &size, error);
    return bytes ? config_parse(path, bytes, size, error) : NULL;
}

void filter_by_sites(const struct hub *hub, const struct config *config)
{
    if (hub_drops_map(hub) < 0)
        return;
    g_autoptr(GArray) blocks = g_array_new(false, false, sizeof(struct address_block));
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
    config_free(request->parsed);
    g_free(request);
}

static void start_first(struct configs *configs);

static void finish(void *data)
{
    struct request *request = data;
    struct configs *configs = request->configs;
    const struct config *config = request->in_force;
    if (config) {
        hub_count(configs->api->hub, CONTROL_RELOADS);
        log_info("reloaded %s", configs->path);
        for (guint i = 0; i < config->warnings->len; i++)
            log_warning("%s", (const char *)g_ptr_array_index(config->warnings, i));
    } else {
        log_error("%s. The running config stays", request->error.text);
    }
    if (request->asked)
        api_reloaded(configs->api, config ? NULL : &request->error);
    free_request(g_queue_pop_head(&configs->waiting));
    start_first(configs);
}

static void filter_on_thread(void *data)
{
    const struct request *request = data;
    filter_by_sites(request->configs->api->hub, request->in_force);
}

/* The supervisor is told at once, so that a control which replaces this one starts with the same config. */
static void on_in_force(void *context)
{
    struct request *request = context;
    request->in_force = hub_config(request->configs->api->hub);
    signal_send(FD_CHANNEL, SIGNAL_APPLIED, 0, NULL, request->descriptor);
}

static void on_reloaded(void *context, const struct error *error)
{
    struct request *request = context;
    if (error) {
        request->error = *error;
        finish(request);
    } else {
        work_queue_add(request->configs->thread, filter_on_thread, finish, request);
    }
}

static void parse_on_thread(void *data)
{
    struct request *request = data;
    if (request->descriptor >= 0)
        request->parsed =
            config_from_descriptor(request->descriptor, request->configs->path, &request->error);
}

static void on_parsed(void *data)
{
    struct request *request = data;
    if (request->configs->stopping)
        return;
    if (request->parsed)
        hub_reload(request->configs->api->hub, g_steal_pointer(&request->parsed),
                   (struct reload_watcher){on_in_force, on_reloaded, request});
    else
        finish(request);
}

static void start_first(struct configs *configs)
{
    if (configs->waiting.length && !configs->stopping)
        work_queue_add(configs->thread, parse_on_thread, on_parsed, g_queue_peek_head(&configs->waiting));
}

void configs_add(struct configs *configs, const struct signal_message *message, int descriptor)
{
    struct request *request = g_new(struct request, 1);
    *request = (struct request){
        .configs = configs,
        .descriptor = descriptor,
        .asked = message->number == RELOAD_ASKED,
        .error = message->error,
    };
    g_queue_push_tail(&configs->waiting, request);
    if (configs->waiting.length == 1)
        start_first(configs);
}

struct configs *configs_new(struct api *api, const char *path)
{
    struct configs *configs = g_new(struct configs, 1);
    *configs = (struct configs){.api = api, .path = path, .thread = work_queue_new(hub_event_base(api->hub))};
    return configs;
}

void configs_free(struct configs *configs)
{
    configs->stopping = true;
    work_queue_free(configs->thread);
    g_queue_clear_full(&configs->waiting, free_request);
    g_free(configs);
}
