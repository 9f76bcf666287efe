/* Keeping each OpenBridge trunk in lanes: one for each of its calls, and a reserve. */
#include "control/protocols/openbridge/openbridge.h"

#include "control/core/trunks/trunks.h"

#define LANE_LIFE MINUTE /* for which a lane that is not needed is kept */

enum {
    RESERVE_MOST = 64,
    RESERVE_LEAST = 2,
    RESERVES_IN_ALL = 4096, /* A hub with many trunks gives each a smaller reserve. */
    CLOSED_AT_ONCE = 32,
};

struct lane_count {
    uint32_t open, resting;
};

static struct lane_count count_lanes(const struct trunk *trunk)
{
    struct lane_count count = {0};
    for (uint32_t i = 0; i < trunk_cells_used(trunk->shared); i++) {
        const struct lane_cell *cell = &trunk->shared->lanes[i];
        uint32_t endpoint = ACQUIRE(cell->endpoint);
        if (endpoint)
            count.open++;
        if (endpoint && !(endpoint & LANE_BUSY) &&
            elapsed(hub_now(trunk->hub), LOAD_RELAXED(cell->left)) < LANE_REST)
            count.resting++;
    }
    return count;
}

/* Returns how many it could open. */
static uint32_t open_lanes(struct trunk *trunk, uint32_t wanted)
{
    struct shared_trunk *shared = trunk->shared;
    uint32_t opened = 0;
    for (uint32_t i = 0; i < LANES_MAX && opened < wanted; i++) {
        if (ACQUIRE(shared->lanes[i].endpoint))
            continue;
        uint32_t index = local_open(trunk->hub, PROTOCOL_OPENBRIDGE, &trunk->local, false);
        if (!index)
            break;
        PUBLISH(shared->cells_used, MAX(trunk_cells_used(shared), i + 1));
        STORE_RELAXED(shared->lanes[i].left, elapsed(hub_now(trunk->hub), LANE_REST));
        PUBLISH(shared->lanes[i].endpoint, index);
        opened++;
    }
    return opened;
}

/* Closes those that have long been idle, and returns how many. */
static uint32_t close_lanes(struct trunk *trunk, uint32_t most)
{
    uint32_t closed = 0;
    for (uint32_t i = trunk_cells_used(trunk->shared); i-- > 0 && closed < most;) {
        struct lane_cell *cell = &trunk->shared->lanes[i];
        uint32_t index = ACQUIRE(cell->endpoint);
        if (index >= ENDPOINT_INDEXES || local_of(trunk->hub, index) != &trunk->local ||
            elapsed(hub_now(trunk->hub), LOAD_RELAXED(cell->left)) < LANE_LIFE ||
            !SWAP_IF(cell->endpoint, &index, 0))
            continue;
        endpoint_remove(trunk->hub, index, NULL);
        closed++;
    }
    return closed;
}

static void keep_lanes(struct trunk *trunk)
{
    uint32_t reserve = CLAMP(RESERVES_IN_ALL / trunks_all(trunk->hub)->len, RESERVE_LEAST, RESERVE_MOST);
    uint32_t calls = LOAD_RELAXED(trunk->shared->open_calls);
    struct lane_count count = count_lanes(trunk);
    uint32_t wanted = MIN(calls, LANES_MAX) + count.resting + reserve;
    if (count.open < wanted)
        count.open += open_lanes(trunk, wanted - count.open);
    else
        count.open -= close_lanes(trunk, MIN(count.open - wanted, CLOSED_AT_ONCE));

    uint32_t ask_at = UINT32_MAX;
    if (count.open >= wanted)
        ask_at = count.open - count.resting - reserve / 2;
    PUBLISH(trunk->shared->ask_at, ask_at);
}

static void keep_all_lanes(void *hub)
{
    const GPtrArray *all = trunks_all(hub);
    for (guint i = 0; i < all->len; i++) {
        struct trunk *trunk = g_ptr_array_index(all, i);
        if (trunk->protocol == PROTOCOL_OPENBRIDGE)
            keep_lanes(trunk);
    }
}

static void on_notice(void *hub, const struct trunk_notice *notice)
{
    if (notice->kind != NOTICE_LANES)
        return;
    struct trunk *trunk = trunk_of_notice(hub, notice);
    if (trunk && trunk->protocol == PROTOCOL_OPENBRIDGE &&
        LOAD_RELAXED(trunk->shared->open_calls) >= trunk->shared->ask_at)
        keep_lanes(trunk);
}

static void *start(struct hub *hub)
{
    return hub;
}

static void describe(void *hub, uint32_t index, struct description *description)
{
    const struct trunk *trunk = trunk_of_endpoint(hub, index);
    description->why_down = trunk_why_unreachable(trunk);
    if (description->why_down || trunk_was_heard(trunk))
        return;
    if (*trunk->trouble.text)
        description->why_down = trunk->trouble.text;
    else
        description->why_down =
            "it has never been heard; the hub sends to it, and its first call shows it up";
}

static json_t *row_at(void *hub, size_t place)
{
    return trunk_row(hub, place);
}

/* It lists the trunks of every protocol. */
static const struct protocol_listing listing = {
    .command = "trunks",
    .metric_prefix = "trunk_",
    .counters = trunk_counter_names,
    .counter_count = TRUNK_COUNTER_COUNT,
    .row = row_at,
};

static const struct protocol protocol = {
    .id = PROTOCOL_OPENBRIDGE,
    .takes_many_calls = true,
    .describe = describe,
    .listing = &listing,
};

const struct module openbridge_module = {
    .protocol = &protocol,
    .start = start,
    .reconfigure = keep_all_lanes,
    .sweep = keep_all_lanes,
    .on_trunk_notice = on_notice,
};
