#include "dataplane/trunks/lanes.h"

static uint32_t generation_of(const struct trunk_worker *trunks, uint32_t index)
{
    return LOAD_RELAXED(trunks->engine->shm->endpoints[index].generation);
}

static bool is_idle(uint32_t endpoint)
{
    return endpoint && endpoint < ENDPOINT_INDEXES;
}

/*
 * The first that has rested, so that the last ones fall out of use. Else it is the one that was left first.
 */
static struct lane_cell *find_idle(const struct trunk *trunk)
{
    struct lane_cell *best = NULL;
    struct lane_cell *end = trunk->shared->lanes + trunk_cells_used(trunk->shared);
    for (struct lane_cell *cell = trunk->shared->lanes; cell < end; cell++) {
        if (!is_idle(ACQUIRE(cell->endpoint)))
            continue;
        if (elapsed(trunk->trunks->now, LOAD_RELAXED(cell->left)) >= LANE_REST)
            return cell;
        if (!best || LOAD_RELAXED(cell->left) < LOAD_RELAXED(best->left))
            best = cell;
    }
    return best;
}

struct lane *lane_take(struct trunk *trunk)
{
    struct lane_cell *cell = find_idle(trunk);
    if (!cell)
        return NULL;
    uint32_t index = ACQUIRE(cell->endpoint);
    if (!is_idle(index) || !SWAP_IF(cell->endpoint, &index, index | LANE_BUSY))
        return NULL; /* Control has just closed it. */
    struct lane *lane = &trunk->trunks->kept->lanes[index];
    lane->index = index;
    lane->generation = generation_of(trunk->trunks, index);
    lane->cell = (uint32_t)(cell - trunk->shared->lanes);
    return lane;
}

static void leave_cell(struct lane_cell *cell, uint32_t index, uint64_t now)
{
    STORE_RELAXED(cell->left, now);
    SWAP_IF(cell->endpoint, &(uint32_t){index | LANE_BUSY}, index);
}

void lane_leave(struct trunk *trunk, const struct lane *lane)
{
    leave_cell(&trunk->shared->lanes[lane->cell % LANES_MAX], lane->index, trunk->trunks->now);
}

bool lanes_may_come(const struct trunk *trunk)
{
    return LOAD_RELAXED(trunk->shared->ask_at) != UINT32_MAX;
}

void lanes_count_calls(struct trunk *trunk, int change)
{
    struct shared_trunk *shared = trunk->shared;
    COUNT_UP(shared->open_calls, change);
    if (change > 0 && LOAD_RELAXED(shared->open_calls) >= LOAD_RELAXED(shared->ask_at))
        notice_send(trunk->trunks, trunk, (struct trunk_notice){.kind = NOTICE_LANES});
}

const struct lane *lane_of_call(const struct trunk_worker *trunks, uint64_t token, uint32_t radio)
{
    uint32_t index = slot_endpoint(token_source(token));
    const struct lane *lane = &trunks->kept->lanes[index];
    if (lane->index != index || lane->generation != generation_of(trunks, index) || lane->radio != radio)
        return NULL;
    return lane;
}

void lanes_leave_all(struct trunk *trunk)
{
    for (uint32_t i = 0; i < trunk_cells_used(trunk->shared); i++) {
        uint32_t endpoint = ACQUIRE(trunk->shared->lanes[i].endpoint);
        if (endpoint & LANE_BUSY)
            leave_cell(&trunk->shared->lanes[i], endpoint & ~LANE_BUSY, trunk->trunks->now);
    }
}

struct lane *lane_take_again(struct trunk *trunk, uint32_t index)
{
    if (!is_idle(index))
        return NULL;
    struct lane *lane = &trunk->trunks->kept->lanes[index];
    struct lane_cell *cell = &trunk->shared->lanes[lane->cell % LANES_MAX];
    if (lane->index != index || !SWAP_IF(cell->endpoint, &index, index | LANE_BUSY))
        return NULL;
    return lane;
}
