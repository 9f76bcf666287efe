/* "Who gets a slot". */
#include "tests/model/rules/state.h"

#define JUST_KEYED_UP (500 * MS)
#define ASLEEP_AFTER (3 * SECOND)

/* The slots of all stations, by a number below 2 * STATIONS. NULL for a station that is away. */
static struct slot *slot_at(const struct model *model, unsigned place)
{
    const struct endpoint_model *endpoint = model->stations[place / 2];
    return endpoint ? endpoint->slots[place % 2] : NULL;
}

static uint64_t quiet_for(const struct model *model, const struct slot *slot)
{
    return slot->quiet_since ? model->now - slot->quiet_since : UINT64_MAX;
}

static bool is_in_hang_time(const struct model *model, const struct slot *slot)
{
    return slot->hang_rank && quiet_for(model, slot) < model->network.hang_time;
}

static bool hang_time_allows(const struct model *model, const struct call *call, const struct slot *slot)
{
    return !is_in_hang_time(model, slot) || call->route.rank == EMERGENCY ||
           call->route.rank > slot->hang_rank || is_same_conversation(conversation_of(call), slot->hang_for);
}

static bool answers(const struct call *call, const struct call *other)
{
    return !call->group && !other->group && call->destination == other->source &&
           call->source == other->destination;
}

/* Whether the slot would go on from its call to this one with no terminator. */
static bool follows_on(const struct call *call, const struct slot *slot)
{
    const struct call *other = slot->carries;
    if (other->data != call->data)
        return other->data;
    return (other->from == call->from && other->from != slot) || (other->data && answers(call, other));
}

bool may_take(const struct model *model, const struct call *call, const struct slot *slot)
{
    const struct call *other = slot->carries;
    if (!other || (other->data && !call->data))
        return hang_time_allows(model, call, slot);
    if (follows_on(call, slot))
        return true;
    if (call->data != other->data || other->from == slot || call->lone)
        return false;
    return call->route.rank > slot->rank;
}

static void end_hang_time(struct slot *slot)
{
    slot->hang_rank = 0;
    slot->just_keyed_up = false;
}

void take_own_slot(struct call *call)
{
    struct slot *slot = call->from;
    if (call->data && slot->carries && !slot->carries->data)
        return;
    slot->carries = call;
    if (!call->data)
        end_hang_time(slot);
}

static void give_made_burst(struct model *model, struct slot *slot, struct call *call, enum burst_kind kind)
{
    struct burst burst = make_burst(call, kind);
    give_burst(model, slot, call, &burst);
}

static void take_slot(struct model *model, struct call *call, struct slot *slot, struct form form,
                      const struct burst *burst)
{
    struct call *other = slot->carries;
    bool asleep = !other && quiet_for(model, slot) >= MIN(ASLEEP_AFTER, model->network.hang_time);
    bool just_keyed_up = slot->just_keyed_up && quiet_for(model, slot) <= JUST_KEYED_UP;
    if (other && !other->data && !follows_on(call, slot))
        give_made_burst(model, slot, other, TERMINATOR);
    slot->carries = call;
    slot->form = form;
    call->listeners++;
    if (!call->data)
        end_hang_time(slot);
    if (kind_of_slot(slot) != REPEATER)
        return;

    note_sent(slot, call);
    if (asleep && site_of_slot(model, slot)->wakeup)
        give_made_burst(model, slot, call, WAKE_UP);
    bool joins_late = call->from->transmission.under_way && !call->data && burst->kind != HEADER;
    if (joins_late && (!just_keyed_up || call->route.rank == EMERGENCY))
        give_made_burst(model, slot, call, HEADER);
}

static void offer_to_slot(struct model *model, struct call *call, struct slot *slot,
                          const struct burst *burst, bool opening)
{
    struct form form = form_for(model, call, slot);
    bool closing = burst->kind == TERMINATOR && !call->lone;
    if (!form.heard)
        return;
    if (slot->carries == call && slot == call->from) {
        /* A repeater repeats its own voice, but not private data. */
        if (!call->data || kind_of_slot(slot) != REPEATER)
            return;
        slot->form = form;
        call->listeners += opening;
        if (opening)
            note_sent(slot, call);
    } else if (slot->carries != call) {
        if (closing || slot->endpoint->make->is_unlinked[slot->number])
            return;
        if (!may_take(model, call, slot)) {
            call->blocked |= opening;
            return;
        }
        take_slot(model, call, slot, form, burst);
    }
    slot->rank = call->route.rank;
    give_burst(model, slot, call, burst);
}

/* Of the two forms that a trunk may have for a call, a map's comes first. */
static void offer_to_trunk(struct model *model, struct call *call, const struct endpoint_model *trunk,
                           const struct burst *burst, bool opening, bool was_unheard)
{
    struct form forms[] = {form_for(model, call, trunk->slots[0]), form_for(model, call, trunk->slots[1])};
    unsigned first = forms[1].heard && forms[1].mapped;
    /* A trunk that joins late is counted only if it is the first listener. */
    if (forms[0].heard || forms[1].heard) {
        bool may_be_first = !opening && was_unheard && burst->kind != TERMINATOR;
        model->undecided |= may_be_first && call->listeners;
        call->listeners += opening || may_be_first;
    }
    if (forms[first].heard)
        give_to_trunk(model, trunk->slots[first], call, forms[first], burst);
    if (forms[!first].heard)
        give_to_trunk(model, trunk->slots[!first], call, forms[!first], burst);
    struct slot *own = trunk->slots[call->route.slot];
    if (forms[own->number].mapped && site_of_slot(model, own)->all[own->number])
        give_to_trunk(model, own, call, (struct form){true, false, call->route.talkgroup}, burst);
}

void offer_burst(struct model *model, struct call *call, const struct burst *burst, bool opening)
{
    bool was_unheard = !call->listeners;
    for (unsigned place = 0; place < 2 * FIRST_TRUNK; place++) {
        if (slot_at(model, place))
            offer_to_slot(model, call, slot_at(model, place), burst, opening);
    }
    for (unsigned station = FIRST_TRUNK; station < STATIONS; station++) {
        if (model->stations[station])
            offer_to_trunk(model, call, model->stations[station], burst, opening, was_unheard);
    }
}

void close_listeners(struct model *model, struct call *call)
{
    struct burst terminator = make_burst(call, TERMINATOR);
    offer_burst(model, call, &terminator, false);
}

/* Data leaves the hang time as it found it. */
static void free_slot(const struct model *model, struct slot *slot)
{
    bool keeps_hang_time = slot->carries->data && is_in_hang_time(model, slot);
    slot->carries = NULL;
    if (keeps_hang_time)
        return;
    end_hang_time(slot);
    slot->quiet_since = model->now;
}

void free_slots(struct model *model, const struct call *call)
{
    for (unsigned place = 0; place < 2 * FIRST_TRUNK; place++) {
        struct slot *slot = slot_at(model, place);
        if (!slot || slot->carries != call)
            continue;
        free_slot(model, slot);
        if (call->data)
            continue;
        slot->hang_rank = call->route.rank;
        slot->hang_for = conversation_of(call);
        slot->just_keyed_up =
            slot == call->from && model->now - slot->transmission.last_packet <= JUST_KEYED_UP;
    }
}

/* A slot that loses a call, or is to hear it in another form, is sent a terminator. */
void review_listeners(struct model *model)
{
    for (unsigned place = 0; place < 2 * FIRST_TRUNK; place++) {
        struct slot *slot = slot_at(model, place);
        if (!slot || !slot->carries || slot->carries->from == slot)
            continue;
        struct form form = form_for(model, slot->carries, slot);
        if (slot->carries->data) /* which has no terminator, and goes on under the new talkgroup */
            slot->form.destination = form.destination;
        if (form.heard && form.mapped == slot->form.mapped && form.destination == slot->form.destination)
            continue;
        if (!slot->carries->data)
            give_made_burst(model, slot, slot->carries, TERMINATOR);
        free_slot(model, slot);
    }
}
