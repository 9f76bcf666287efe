/* The set of trunks: following the config, and taking over from the last control. */
#include "control/core/problems.h"
#include "control/core/rings.h"
#include "control/core/trunks/internal.h"

#define UPKEEP_INTERVAL (250 * MS)
#define CLOSING_INTERVAL (2 * MS)

const GPtrArray *trunks_all(const struct hub *hub)
{
    const struct trunks *trunks = hub_module_state(hub, &trunks_module);
    return trunks->all;
}

struct trunk *trunk_of_notice(const struct hub *hub, const struct trunk_notice *notice)
{
    const struct trunks *trunks = hub_module_state(hub, &trunks_module);
    struct trunk *trunk = trunks->by_place[notice->place];
    if (!trunk || trunk->settings.serial != notice->serial)
        return NULL;
    return trunk;
}

void trunk_publish(struct trunk *trunk)
{
    struct shared_trunks *shared = trunk->trunks->shared;
    trunk_settings_store(trunk->shared, &trunk->settings);
    PUBLISH(shared->changes, shared->changes + 1);
    rings_wake_soon(trunk->hub);
}

const char *trunk_why_unreachable(const struct trunk *trunk)
{
    if (trunk->socket && trunk->settings.remote.address)
        return NULL;
    if (*trunk->trouble.text)
        return trunk->trouble.text;
    if (!trunk->socket)
        return "its socket is being opened";
    return "its name is being looked up";
}

static struct trunk *new_trunk(struct trunks *trunks, uint32_t place, const char *name,
                               enum protocol_id protocol)
{
    struct trunk *trunk = g_new(struct trunk, 1);
    *trunk = (struct trunk){{SECTION_TRUNK}, trunks->hub, trunks, protocol, &trunks->shared->all[place]};
    g_strlcpy(trunk->local.name, name, sizeof(trunk->local.name));
    trunks->by_place[place] = trunk;
    g_ptr_array_add(trunks->all, trunk);
    return trunk;
}

static void free_trunk(gpointer pointer)
{
    struct trunk *trunk = pointer;
    trunk->trunks->by_place[trunk->shared - trunk->trunks->shared->all] = NULL;
    g_free(trunk->remote_text);
    g_free(trunk);
}

static void remove_trunk(struct trunk *trunk)
{
    uint32_t listener = trunk->settings.listener;
    socket_release(trunk);
    trunk->settings = (struct trunk_settings){0};
    trunk_publish(trunk);
    for (uint32_t i = 0; i < trunk_cells_used(trunk->shared); i++) {
        uint32_t lane = ORDERED_SWAP(trunk->shared->lanes[i].endpoint, 0) % ENDPOINT_INDEXES;
        if (local_of(trunk->hub, lane) == &trunk->local)
            endpoint_remove(trunk->hub, lane, NULL);
    }
    endpoint_remove(trunk->hub, listener, NULL);
    g_ptr_array_remove(trunk->trunks->all, trunk);
}

/* A place that the dataplane still serves is the last choice. Returns TRUNKS_MAX if none is free. */
static uint32_t free_place(const struct trunks *trunks)
{
    uint32_t fallback = TRUNKS_MAX;
    for (uint32_t place = 0; place < TRUNKS_MAX; place++) {
        if (trunks->by_place[place])
            continue;
        if (!ACQUIRE(trunks->shared->all[place].served))
            return place;
        fallback = place;
    }
    return fallback;
}

/* The config has no more trunks than there are places. */
static void add_trunk(struct trunks *trunks, const struct site *site)
{
    uint32_t place = free_place(trunks);
    struct trunk *trunk = new_trunk(trunks, place, site->name, site->protocol);
    trunk->settings.listener = local_open(trunks->hub, site->protocol, &trunk->local, true);
    if (!trunk->settings.listener) {
        log_limited(trunks->hub, LEVEL_ERROR, "trunk %s is not opened: " NO_ENDPOINT_FREE, site->name);
        g_ptr_array_remove(trunks->all, trunk);
        return;
    }
    trunk->settings.serial = trunks_new_serial(trunks);
    for (uint32_t i = 0; i < trunk_cells_used(trunk->shared); i++)
        PUBLISH(trunk->shared->lanes[i].endpoint, 0);
    PUBLISH(trunk->shared->cells_used, 0);
    PUBLISH(trunk->shared->ask_at, 0);
    PUBLISH(trunks->shared->used, MAX(trunk_places_used(trunks->shared), place + 1));
}

static void configure_trunk(struct trunk *trunk)
{
    const struct site *site = trunk_site(trunk);
    if (trunk->socket && !address_port_equal(trunk->socket->label.at, site->listen_at))
        socket_release(trunk);
    trunk->settings.network_id = site->network_id;
    trunk->settings.jitter_buffer = (uint32_t)site->jitter_buffer;
    trunk->settings.is_homebrew = site->protocol == PROTOCOL_HOMEBREW_TRUNK;
    if (!trunk->settings.is_homebrew)
        trunk->settings.key = signature_prepare(site->key, strlen(site->key));
    remote_follow(trunk);
    trunk_publish(trunk);
}

static void do_upkeep(struct trunks *trunks)
{
    sockets_publish(trunks);
    for (guint i = 0; i < trunks->all->len; i++) {
        socket_open(g_ptr_array_index(trunks->all, i));
        remote_follow(g_ptr_array_index(trunks->all, i));
    }
    sockets_publish(trunks);
}

static void reconfigure(void *state)
{
    struct trunks *trunks = state;
    const struct config *config = hub_config(trunks->hub);
    g_autoptr(GHashTable) present = g_hash_table_new(NULL, NULL);
    for (guint i = trunks->all->len; i-- > 0;) {
        struct trunk *trunk = g_ptr_array_index(trunks->all, i);
        const struct site *site = trunk_site(trunk);
        if (site && site->protocol == trunk->protocol)
            g_hash_table_add(present, (gpointer)site);
        else
            remove_trunk(trunk);
    }
    for (guint i = 0; i < config->sites->len; i++) {
        const struct site *site = config_site(config, i);
        if (site->section == SECTION_TRUNK && !g_hash_table_contains(present, site))
            add_trunk(trunks, site);
    }
    for (guint i = 0; i < trunks->all->len; i++)
        configure_trunk(g_ptr_array_index(trunks->all, i));
    trunks->next_upkeep = 0;
}

static uint64_t tick(void *state)
{
    struct trunks *trunks = state;
    uint64_t now = hub_now(trunks->hub);
    /* A hub in memory opens no sockets until it has been given an event base. */
    if (!hub_event_base(trunks->hub) || (!trunks->all->len && !trunks->shelf_is_behind))
        return UINT64_MAX;
    if (now < trunks->next_upkeep)
        return trunks->next_upkeep;
    do_upkeep(trunks);
    trunks->next_upkeep = now + UPKEEP_INTERVAL;
    if (sockets_are_closing(trunks))
        trunks->next_upkeep = now + CLOSING_INTERVAL;
    return trunks->next_upkeep;
}

static bool is_unclaimed(const struct hub *hub, uint32_t index)
{
    return endpoint_registration(hub, index)->kind == ENDPOINT_TRUNK && !local_of(hub, index);
}

static void adopt_trunk(struct trunks *trunks, uint32_t place)
{
    struct hub *hub = trunks->hub;
    struct shared_trunk *shared = &trunks->shared->all[place];
    struct trunk_settings settings = trunk_settings_load(shared);
    if (!settings.serial)
        return;
    if (!is_unclaimed(hub, settings.listener)) {
        trunk_settings_store(shared, &(struct trunk_settings){0});
        return;
    }
    const struct registration *registration = endpoint_registration(hub, settings.listener);
    struct trunk *trunk = new_trunk(trunks, place, registration->site, registration->protocol);
    trunk->settings = settings;
    local_adopt(hub, settings.listener, &trunk->local, true);
    socket_adopt(trunk);
    for (uint32_t i = 0; i < trunk_cells_used(shared); i++) {
        uint32_t lane = ACQUIRE(shared->lanes[i].endpoint) % ENDPOINT_INDEXES;
        if (is_unclaimed(hub, lane))
            local_adopt(hub, lane, &trunk->local, false);
        else
            PUBLISH(shared->lanes[i].endpoint, 0);
    }
}

static void *start(struct hub *hub)
{
    struct trunks *trunks = g_new0(struct trunks, 1);
    trunks->hub = hub;
    trunks->shared = &hub_shm(hub)->trunks;
    trunks->all = g_ptr_array_new_with_free_func(free_trunk);
    sockets_adopt(trunks);
    for (uint32_t place = 0; place < trunk_places_used(trunks->shared); place++)
        adopt_trunk(trunks, place);
    PUBLISH(trunks->shared->changes, trunks->shared->changes + 1);

    /* The last control may have died as it opened or closed these. */
    FOR_EACH_ENDPOINT(hub, index) {
        if (is_unclaimed(hub, index))
            endpoint_remove(hub, index, NULL);
    }
    return trunks;
}

static void stop(void *state)
{
    struct trunks *trunks = state;
    g_clear_pointer(&trunks->lookups, work_queue_free);
    g_ptr_array_unref(trunks->all);
    g_ptr_array_unref(trunks->sockets);
    g_free(trunks);
}

const struct module trunks_module = {
    .start = start,
    .stop = stop,
    .reconfigure = reconfigure,
    .tick = tick,
    .on_trunk_notice = trunks_on_notice,
};
