/* The little of the core's state that modules may see. */
#include "control/core/internal.h"

struct shm *hub_shm(const struct hub *hub)
{
    return hub->shm;
}

const struct setup *hub_setup(const struct hub *hub)
{
    return &hub->setup;
}

int hub_drops_map(const struct hub *hub)
{
    return hub->drops_map;
}

struct shelf hub_trunk_shelf(const struct hub *hub)
{
    return hub->trunk_shelf;
}

struct event_base *hub_event_base(const struct hub *hub)
{
    return hub->base;
}

void hub_set_event_base(struct hub *hub, struct event_base *base)
{
    hub->base = base;
}

const struct config *hub_config(const struct hub *hub)
{
    return hub->live->config;
}

uint32_t hub_config_count(const struct hub *hub)
{
    return hub->config_count;
}

uint64_t hub_now(const struct hub *hub)
{
    return hub->now;
}

uint64_t hub_date(const struct hub *hub, uint64_t time)
{
    return time + hub->date_offset;
}

uint64_t hub_today(const struct hub *hub)
{
    return hub_date(hub, hub->now);
}

void hub_set_clock(struct hub *hub, uint64_t now, uint64_t date)
{
    hub->now = now;
    hub->date_offset = date - now;
    hub->least_offset = MIN(hub->least_offset, (int64_t)hub->date_offset);
}

uint64_t hub_earliest_date(const struct hub *hub)
{
    return hub->now + (uint64_t)hub->least_offset;
}

void hub_set_earliest_date(struct hub *hub, uint64_t date)
{
    hub->least_offset = (int64_t)(date - hub->now);
}

void hub_read_clock(struct hub *hub)
{
    if (!hub->virtual_clock)
        hub->now = clock_now();
}

bool hub_is_standby(const struct hub *hub)
{
    return LOAD_RELAXED(hub->shm->standby);
}

uint64_t hub_changes(const struct hub *hub)
{
    return hub->changes;
}

void hub_count_change(struct hub *hub)
{
    hub->changes++;
}

void hub_count(struct hub *hub, enum control_counter counter)
{
    COUNT_UP(hub->shm->control_counts[counter], 1);
}

gpointer hub_key(const struct hub *hub, uint64_t value)
{
    return GSIZE_TO_POINTER(hash_word(&hub->shm->peers.key, value));
}

const struct running_module *hub_modules(const struct hub *hub)
{
    return hub->modules;
}

void *hub_module_state(const struct hub *hub, const struct module *module)
{
    for (const struct running_module *running = hub->modules; running->module; running++) {
        if (running->module == module)
            return running->state;
    }
    return NULL;
}

struct call_facts hub_call_facts(const struct hub *hub, uint64_t token)
{
    struct call_facts facts = {0};
    ANNOUNCE(hub, add_call_facts, token, &facts);
    return facts;
}
