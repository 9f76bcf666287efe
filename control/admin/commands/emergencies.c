/* emergencies: the radios that are in one, newest first; and acknowledging or cancelling one. */
#include "control/services/emergencies/emergencies.h"

#include "control/admin/commands/api.h"

/* The table is copied, so that it stays as it is while the rows are made. */
struct snapshot {
    const struct hub *hub;
    size_t next, count;
    struct emergency entries[EMERGENCIES_MAX];
};

static int compare_newest_first(const void *left, const void *right)
{
    const struct emergency *one = left;
    const struct emergency *other = right;
    if (one->declared == other->declared)
        return 0;
    return one->declared > other->declared ? -1 : 1;
}

static void produce(struct answer *answer)
{
    struct snapshot *snapshot = answer->maker;
    if (snapshot->next < snapshot->count)
        answer_add(answer, emergency_to_json(snapshot->hub, &snapshot->entries[snapshot->next++]));
    else
        answer_finish(answer);
}

void command_emergencies(const struct query *query)
{
    const struct emergency *table = hub_shm(query->hub)->emergencies;
    struct snapshot *snapshot = g_new0(struct snapshot, 1);
    snapshot->hub = query->hub;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (table[i].radio)
            snapshot->entries[snapshot->count++] = table[i];
    }
    qsort(snapshot->entries, snapshot->count, sizeof(*table), compare_newest_first);
    query->answer->list = true;
    answer_set_maker(query->answer, produce, answer_free_maker, snapshot);
}

void command_settle(const struct query *query)
{
    uint64_t acknowledged = 0;
    uint64_t cancelled = 0;
    if (!query_id(query, "acknowledge", NAMES_RADIOS, &acknowledged) ||
        !query_id(query, "cancel", NAMES_RADIOS, &cancelled))
        return;
    if ((acknowledged && !emergency_acknowledge(query->hub, (uint32_t)acknowledged, query->actor->user)) ||
        (cancelled && !emergency_cancel(query->hub, (uint32_t)cancelled, query->actor->user)))
        answer_fail(query->answer, EXIT_FAILED,
                    "that radio is in no emergency; `mschub emergencies` lists those that are");
    else
        command_emergencies(query);
}
