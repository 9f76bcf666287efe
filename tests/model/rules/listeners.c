/* What a repeater, a dispatcher and a trunk are each given of a call, and when a dispatcher may talk. */
#include "tests/model/rules/state.h"

struct burst make_burst(const struct call *call, enum burst_kind kind)
{
    return (struct burst){kind, .source = call->source, .destination = call->destination,
                          .group = call->group, .emergency = call->lc_emergency};
}

static void emit(struct model *model, const struct slot *slot, const struct call *call, struct form form,
                 const struct burst *burst)
{
    struct burst shown = *burst;
    shown.slot = slot->number;
    shown.destination = form.destination;
    if (kind_of_slot(call->from) != REPEATER || is_buffered(call->from->endpoint->make))
        shown.number = 0;
    bool lc_known = form.destination == call->destination || burst->emergency == call->lc_emergency;
    model->witness.on_burst(model->witness.context, slot->endpoint->station, &shown, lc_known);
}

void close_screen(struct model *model, struct slot *slot)
{
    if (!slot->on_screen)
        return;
    struct burst terminator = {TERMINATOR, slot->number, slot->on_screen->source};
    model->witness.on_burst(model->witness.context, slot->endpoint->station, &terminator, true);
    slot->on_screen = NULL;
}

/* A dispatcher is told of each voice call once, is given its speech, and is told of its end. */
static void give_to_desk(struct model *model, struct slot *slot, struct call *call, const struct burst *burst)
{
    if (call->data || slot->talking)
        return;
    if (slot->on_screen != call) {
        if (burst->kind == TERMINATOR || is_sync(burst))
            return;
        struct burst header = make_burst(call, HEADER);
        close_screen(model, slot);
        slot->on_screen = call;
        emit(model, slot, call, slot->form, &header);
    }
    if (burst->kind == SPEECH)
        emit(model, slot, call, slot->form, burst);
    if (burst->kind == TERMINATOR)
        close_screen(model, slot);
}

void give_burst(struct model *model, struct slot *slot, struct call *call, const struct burst *burst)
{
    if (kind_of_slot(slot) == DESK)
        give_to_desk(model, slot, call, burst);
    else if (slot->endpoint->make->is_motorola && (is_sync(burst) || burst->kind == WAKE_UP))
        return;
    else if (!slot->endpoint->make->is_client || reaches_client(model, call, burst))
        emit(model, slot, call, slot->form, burst);
}

/* OpenBridge has no sync packets. A voice call always starts with a header there. */
void give_to_trunk(struct model *model, struct slot *slot, struct call *call, struct form form,
                   const struct burst *burst)
{
    struct leg *leg = &call->legs[slot->endpoint->station - FIRST_TRUNK];
    if (is_sync(burst))
        return;
    if (!leg->begun)
        *leg = (struct leg){true, false, slot->number, form.destination};
    if (leg->slot != slot->number || leg->destination != form.destination)
        return;
    if (!leg->open && burst->kind == TERMINATOR)
        return;
    if (!leg->open && !call->data && burst->kind != HEADER) {
        struct burst header = make_burst(call, HEADER);
        header.emergency = call->route.rank == EMERGENCY;
        emit(model, slot, call, form, &header);
    }
    leg->open = burst->kind != TERMINATOR;
    emit(model, slot, call, form, burst);
}

static bool is_talked_in(const struct model *model, const struct slot *slot, struct conversation conversation)
{
    for (unsigned i = 2 * FIRST_DESK; i < 2 * FIRST_TRUNK; i++) {
        const struct endpoint_model *desk = model->stations[i / 2];
        if (desk && desk != slot->endpoint && desk->slots[i % 2]->talking &&
            is_same_conversation(desk->slots[i % 2]->talking_in, conversation))
            return true;
    }
    const struct call *heard = slot->carries;
    return heard && !heard->data && is_same_conversation(conversation_of(heard), conversation);
}

bool model_grant(struct model *model, unsigned station, const struct burst *header)
{
    struct slot *slot = model->stations[station]->slots[header->slot];
    struct call call = {slot, header->source, header->destination, header->group};
    call.route = find_route(model, &call);
    if (call.route.refusal || is_talked_in(model, slot, conversation_of(&call)))
        return false;
    if (call.route.destiny == TO_ONE_SLOT && !call.route.pinned && kind_of_slot(call.route.target) != TRUNK &&
        !may_take(model, &call, call.route.target))
        return false;
    close_screen(model, slot);
    slot->talking = true;
    slot->talking_in = conversation_of(&call);
    return true;
}
