#include "control/services/state/walk.h"

#include "control/core/endpoints.h"
#include "control/core/holds.h"
#include "shm/decide.h"

/* Work is counted in radios. */
enum { REPEATER_WORK = WALK_SLICE_RADIOS / WALK_SLICE_REPEATERS };

struct walk {
    struct hub *hub;
    GByteArray *out;
    enum { AT_REPEATERS, AT_RADIOS, AT_HOLDS, AT_EMERGENCIES } stage;
    uint32_t last_index;
    uint32_t radio_cursor, hold_place;
    unsigned work; /* What this slice has done so far. */

    /* For each index, the repeater whose record has been taken. No repeater has the key 0. */
    struct taken {
        uint64_t key;
        uint32_t generation;
    } * taken;
};

struct walk *walk_begin(struct hub *hub, GByteArray *out)
{
    struct walk *walk = g_new0(struct walk, 1);
    walk->hub = hub;
    walk->out = out;
    walk->taken = g_new0(struct taken, ENDPOINT_INDEXES);
    return walk;
}

static void take_repeater_once(struct walk *walk, uint32_t index)
{
    struct taken *taken = &walk->taken[index];
    uint64_t key = repeater_key(endpoint_registration(walk->hub, index));
    uint32_t generation = endpoint_generation(walk->hub, index);
    if (taken->key == key && taken->generation == generation)
        return;
    *taken = (struct taken){key, generation};
    record_write_repeater(walk->hub, index, walk->out);
    walk->work += REPEATER_WORK;
}

static void take_next_repeater(struct walk *walk)
{
    walk->last_index = endpoint_after(walk->hub, walk->last_index);
    if (!walk->last_index)
        walk->stage = AT_RADIOS;
    else if (endpoint_is_repeater(walk->hub, walk->last_index))
        take_repeater_once(walk, walk->last_index);
}

static void take_next_radio(struct walk *walk)
{
    const struct shm *shm = hub_shm(walk->hub);
    struct whereabouts where;
    if (!radio_next(&shm->radios, &walk->radio_cursor, &where)) {
        walk->stage = AT_HOLDS;
        return;
    }
    walk->work++;
    uint32_t index = slot_endpoint(where.slot);
    if (!endpoint_is_repeater(walk->hub, index) || !decide_is_current(shm, &where))
        return;

    /*
     * Its repeater may have come, or changed its port, since the repeaters were taken. A reader would then
     * skip the radio, and a standby would not be sent it again.
     */
    take_repeater_once(walk, index);
    record_write_radio(walk->hub, &where, walk->out);
}

static void take_next_hold(struct walk *walk)
{
    const struct hold *hold = hold_next(walk->hub, &walk->hold_place);
    if (!hold) {
        walk->stage = AT_EMERGENCIES;
        return;
    }
    record_write_hold(hold, walk->out);
    walk->work += REPEATER_WORK;
}

/* They are few enough for any slice. They come last so that they are as fresh as can be. */
static void take_emergencies(struct walk *walk)
{
    const struct emergency *emergencies = hub_shm(walk->hub)->emergencies;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (emergencies[i].radio)
            record_write_emergency(&emergencies[i], walk->out);
    }
}

bool walk_step(struct walk *walk)
{
    walk->work = 0;
    while (walk->stage == AT_REPEATERS && walk->work < WALK_SLICE_RADIOS)
        take_next_repeater(walk);
    while (walk->stage == AT_RADIOS && walk->work < WALK_SLICE_RADIOS)
        take_next_radio(walk);
    while (walk->stage == AT_HOLDS && walk->work < WALK_SLICE_RADIOS)
        take_next_hold(walk);
    if (walk->stage != AT_EMERGENCIES)
        return true;
    take_emergencies(walk);
    return false;
}

GByteArray *walk_end(struct walk *walk)
{
    GByteArray *out = walk->out;
    g_free(walk->taken);
    g_free(walk);
    return out;
}

void records_write(struct hub *hub, GByteArray *out)
{
    struct walk *walk = walk_begin(hub, out);
    while (walk_step(walk))
        continue;
    walk_end(walk);
}
