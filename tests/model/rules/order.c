/* "Packets out of order", for senders whose numbers run on from call to call. */
#include "tests/model/rules/state.h"

#define LATE_WINDOW SECOND

static bool has_had(const struct call *call, const struct burst *burst)
{
    for (guint i = 0; i < call->bursts->len; i++) {
        if (g_array_index(call->bursts, struct burst, i).number == burst->number)
            return true;
    }
    return false;
}

/* What the slot's calls that ended a moment ago, and that a burst could be of, show about it. */
struct hindsight {
    const struct call *latest; /* or NULL */
    bool had_it;
};

static struct hindsight look_back(const struct model *model, const struct slot *slot,
                                  const struct burst *burst)
{
    struct hindsight hindsight = {0};
    for (guint i = 0; i < model->calls->len; i++) {
        const struct call *call = model->calls->pdata[i];
        if (call->from != slot || !call->ended || model->now - call->ended > LATE_WINDOW ||
            !has_ids_of(burst, call))
            continue;
        hindsight.latest = call;
        hindsight.had_it |= has_had(call, burst);
    }
    return hindsight;
}

static bool is_of_earlier_call(const struct slot *slot, const struct call *ended, const struct burst *burst)
{
    if (!ended || burst->number >= slot->transmission.first_number)
        return false;
    bool is_header = burst->kind == HEADER || burst->kind == DATA_HEAD;
    return !is_header || burst->number <= ended->last_number;
}

bool is_out_of_turn(const struct model *model, const struct slot *slot, const struct burst *burst)
{
    if (is_sync(burst) || burst->number > slot->transmission.latest_number)
        return false;
    if (burst->number == slot->previous_number)
        return true;
    struct hindsight hindsight = look_back(model, slot, burst);
    if (continues_call(slot, burst))
        return has_had(slot->sends, burst) || is_of_earlier_call(slot, hindsight.latest, burst);
    if (slot->sends)
        return true;
    bool stands_alone = burst->kind == DATA_HEAD || burst->kind == PLAIN_CSBK || burst->kind == ALARM_CSBK;
    return stands_alone ? hindsight.had_it : hindsight.latest != NULL;
}
