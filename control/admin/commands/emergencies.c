/* emergencies: the radios that are in one, newest first; and acknowledging or cancelling one. */
#include "control/services/emergencies/emergencies.h"

#include "control/admin/commands/api.h"

static int compare_dates(const void *left, const void *right)
{
    const struct emergency *a = left;
    const struct emergency *b = right;
    return (a->declared < b->declared) - (a->declared > b->declared);
}

void command_emergencies(const struct query *query)
{
    g_autofree struct emergency *sorted =
        g_memdup2(hub_shm(query->hub)->emergencies, sizeof(hub_shm(query->hub)->emergencies));
    qsort(sorted, EMERGENCIES_MAX, sizeof(*sorted), compare_dates);
    query->answer->list = true;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (sorted[i].radio)
            answer_add(query->answer, emergency_to_json(query->hub, &sorted[i]));
    }
    answer_finish(query->answer);
}

void command_settle(const struct query *query)
{
    uint64_t acknowledged = 0;
    uint64_t cancelled = 0;
    if (!query_number(query, "acknowledge", 1, DMR_ID_MAX, &acknowledged) ||
        !query_number(query, "cancel", 1, DMR_ID_MAX, &cancelled))
        return;
    if ((acknowledged && !emergency_acknowledge(query->hub, (uint32_t)acknowledged, "the operator")) ||
        (cancelled && !emergency_cancel(query->hub, (uint32_t)cancelled, "the operator")))
        answer_fail(query->answer, EXIT_FAILED,
                    "that radio is in no emergency; `mschub emergencies` lists those that are");
    else
        command_emergencies(query);
}
