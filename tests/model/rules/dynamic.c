/* Talkgroups that a key-up switches on. */
#include <string.h>

#include "tests/model/rules/state.h"

/* The hub keeps the time of their last use to a tenth of a second. */
static uint64_t time_of_use(const struct model *model)
{
    return model->now - model->now % (100 * MS);
}

/* A hotspot's second slot has the talkgroups of both. */
static void switch_all_off(const struct slot *slot)
{
    for (unsigned number = 0; number < 2; number++) {
        if (slot_that_hears(slot->endpoint, number) == slot)
            memset(slot->endpoint->slots[number]->dynamic_used, 0, sizeof(slot->dynamic_used));
    }
}

void use_dynamic(const struct model *model, const struct call *call, bool starting)
{
    const struct endpoint_model *endpoint = call->from->endpoint;
    if (call->lone)
        return;
    if (call->route.destiny == TO_UNLINK && starting)
        switch_all_off(call->from);
    unsigned place = (unsigned)talkgroup_place(call->destination);
    if (!call->route.dynamic || has_chosen(model, endpoint, call->route.slot, place))
        return;
    uint64_t *used = &endpoint->slots[call->route.slot]->dynamic_used[place];
    if (starting && !*used && endpoint->wishes.single)
        switch_all_off(call->from);
    if (starting || *used)
        *used = time_of_use(model);
}

void prune_dynamic(const struct model *model, struct slot *slot)
{
    const struct site_plan *site = site_of_slot(model, slot);
    for (unsigned place = 0; place < TALKGROUPS; place++) {
        if (site->talkgroups[slot->number][place].use != DYNAMIC || site->all[slot->number] ||
            has_chosen(model, slot->endpoint, slot->number, place))
            slot->dynamic_used[place] = 0;
    }
}

void model_sweep_dynamic(struct model *model)
{
    for (unsigned i = 0; i < 2 * REPEATERS; i++) {
        if (!model->stations[i / 2])
            continue;
        struct slot *slot = model->stations[i / 2]->slots[i % 2];
        const struct call *call = slot_that_hears(slot->endpoint, slot->number)->sends;
        if (call)
            use_dynamic(model, call, false);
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
