#include "control/services/cluster/follower.h"

#include "control/core/endpoints.h"
#include "control/services/cluster/changes.h"
#include "control/services/state/walk.h"

/* Work is counted in radios. An emergency is looked for in its whole table, so it counts as a repeater. */
enum { REPEATER_WORK = FOLLOW_SLICE_RADIOS / FOLLOW_SLICE_REPEATERS };

/* What is needed to tell whether the hub has itself changed something since a certain time. */
struct own_changes {
    uint64_t since;
    GHashTable *keys;                              /* Those of the repeaters and holds that have changed. */
    struct emergency emergencies[EMERGENCIES_MAX]; /* The table as it was at that time. */
};

struct follower {
    struct hub *hub;
    struct work_queue *queue;
    enum { IDLE, WALKING, PLANNING, APPLYING } stage;
    struct walk *walk; /* It takes the hub's own records, to be compared with a snapshot. */

    /* These three are the thread's while the stage is PLANNING. */
    GByteArray *history;
    GByteArray *own_records; /* It is NULL unless the history has a snapshot. */
    GByteArray *plan;        /* The records to apply. No two have the same key. */

    size_t applied;          /* How many bytes of the plan are done. */
    bool in_slice;           /* A repeater that changes now is changed by the plan. */
    struct own_changes *own; /* It is NULL unless the hub's own changes stand. */
};

struct follower *follower_new(struct hub *hub, struct work_queue *queue)
{
    struct follower *follower = g_new0(struct follower, 1);
    follower->hub = hub;
    follower->queue = queue;
    return follower;
}

void follower_free(struct follower *follower)
{
    follower_keep_own_changes(follower, false);
    if (follower->walk)
        g_byte_array_unref(walk_end(follower->walk));
    g_clear_pointer(&follower->history, g_byte_array_unref);
    g_clear_pointer(&follower->plan, g_byte_array_unref);
    g_free(follower);
}

void follower_keep_own_changes(struct follower *follower, bool keep)
{
    if (keep && !follower->own) {
        struct own_changes *own = g_new(struct own_changes, 1);
        own->since = hub_now(follower->hub);
        own->keys = g_hash_table_new(NULL, NULL);
        memcpy(own->emergencies, hub_shm(follower->hub)->emergencies, sizeof(own->emergencies));
        follower->own = own;
    } else if (!keep && follower->own) {
        g_hash_table_unref(follower->own->keys);
        g_clear_pointer(&follower->own, g_free);
    }
}

void follower_on_repeater_change(struct follower *follower, uint32_t index)
{
    if (!follower->own || follower->in_slice)
        return;
    uint64_t key = repeater_key(endpoint_registration(follower->hub, index));
    g_hash_table_add(follower->own->keys, hub_key(follower->hub, key));
}

void follower_on_hold_change(struct follower *follower, const struct hold *hold)
{
    /* A hold that has merely run out may have been made longer on the other hub. */
    bool has_run_out = hold->until && hold->until <= hub_today(follower->hub);
    if (follower->own && !follower->in_slice && !has_run_out)
        g_hash_table_add(follower->own->keys, hub_key(follower->hub, hold_key(hold)));
}

static bool emergency_has_changed(const struct emergency *before, const struct emergency *now)
{
    if (!before || !now)
        return before != now;
    return before->renewed != now->renewed || before->acknowledged != now->acknowledged;
}

static bool is_own_change(const struct follower *follower, uint64_t key)
{
    struct own_changes *own = follower->own;
    struct shm *shm = hub_shm(follower->hub);
    if (!own)
        return false;
    if (key_type(key) == RECORD_RADIO) {
        struct whereabouts where;
        return radio_find(&shm->radios, key_radio(key), &where) && where.heard > own->since;
    }
    if (key_type(key) == RECORD_EMERGENCY)
        return emergency_has_changed(emergency_find(own->emergencies, key_radio(key)),
                                     emergency_find(shm->emergencies, key_radio(key)));
    return g_hash_table_contains(own->keys, hub_key(follower->hub, key));
}

/* This runs on the thread. */
static void make_plan(void *data)
{
    struct follower *follower = data;
    if (follower->own_records)
        follower->plan = changes_towards(follower->own_records, follower->history);
    else
        follower->plan = changes_fold(follower->history);
    g_clear_pointer(&follower->own_records, g_byte_array_unref);
    g_clear_pointer(&follower->history, g_byte_array_unref);
}

static void on_planned(void *data)
{
    struct follower *follower = data;
    follower->stage = APPLYING;
    follower->applied = 0;
}

static void begin_planning(struct follower *follower)
{
    follower->stage = PLANNING;
    work_queue_add(follower->queue, make_plan, on_planned, follower);
}

void follower_begin(struct follower *follower, GByteArray *history, bool has_snapshot)
{
    follower->history = history;
    if (has_snapshot) {
        follower->stage = WALKING;
        follower->walk = walk_begin(follower->hub, g_byte_array_new());
    } else {
        begin_planning(follower);
    }
}

bool follower_is_busy(const struct follower *follower)
{
    return follower->stage != IDLE;
}

static void apply_slice(struct follower *follower)
{
    const GByteArray *plan = follower->plan;
    follower->in_slice = true;
    for (unsigned work = 0; work < FOLLOW_SLICE_RADIOS && follower->applied < plan->len;) {
        const uint8_t *record = plan->data + follower->applied;
        size_t length = record_length(record, plan->len - follower->applied);
        uint64_t key = record_key(record, length);
        if (!is_own_change(follower, key))
            record_read(follower->hub, record, length, true);
        follower->applied += length;
        work += key_type(key) == RECORD_RADIO ? 1 : REPEATER_WORK;
    }
    follower->in_slice = false;

    if (follower->applied == plan->len) {
        work_queue_discard(follower->queue, g_steal_pointer(&follower->plan));
        follower->stage = IDLE;
    }
}

bool follower_step(struct follower *follower)
{
    if (follower->stage == APPLYING) {
        apply_slice(follower);
    } else if (follower->stage == WALKING && !walk_step(follower->walk)) {
        follower->own_records = walk_end(g_steal_pointer(&follower->walk));
        begin_planning(follower);
    }
    return follower->stage == WALKING || follower->stage == APPLYING;
}
