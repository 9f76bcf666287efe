/* The set of trunks: following the config, and their host names. */
#include "base/datagram.h"
#include "base/text.h"
#include "control/core/problems.h"
#include "control/protocols/openbridge/internal.h"
#include "control/protocols/openbridge/lanes.h"
#include "control/protocols/openbridge/memory.h"
#include "control/protocols/openbridge/openbridge.h"
#include "control/protocols/openbridge/stream_ids.h"

#define UPKEEP_INTERVAL (250 * MS)
#define RESOLVE_RETRY (5 * SECOND)
#define REPLAY_MEMORY HOUR
#define SENT_MEMORY (10 * MINUTE) /* enough for a long call, and for its return by a far parrot */

#define X(id, name, help) {name, help},
const struct counter_name trunk_counter_names[TRUNK_COUNTER_COUNT] = {TRUNK_COUNTERS(X)};
#undef X

struct lookup {
    struct trunks *trunks;
    uint32_t trunk;
    char *text;
    struct address_port found;
    bool good;
    struct error error;
};

static void look_up(void *data)
{
    struct lookup *lookup = data;
    lookup->good = host_resolve(lookup->text, &lookup->found.address, &lookup->found.port, &lookup->error);
}

/* A name that stops resolving keeps its last address. */
static void on_looked_up(void *data)
{
    struct lookup *lookup = data;
    for (guint i = 0; i < lookup->trunks->all->len; i++) {
        struct trunk *trunk = g_ptr_array_index(lookup->trunks->all, i);
        struct hub *hub = trunk->hub;
        if (trunk->number != lookup->trunk)
            continue;
        trunk->resolving = false;
        if (strcmp(lookup->text, trunk->remote_text) != 0)
            continue;
        trunk->next_resolve =
            hub_now(hub) + (lookup->good ? hub_config(hub)->resolve_interval
                                         : MIN(RESOLVE_RETRY, hub_config(hub)->resolve_interval));
        if (lookup->good && !address_port_equal(trunk->remote, lookup->found))
            log_limited(hub, LEVEL_INFO, "trunk %s: %s is at %s", trunk->local.name, lookup->text,
                        address_text(lookup->found.address).text);
        if (!lookup->good && strcmp(trunk->trouble.text, lookup->error.text) != 0)
            log_limited(hub, LEVEL_WARNING, "trunk %s: %s", trunk->local.name, lookup->error.text);
        trunk->remote = lookup->good ? lookup->found : trunk->remote;
        if (trunk->port)
            trunk->trouble = lookup->error;
    }
    g_free(lookup->text);
    g_free(lookup);
}

static void resolve(struct trunk *trunk)
{
    const char *remote = trunk_site(trunk)->remote;
    if (g_strcmp0(remote, trunk->remote_text) != 0) {
        g_free(trunk->remote_text);
        trunk->remote_text = g_strdup(remote);
        trunk->remote = (struct address_port){0};
        trunk->next_resolve =
            address_port_parse(remote, &trunk->remote.address, &trunk->remote.port) ? UINT64_MAX : 0;
    }
    if (trunk->resolving || hub_now(trunk->hub) < trunk->next_resolve)
        return;
    trunk->resolving = true;
    trunk->last_resolve = hub_now(trunk->hub);
    work_queue_add(trunk->trunks->work_queue, look_up, on_looked_up,
                   g_memdup2(&(struct lookup){trunk->trunks, trunk->number, g_strdup(remote), trunk->remote},
                             sizeof(struct lookup)));
}

static void open_port(struct trunk *trunk)
{
    struct error error = {""};
    if (trunk->port)
        return;
    trunk->port = trunk_port_open(trunk->trunks, trunk_site(trunk)->listen_at, &error);
    if (!trunk->port && strcmp(error.text, trunk->trouble.text) != 0)
        log_limited(trunk->hub, LEVEL_ERROR, "trunk %s: %s", trunk->local.name, error.text);
    trunk->trouble = error;
}

static void free_trunk(gpointer pointer)
{
    struct trunk *trunk = pointer;
    inbounds_clear(trunk);
    lanes_close_all(trunk);
    outbounds_expire(trunk, UINT64_MAX);
    endpoint_remove(trunk->hub, trunk->listener, NULL);
    trunk_port_release(trunk->trunks, trunk->port);
    memory_free(trunk->taken);
    g_hash_table_unref(trunk->conversations);
    g_hash_table_unref(trunk->shares);
    g_hash_table_unref(trunk->outbounds);
    g_hash_table_unref(trunk->latest);
    g_free(trunk->remote_text);
    g_free(trunk);
}

static void add_trunk(struct trunks *trunks, const struct site *site)
{
    struct trunk *trunk = g_new(struct trunk, 1);
    *trunk = (struct trunk){{SECTION_TRUNK}, trunks, trunks->hub, ++trunks->numbered};
    g_strlcpy(trunk->local.name, site->name, sizeof(trunk->local.name));
    trunk->listener = local_open(trunks->hub, PROTOCOL_OPENBRIDGE, &trunk->local, true);
    if (!trunk->listener) {
        log_limited(trunks->hub, LEVEL_ERROR, "trunk %s is not opened: " NO_ENDPOINT_FREE, site->name);
        g_free(trunk);
        return;
    }
    trunk->reloaded = trunks->configured;
    trunk->taken = memory_new(trunks->hub, REPLAY_MEMORY);
    trunk->conversations = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_queue_free);
    trunk->shares = g_hash_table_new(NULL, NULL);
    trunk->latest = g_hash_table_new(NULL, NULL);
    trunk->outbounds = g_hash_table_new(NULL, NULL);
    g_ptr_array_add(trunks->all, trunk);
}

static void reconfigure(void *state)
{
    struct trunks *trunks = state;
    const struct config *config = hub_config(trunks->hub);
    g_autoptr(GHashTable) present = g_hash_table_new(NULL, NULL);
    for (guint i = trunks->all->len; i-- > 0;) {
        struct trunk *trunk = g_ptr_array_index(trunks->all, i);
        if (!trunk_site(trunk)) {
            g_ptr_array_remove_index(trunks->all, i);
            continue;
        }
        g_hash_table_add(present, (gpointer)trunk_site(trunk));
        if (trunk->port && !address_port_equal(trunk_port_address(trunk->port), trunk_site(trunk)->listen_at))
            trunk_port_release(trunks, g_steal_pointer(&trunk->port));
    }
    for (guint i = 0; i < config->sites->len; i++) {
        if (config_site(config, i)->protocol == PROTOCOL_OPENBRIDGE &&
            !g_hash_table_contains(present, config_site(config, i)))
            add_trunk(trunks, config_site(config, i));
    }
    trunks->configured = true;
    trunks->next_upkeep = 0;
}

static uint64_t tick(void *state)
{
    struct trunks *trunks = state;
    uint64_t now = hub_now(trunks->hub);
    if (now >= trunks->next_upkeep) {
        trunks->next_upkeep = now + UPKEEP_INTERVAL;
        for (guint i = 0; i < trunks->all->len; i++) {
            struct trunk *trunk = g_ptr_array_index(trunks->all, i);
            open_port(trunk);
            resolve(trunk);
            outbounds_expire(trunk, elapsed(now, hub_config(trunks->hub)->call_timeout + SECOND));
            lanes_close_unused(trunk);
            memory_expire(trunk->taken);
        }
        memory_expire(trunks->sent);
    }
    return inbounds_tick(trunks);
}

static void *start(struct hub *hub)
{
    if (!hub_event_base(hub))
        return NULL;
    struct trunks *trunks = g_new(struct trunks, 1);
    *trunks = (struct trunks){
        .hub = hub,
        .work_queue = work_queue_new(hub_event_base(hub)),
        .all = g_ptr_array_new_with_free_func(free_trunk),
        .ports = g_ptr_array_new(),
        .started = hub_now(hub),
        .schedule = g_sequence_new(NULL),
        .by_lane = g_hash_table_new(NULL, NULL),
        .outgoing = g_hash_table_new(NULL, NULL),
        .sent = memory_new(hub, SENT_MEMORY),
        .stream_ids = stream_ids_new(hub),
    };
    return trunks;
}

static void stop(void *state)
{
    struct trunks *trunks = state;
    work_queue_free(trunks->work_queue);
    g_ptr_array_unref(trunks->all);
    g_ptr_array_unref(trunks->ports);
    g_sequence_free(trunks->schedule);
    g_hash_table_unref(trunks->by_lane);
    g_hash_table_unref(trunks->outgoing);
    memory_free(trunks->sent);
    stream_ids_free(trunks->stream_ids);
    g_free(trunks);
}

static struct trunk *trunk_of(const struct trunks *trunks, uint32_t index)
{
    return (struct trunk *)local_of(trunks->hub, index);
}

static void deliver(void *state, const struct slot_message *copy)
{
    outbound_hear(trunk_of(state, slot_endpoint(copy->slot)), copy);
}

static void describe(void *state, uint32_t index, struct description *description)
{
    const struct trunk *trunk = trunk_of(state, index);
    if (!trunk_is_up(trunk))
        description->why_down = *trunk->trouble.text ? trunk->trouble.text : "its name is being looked up";
}

static const struct protocol protocol = {
    .id = PROTOCOL_OPENBRIDGE,
    .deliver = deliver,
    .takes_many_calls = true,
    .describe = describe,
    .listing = &trunk_listing,
};

const struct module openbridge_module = {
    .protocol = &protocol,
    .start = start,
    .stop = stop,
    .reconfigure = reconfigure,
    .tick = tick,
};
