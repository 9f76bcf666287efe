/* Talkgroups that a key-up switches on. */
#include <string.h>

#include "tests/model/rules/state.h"

/* The hub keeps the time of their last use to a tenth of a second. */
static uint64_t time_of_use(const struct model *model)
{
    return model->now - model->now % (100 * MS);
}

void use_dynamic(const struct model *model, const struct call *call, bool starting)
{
    struct slot *slot = call->from;
    if (call->lone)
        return;
    if (call->route.destiny == TO_UNLINK && starting)
        memset(slot->dynamic_used, 0, sizeof(slot->dynamic_used));
    if (!call->route.dynamic)
        return;
    uint64_t *used = &slot->dynamic_used[talkgroup_place(call->destination)];
    if (starting || *used)
        *used = time_of_use(model);
}

void prune_dynamic(const struct model *model, struct slot *slot)
{
    const struct site_plan *site = site_of_slot(model, slot);
    for (unsigned place = 0; place < TALKGROUPS; place++) {
        if (site->talkgroups[slot->number][place].use != DYNAMIC || site->all[slot->number])
            slot->dynamic_used[place] = 0;
    }
}

void model_sweep_dynamic(struct model *model)
{
    for (unsigned i = 0; i < 2 * REPEATERS; i++) {
        if (!model->stations[i / 2])
            continue;
        struct slot *slot = model->stations[i / 2]->slots[i % 2];
        if (slot->sends)
            use_dynamic(model, slot->sends, false);
        for (unsigned place = 0; place < TALKGROUPS; place++) {
            if (model->now - slot->dynamic_used[place] > model->network.dynamic_timeout)
                slot->dynamic_used[place] = 0;
        }
    }
    review_listeners(model);
}

void model_drop_dynamic(struct model *model, unsigned station, unsigned slot)
{
    memset(model->stations[station]->slots[slot]->dynamic_used, 0, sizeof(uint64_t[TALKGROUPS]));
    review_listeners(model);
}
