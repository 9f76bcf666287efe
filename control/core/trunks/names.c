/* Finding the far end of a trunk by its host name. */
#include "base/datagram.h"
#include "base/text.h"
#include "control/core/problems.h"
#include "control/core/trunks/internal.h"

#define RESOLVE_RETRY (5 * SECOND)
#define HASTY_RESOLVE (2 * SECOND)

struct lookup {
    struct trunks *trunks;
    uint32_t place, serial;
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
static void take_answer(struct trunk *trunk, const struct lookup *lookup)
{
    struct hub *hub = trunk->hub;
    uint64_t interval = hub_config(hub)->resolve_interval;
    if (!lookup->good)
        interval = MIN(interval, RESOLVE_RETRY);
    trunk->next_resolve = hub_now(hub) + interval;
    if (!lookup->good && strcmp(trunk->trouble.text, lookup->error.text) != 0)
        log_limited(hub, LEVEL_WARNING, "trunk %s: %s", trunk->local.name, lookup->error.text);
    if (trunk->socket)
        trunk->trouble = lookup->error;
    if (!lookup->good || address_port_equal(trunk->settings.remote, lookup->found))
        return;
    log_limited(hub, LEVEL_INFO, "trunk %s: %s is at %s", trunk->local.name, lookup->text,
                address_text(lookup->found.address).text);
    trunk->settings.remote = lookup->found;
    trunk_publish(trunk);
}

static void on_looked_up(void *data)
{
    struct lookup *lookup = data;
    struct trunk *trunk = lookup->trunks->by_place[lookup->place];
    if (trunk && trunk->settings.serial == lookup->serial) {
        trunk->resolving = false;
        if (!strcmp(lookup->text, trunk->remote_text))
            take_answer(trunk, lookup);
    }
    g_free(lookup->text);
    g_free(lookup);
}

/* An address that the last control found for the same name stays in use until the name has been looked up. */
static void take_remote(struct trunk *trunk, const char *remote)
{
    struct trunk_settings *settings = &trunk->settings;
    struct address_port literal;
    g_free(trunk->remote_text);
    trunk->remote_text = g_strdup(remote);
    settings->has_name = !address_port_parse(remote, &literal.address, &literal.port);
    trunk->next_resolve = 0;
    if (!settings->has_name)
        settings->remote = literal;
    else if (settings->remote_hash != g_str_hash(remote))
        settings->remote = (struct address_port){0};
    settings->remote_hash = g_str_hash(remote);
    trunk_publish(trunk);
}

void remote_follow(struct trunk *trunk)
{
    struct trunks *trunks = trunk->trunks;
    struct event_base *base = hub_event_base(trunk->hub);
    const char *remote = trunk_site(trunk)->remote;
    if (g_strcmp0(remote, trunk->remote_text) != 0)
        take_remote(trunk, remote);
    if (!base || !trunk->settings.has_name || trunk->resolving || hub_now(trunk->hub) < trunk->next_resolve)
        return;
    trunk->resolving = true;
    trunk->last_resolve = hub_now(trunk->hub);
    if (!trunks->lookups)
        trunks->lookups = work_queue_new(base);
    struct lookup lookup = {trunks, (uint32_t)(trunk->shared - trunks->shared->all), trunk->settings.serial,
                            g_strdup(remote), trunk->settings.remote};
    work_queue_add(trunks->lookups, look_up, on_looked_up, g_memdup2(&lookup, sizeof(lookup)));
}

void trunk_hasten_lookup(struct trunk *trunk)
{
    trunk->next_resolve = MIN(trunk->next_resolve, trunk->last_resolve + HASTY_RESOLVE);
}
