#include "control/core/reload.h"

#include "control/core/internal.h"
#include "control/core/work_queue.h"

enum { VISITED_IN_ONE_STEP = 512 };

enum stage {
    STAGE_IDLE,
    STAGE_PLACING,   /* Each endpoint is given its place in the new config. */
    STAGE_BUILDING,  /* The thread writes the new tables. */
    STAGE_BUILT,     /* Endpoints may have changed meanwhile, so the tables may need more. */
    STAGE_REVIEWING, /* The new config is live, and each repeater is judged by it. */
    STAGE_REFUSED,
};

struct reload {
    struct hub *hub;
    struct work_queue *thread;
    enum stage stage;
    uint32_t visited; /* The last endpoint that this stage has dealt with. */
    GArray *changes;  /* The thread's, while it builds. */
    struct error error;
    struct reload_watcher watcher;
};

struct retirement {
    struct shm *shm;
    struct ruleset *ruleset;
};

struct reload *reload_new(struct hub *hub)
{
    struct reload *reload = g_new(struct reload, 1);
    *reload = (struct reload){.hub = hub, .thread = work_queue_new(hub->base)};
    return reload;
}

void reload_free(struct reload *reload)
{
    work_queue_free(reload->thread);
    g_clear_pointer(&reload->hub->next, ruleset_free);
    g_free(reload);
}

static void retire_on_thread(void *data)
{
    const struct retirement *retirement = data;
    ruleset_free(retirement->ruleset);
    routing_wipe_spare_half(retirement->shm);
}

void reload_retire(struct reload *reload, struct ruleset *ruleset)
{
    struct retirement retirement = {reload->hub->shm, ruleset};
    work_queue_add(reload->thread, retire_on_thread, g_free, g_memdup2(&retirement, sizeof(retirement)));
}

bool hub_can_take(const struct hub *hub, const struct config *config, struct error *error)
{
    return config_can_replace(hub_config(hub), config, error) &&
           config_fits_ports(config, &hub->setup.hub, error);
}

void hub_reload(struct hub *hub, struct config *config, struct reload_watcher watcher)
{
    struct reload *reload = hub->reload;
    g_assert(reload->stage == STAGE_IDLE);
    reload->watcher = watcher;
    reload->visited = 0;
    hub->next = ruleset_new(hub->shm, config);
    holds_mark_sites(hub, hub->next);
    if (hub_can_take(hub, config, &reload->error))
        reload->stage = STAGE_PLACING;
    else
        reload->stage = STAGE_REFUSED;
}

/* Returns false once it has visited the last endpoint. */
static bool visit_some(struct reload *reload, void (*visit)(struct hub *hub, uint32_t index))
{
    for (unsigned i = 0; i < VISITED_IN_ONE_STEP; i++) {
        reload->visited = endpoint_after(reload->hub, reload->visited);
        if (!reload->visited)
            return false;
        visit(reload->hub, reload->visited);
    }
    return true;
}

static void place_in_next(struct hub *hub, uint32_t index)
{
    endpoint_place_in(hub, hub->next, index);
}

static void review(struct hub *hub, uint32_t index)
{
    endpoint_place(hub, index);
    admission_review_anew(hub, index);
}

static void build_on_thread(void *data)
{
    struct reload *reload = data;
    routing_build(reload->hub->next->routing, reload->changes);
}

static void on_built(void *data)
{
    struct reload *reload = data;
    reload->stage = STAGE_BUILT;
}

static void refuse_as_too_large(struct reload *reload)
{
    error_set(&reload->error,
              "the registered repeaters would have more than %d subscriptions; write runs of talkgroups as "
              "ranges",
              SUBSCRIPTIONS_MAX);
    reload->stage = STAGE_REFUSED;
}

static void start_building(struct reload *reload)
{
    struct routing *routing = reload->hub->next->routing;
    if (routing_is_full(routing)) {
        refuse_as_too_large(reload);
        return;
    }
    reload->stage = STAGE_BUILDING;
    reload->changes = routing_take_changes(routing);
    work_queue_add(reload->thread, build_on_thread, on_built, reload);
}

/* What changed while the thread built is published afterwards, like any other change to live tables. */
static void go_live(struct reload *reload)
{
    struct hub *hub = reload->hub;
    if (routing_is_full(hub->next->routing) || routing_take_overflow(hub->next->routing)) {
        refuse_as_too_large(reload);
        return;
    }
    struct ruleset *old = hub->live;
    hub->live = g_steal_pointer(&hub->next);
    hub->config_count++;

    /* This cannot wait for the review, or a private call that is under way could gain a listener. */
    FOR_EACH_ENDPOINT(hub, index)
        endpoint_note_private_calls(hub, index);
    routing_go_live(hub->live->routing);
    if (reload->watcher.on_in_force)
        reload->watcher.on_in_force(reload->watcher.context);
    ANNOUNCE(hub, reconfigure);
    reload_retire(reload, old);
    reload->stage = STAGE_REVIEWING;
    hub_sweep_by(hub, 0);
}

static void finish(struct reload *reload, const struct error *error)
{
    reload->stage = STAGE_IDLE;
    reload->watcher.on_done(reload->watcher.context, error);
}

bool reload_step(struct reload *reload)
{
    struct hub *hub = reload->hub;
    switch (reload->stage) {
    case STAGE_PLACING:
        if (!visit_some(reload, place_in_next))
            start_building(reload);
        break;
    case STAGE_BUILT:
        go_live(reload);
        break;
    case STAGE_REVIEWING:
        if (!visit_some(reload, review))
            finish(reload, NULL);
        break;
    case STAGE_REFUSED:
        reload_retire(reload, g_steal_pointer(&hub->next));
        finish(reload, &reload->error);
        break;
    default:
        break;
    }
    return reload->stage != STAGE_IDLE && reload->stage != STAGE_BUILDING;
}

bool hub_is_reviewing(const struct hub *hub)
{
    return hub->reload->stage == STAGE_REVIEWING;
}

struct outcome {
    bool applied;
    struct error *error;
};

static void keep_outcome(void *context, const struct error *error)
{
    struct outcome *outcome = context;
    outcome->applied = !error;
    if (error)
        *outcome->error = *error;
}

bool hub_reload_at_once(struct hub *hub, struct config *config, struct error *error)
{
    struct outcome outcome = {.error = error};
    hub_reload(hub, config, (struct reload_watcher){.on_done = keep_outcome, .context = &outcome});
    while (reload_step(hub->reload))
        continue;
    return outcome.applied;
}
