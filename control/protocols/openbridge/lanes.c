#include "control/protocols/openbridge/lanes.h"

/* Until then the last call's copies for other trunks may still have to be told by their lane. */
#define LANE_REST (500 * MS)
#define LANE_LIFE MINUTE

enum { LANES_MAX = 4096, CLOSED_AT_ONCE = 16 };

static struct lane *open_lane(struct trunk *trunk)
{
    uint32_t index =
        trunk->lanes < LANES_MAX ? local_open(trunk->hub, PROTOCOL_OPENBRIDGE, &trunk->local, false) : 0;
    if (!index)
        return NULL;
    struct lane *lane = g_new(struct lane, 1);
    *lane = (struct lane){index};
    g_hash_table_insert(trunk->trunks->by_lane, GUINT_TO_POINTER(index), lane);
    trunk->lanes++;
    return lane;
}

static bool has_rested(struct trunk *trunk, uint64_t time)
{
    const struct lane *oldest = g_queue_peek_head(&trunk->idle_lanes);
    return oldest && elapsed(hub_now(trunk->hub), oldest->left) >= time;
}

struct lane *lane_take(struct trunk *trunk)
{
    struct lane *lane = has_rested(trunk, LANE_REST) ? NULL : open_lane(trunk);
    return lane ? lane : g_queue_pop_head(&trunk->idle_lanes);
}

void lane_leave(struct trunk *trunk, struct lane *lane)
{
    lane->left = hub_now(trunk->hub);
    g_queue_push_tail(&trunk->idle_lanes, lane);
}

const struct lane *lane_of_call(const struct trunks *trunks, uint64_t token, uint32_t radio)
{
    const struct lane *lane =
        g_hash_table_lookup(trunks->by_lane, GUINT_TO_POINTER(slot_endpoint(token_source(token))));
    return lane && lane->radio == radio ? lane : NULL;
}

static void close_oldest(struct trunk *trunk)
{
    struct lane *lane = g_queue_pop_head(&trunk->idle_lanes);
    g_hash_table_remove(trunk->trunks->by_lane, GUINT_TO_POINTER(lane->index));
    endpoint_remove(trunk->hub, lane->index, NULL);
    trunk->lanes--;
    g_free(lane);
}

void lanes_close_unused(struct trunk *trunk)
{
    for (unsigned i = 0; i < CLOSED_AT_ONCE && has_rested(trunk, LANE_LIFE); i++)
        close_oldest(trunk);
}

void lanes_close_all(struct trunk *trunk)
{
    while (trunk->idle_lanes.length)
        close_oldest(trunk);
}
