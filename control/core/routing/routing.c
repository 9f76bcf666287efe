/* Noting changes, making them in batches, and switching between the two halves of the memory. */
#include "control/core/routing/internal.h"

/* A worker that takes longer to leave the old half is hung, and about to be replaced. */
enum { WORKER_PATIENCE_MS = 1000 };

/* These bound one step's work on live tables to a few milliseconds. */
enum { BATCH_CHANGES = 16384, MEMBERS_IN_ONE_STEP = 1 << 19, COST_OF_A_LIST = 64 };

/* The latest epoch that no worker is still before. */
static uint64_t seen_by_all(const struct shm *shm)
{
    uint64_t least = LOAD_RELAXED(shm->epoch);
    for (size_t i = 0; i < WORKERS_MAX; i++) {
        uint64_t epoch = ORDERED_LOAD(shm->workers[i].epoch);
        if (epoch && epoch < least)
            least = epoch;
    }
    return least;
}

static void begin_epoch(struct shm *shm)
{
    __atomic_add_fetch(&shm->epoch, 1, __ATOMIC_SEQ_CST);
}

/* Returns false if a worker may still be in the half that is not live. */
static bool wait_for_workers(const struct shm *shm)
{
    uint64_t epoch = LOAD_RELAXED(shm->epoch);
    for (unsigned waited = 0; waited < WORKER_PATIENCE_MS; waited++) {
        if (seen_by_all(shm) >= epoch)
            return true;
        clock_sleep(MS);
    }
    return false;
}

static unsigned spare_half(const struct shm *shm)
{
    return (ACQUIRE(shm->live_half) & 1) ^ 1;
}

void routing_wipe_spare_half(struct shm *shm)
{
    if (wait_for_workers(shm))
        tables_wipe(&shm->halves[spare_half(shm)].tables);
}

struct routing *routing_new(struct shm *shm, const struct config *config)
{
    struct routing *routing = g_new(struct routing, 1);
    *routing = (struct routing){
        .shm = shm,
        .config = config,
        .half = spare_half(shm),
        .noted = g_array_new(false, false, sizeof(struct noted_change)),
        .site_subscriptions = g_new0(uint32_t, config->sites->len),
        .site_rules = g_new0(uint32_t, config->sites->len),
    };
    return routing;
}

void routing_free(struct routing *routing)
{
    if (routing->arena.tables)
        arena_clear(&routing->arena);
    g_clear_pointer(&routing->batch, g_array_unref);
    g_array_unref(routing->noted);
    g_free(routing->site_subscriptions);
    g_free(routing->site_rules);
    g_free(routing);
}

static GArray *new_list_changes(void)
{
    return g_array_new(false, false, sizeof(struct list_change));
}

static void note(struct routing *routing, struct noted_change change, uint32_t subscriptions)
{
    g_array_append_val(routing->noted, change);
    if (change.add)
        routing->subscriptions += subscriptions;
    else
        routing->subscriptions -= subscriptions;
}

void routing_set_site(struct routing *routing, uint32_t endpoint, const struct site *site)
{
    if (routing->live)
        rules_write_for_endpoint(routing, endpoint, site);
    else
        note(routing, (struct noted_change){.kind = NOTED_RULES, .who = endpoint, .site = site}, 0);
}

void routing_change_site(struct routing *routing, uint32_t endpoint, bool simplex, const struct site *site,
                         bool add)
{
    uint32_t *subscriptions = &routing->site_subscriptions[site->number];
    if (!*subscriptions) {
        g_autoptr(GArray) changes = new_list_changes();
        rules_list_changes(changes, endpoint, simplex, site, add);
        *subscriptions = changes->len;
    }
    note(routing,
         (struct noted_change){
             .kind = NOTED_SITE, .add = add, .simplex = simplex, .who = endpoint, .site = site},
         *subscriptions);
}

void routing_change_channels(struct routing *routing, uint32_t listener, struct id_range channels, bool add)
{
    uint32_t lists = 0;
    for (uint32_t at = channels.first; at <= channels.last; at += 1U << block_bits(at, channels.last))
        lists++;
    note(routing,
         (struct noted_change){.kind = NOTED_CHANNELS, .add = add, .who = listener, .channels = channels},
         lists);
}

bool routing_is_full(const struct routing *routing)
{
    return routing->subscriptions > SUBSCRIPTIONS_MAX;
}

bool routing_take_overflow(struct routing *routing)
{
    bool overflowed = routing->overflowed;
    routing->overflowed = false;
    return overflowed;
}

GArray *routing_take_changes(struct routing *routing)
{
    GArray *changes = routing->noted;
    routing->noted = g_array_new(false, false, sizeof(struct noted_change));
    return changes;
}

static void add_to_batch(struct routing *routing, const struct noted_change *change)
{
    if (change->kind == NOTED_SITE)
        rules_list_changes(routing->batch, change->who, change->simplex, change->site, change->add);
    else if (change->kind == NOTED_CHANNELS)
        rules_channel_changes(routing->batch, change->who, change->channels, change->add);
}

/* Works through the batch, list by list, until it has copied `most_members`. A finished batch is freed. */
static void rewrite_lists(struct routing *routing, size_t most_members)
{
    const struct list_change *changes = (const void *)routing->batch->data;
    size_t copied = 0;
    while (routing->batch_done < routing->batch->len && copied < most_members) {
        const struct list_change *first = &changes[routing->batch_done];
        guint end = routing->batch_done + 1;
        while (end < routing->batch->len && changes[end].slot == first->slot &&
               changes[end].key == first->key)
            end++;
        copied += COST_OF_A_LIST + lists_rewrite(routing, first, end - routing->batch_done);
        routing->batch_done = end;
    }
    if (routing->batch_done == routing->batch->len) {
        g_clear_pointer(&routing->batch, g_array_unref);
        routing->batch_done = 0;
    }
}

static void write_noted_rules(struct routing *routing, const GArray *noted)
{
    for (guint i = 0; i < noted->len; i++) {
        const struct noted_change *change = &g_array_index(noted, struct noted_change, i);
        if (change->kind == NOTED_RULES)
            rules_write_for_endpoint(routing, change->who, change->site);
    }
}

void routing_build(struct routing *routing, GArray *changes)
{
    struct shm *shm = routing->shm;
    wait_for_workers(shm);
    arena_init(&routing->arena, &shm->halves[routing->half].tables);
    routing->arena.tables->version = shm_tables(shm)->version + 1;
    routing->arena.tables->key = shm->radios.key;
    rules_write_for_hub(routing);
    write_noted_rules(routing, changes);

    routing->batch = new_list_changes();
    for (guint i = 0; i < changes->len; i++)
        add_to_batch(routing, &g_array_index(changes, struct noted_change, i));
    g_array_unref(changes);
    lists_sort(routing->batch);
    rewrite_lists(routing, SIZE_MAX);
}

void routing_go_live(struct routing *routing)
{
    write_noted_rules(routing, routing->noted);
    routing_publish_some(routing);
    routing->live = true;
    PUBLISH(routing->shm->live_half, routing->half);
    begin_epoch(routing->shm);
}

static void take_next_batch(struct routing *routing)
{
    GArray *noted = routing->noted;
    routing->batch = new_list_changes();
    while (routing->noted_taken < noted->len && routing->batch->len < BATCH_CHANGES)
        add_to_batch(routing, &g_array_index(noted, struct noted_change, routing->noted_taken++));
    lists_sort(routing->batch);

    /* What has been taken is dropped once it is the greater part, so that little is ever moved. */
    if (routing->noted_taken == noted->len) {
        g_array_unref(routing_take_changes(routing));
        routing->noted_taken = 0;
    } else if (routing->noted_taken > noted->len / 2) {
        g_array_remove_range(noted, 0, routing->noted_taken);
        routing->noted_taken = 0;
    }
}

bool routing_publish_some(struct routing *routing)
{
    if (routing->arena.retired->len)
        arena_reclaim(&routing->arena, seen_by_all(routing->shm));
    if (!routing->batch && routing->noted->len)
        take_next_batch(routing);
    if (!routing->batch)
        return false;
    rewrite_lists(routing, MEMBERS_IN_ONE_STEP);
    begin_epoch(routing->shm);
    return routing->batch || routing->noted->len;
}
