/* When a call starts, what its packets show, and "When a call ends". */
#include <inttypes.h>
#include <string.h>

#include "tests/model/rules/state.h"

#define PAUSE_IN_DATA (360 * MS)
#define PAUSE_AFTER_CSBK (120 * MS)

enum { WHOLE_LC = 0x1e, LAST_LC_POSITION = 4 }; /* bursts B to E carry it */

bool is_of_kind(const struct burst *burst, bool data)
{
    bool is_voice = burst->kind == HEADER || burst->kind == SPEECH || burst->kind == VOICE_SYNC;
    return burst->kind == TERMINATOR || is_voice != data;
}

bool has_ids_of(const struct burst *burst, const struct call *call)
{
    return burst->source == call->source && burst->destination == call->destination &&
           is_of_kind(burst, call->data);
}

bool continues_call(const struct slot *slot, const struct burst *burst)
{
    return slot->sends && has_ids_of(burst, slot->sends) &&
           !(burst->kind == HEADER && slot->transmission.spoke);
}

static bool is_refused_as(const struct call *call, const char *refusal)
{
    return g_strcmp0(call->route.refusal, refusal) == 0;
}

void begin_call(struct model *model, struct call *call)
{
    bool is_believed = !is_refused_as(call, "echo") && !is_refused_as(call, "radio_denied") &&
                       !is_refused_as(call, "not_admitted");
    if (!is_refused_as(call, "echo"))
        take_own_slot(call);
    if (is_believed && !call->lone)
        g_hash_table_insert(model->whereabouts, GUINT_TO_POINTER(call->source), call->from);
    announce_emergency(model, call);
}

static struct call *add_call(struct model *model, const struct call *like)
{
    struct call *call = g_new(struct call, 1);
    *call = (struct call){like->from,
                          like->source,
                          like->destination,
                          like->group,
                          like->data,
                          like->lone,
                          like->lc_read,
                          like->lc_emergency,
                          like->route,
                          .started = model->now,
                          .bursts = g_array_new(false, false, sizeof(struct burst))};
    g_ptr_array_add(model->calls, call);
    g_ptr_array_add(model->running, call);
    call->from->sends = call;
    return call;
}

static void write_record(const struct model *model, const struct call *call, const char *ending)
{
    const struct route_model *route = &call->route;
    uint64_t last_packet = MAX(call->from->transmission.last_packet, call->started);
    const char *type = call->group ? "group" : "private";
    const char *unheard = why_unheard(call);
    g_autofree char *line = g_strdup_printf(
        "%s/%u %u to %s %u, %s%s, network %u/%u, %u packets in %" PRIu64
        " ms, %u listeners, refused %s, unheard %s, ended by %s",
        name_of_site(site_number_of(call->from)), call->from->number + 1, call->source,
        call->destination == ALL_CALL_ID ? "all" : type, call->destination, call->data ? "data" : "voice",
        route->rank == EMERGENCY ? " emergency" : "", route->talkgroup ? route->slot + 1 : 0,
        route->talkgroup, call->packets, (uint64_t)((last_packet - call->started) / MS), call->listeners,
        route->refusal ? route->refusal : "-", unheard ? unheard : "-", ending);
    model->witness.on_line(model->witness.context, "record", line);
}

static void record_end(struct model *model, struct call *call, const char *ending)
{
    if (call->from->transmission.doubt == HELD)
        judge_held_call(model, call);
    call->ended = model->now;
    call->last_number = call->from->transmission.latest_number;
    call->from->sends = NULL;
    g_ptr_array_remove(model->running, call);
    use_dynamic(model, call, false);
    if (!call->lone)
        write_record(model, call, ending);
}

static void release_listeners(struct model *model, struct call *call, const char *ending)
{
    if (!call->data && strcmp(ending, "terminator") != 0)
        close_listeners(model, call);
    free_slots(model, call);
}

void end_call(struct model *model, struct call *call, const char *ending)
{
    record_end(model, call, ending);
    release_listeners(model, call, ending);
}

void reopen_call(struct model *model, struct call *call, const char *ending, struct route_model route)
{
    struct call next = *call;
    next.route = route;
    end_call(model, call, ending);
    begin_call(model, add_call(model, &next));
}

void refuse_rest(struct model *model, struct call *call, const char *ending, const char *refusal)
{
    call->from->transmission.doubt = strcmp(refusal, "echo") == 0 ? PROVEN_ECHO : TRUSTED;
    reopen_call(model, call, ending, no_route(call, refusal));
}

static bool goes_the_same_way(const struct route_model *one, const struct route_model *other)
{
    return one->destiny == other->destiny && g_strcmp0(one->refusal, other->refusal) == 0 &&
           one->slot == other->slot && one->talkgroup == other->talkgroup;
}

/* After a reload, or when an LC is read. A call's rank never falls. */
static void review_call(struct model *model, struct call *call, bool lc_emergency)
{
    struct call now = *call;
    now.lc_emergency = lc_emergency;
    bool by_config = call->from->transmission.doubt != HELD && !is_refused_as(call, "echo") &&
                     !is_refused_as(call, "too_long") && !is_refused_as(call, "dropped");
    struct route_model route = by_config ? find_route(model, &now) : no_route(&now, NULL);
    call->needs_review = false;
    if (by_config && !goes_the_same_way(&call->route, &route)) {
        reopen_call(model, call, "rerouted", route);
        call->from->sends->lc_emergency = lc_emergency;
        return;
    }
    call->lc_emergency = lc_emergency;
    call->route.rank = MAX(call->route.rank, route.rank);
    announce_emergency(model, call);
}

static bool holds_whole_lc(const struct burst *burst)
{
    return burst->kind == HEADER || burst->kind == VOICE_SYNC || burst->kind == TERMINATOR ||
           burst->kind == DATA_HEAD || burst->kind == ALARM_CSBK;
}

/* Bursts B to E must come in order, with no other between them. */
static bool completes_lc(struct transmission_model *transmission, const struct burst *burst)
{
    if (burst->position < 1 || burst->position > LAST_LC_POSITION) {
        transmission->lc_parts = 0;
        return false;
    }
    unsigned part = 1U << burst->position;
    transmission->lc_parts = (transmission->lc_parts & (part - 1)) | part;
    return transmission->lc_parts == WHOLE_LC;
}

static void read_lc(struct model *model, struct slot *slot, const struct burst *burst)
{
    struct call *call = slot->sends;
    if (burst->kind == TERMINATOR) {
        if (burst->emergency && call->route.rank != EMERGENCY)
            review_call(model, call, true);
        return;
    }
    bool has_lc = burst->kind == SPEECH ? completes_lc(&slot->transmission, burst) : holds_whole_lc(burst);
    if (has_lc && (!call->lc_read || call->lc_emergency != burst->emergency)) {
        call->lc_read = true;
        review_call(model, call, burst->emergency);
    }
}

/* True at the last block that the header promised. */
static bool follow_data(struct transmission_model *transmission, const struct burst *burst)
{
    bool is_lone_csbk = burst->kind == PLAIN_CSBK || burst->kind == ALARM_CSBK;
    transmission->pause = is_lone_csbk ? PAUSE_AFTER_CSBK : PAUSE_IN_DATA;
    if (burst->kind == DATA_HEAD) {
        bool was_overtaken = burst->number <= transmission->latest_number;
        if (!was_overtaken)
            transmission->taken = 0;
        transmission->has_data_header = true;
        transmission->promised = burst->blocks;
    } else if (burst->kind == BLOCK) {
        transmission->taken++;
    } else {
        return false;
    }
    return transmission->has_data_header && transmission->taken >= transmission->promised;
}

void send_on(struct model *model, struct call *call, const struct burst *burst, bool opening)
{
    if (call->data && !is_refused_as(call, "echo"))
        take_own_slot(call);
    offer_burst(model, call, burst, opening);
    call->latest_offered = MAX(call->latest_offered, burst->number);
    call->from->transmission.under_way = true;
}

static void continue_call(struct model *model, struct slot *slot, const struct burst *burst)
{
    struct transmission_model *transmission = &slot->transmission;
    transmission->last_packet = model->now;
    transmission->spoke |= burst->kind == SPEECH;
    read_lc(model, slot, burst);
    bool is_last_block = slot->sends->data && follow_data(transmission, burst);
    bool is_held = weigh_for_echo(model, slot, burst);

    struct call *call = slot->sends;
    g_array_append_val(call->bursts, *burst);
    transmission->latest_number = MAX(transmission->latest_number, burst->number);
    if (!transmission->first_number)
        transmission->first_number = burst->number;
    call->packets++;
    if (!is_held)
        send_on(model, call, burst, call->packets == 1);

    if (burst->kind == TERMINATOR)
        end_call(model, call, "terminator");
    else if (is_last_block)
        end_call(model, call, "last_block");
    else if (kind_of_slot(slot) == TRUNK && (burst->kind == PLAIN_CSBK || burst->kind == ALARM_CSBK))
        end_call(model, call, "timeout");
}

static void open_call(struct model *model, struct slot *slot, const struct burst *burst)
{
    struct call first = {slot, burst->source, burst->destination, burst->group};
    first.lone = burst->kind == TERMINATOR;
    first.data = is_of_kind(burst, true);
    first.lc_read = holds_whole_lc(burst);
    first.lc_emergency = first.lc_read && burst->emergency;
    g_array_set_size(slot->transmission.held, 0);
    slot->transmission = (struct transmission_model){model->now, .held = slot->transmission.held};

    struct call *call = add_call(model, &first);
    if (may_be_echo(call)) {
        slot->transmission.doubt = HELD;
        call->route = no_route(call, NULL);
        return;
    }
    call->route = find_route(model, call);
    begin_call(model, call);
}

/* New voice takes the listeners of its slot's last call directly, and the others are closed after it. */
void take_burst(struct model *model, struct slot *slot, const struct burst *burst)
{
    if (continues_call(slot, burst)) {
        continue_call(model, slot, burst);
        return;
    }
    if (slot->sends && is_of_kind(burst, true))
        end_call(model, slot->sends, "superseded");
    struct call *last = slot->sends;
    if (last)
        record_end(model, last, "superseded");
    open_call(model, slot, burst);
    continue_call(model, slot, burst);
    if (last)
        release_listeners(model, last, "superseded");
}

/* What a call's start does to dynamic talkgroups follows the packet that started it. */
static void note_starts(struct model *model)
{
    for (guint i = 0; i < model->calls->len; i++) {
        struct call *call = model->calls->pdata[i];
        if (call->start_noted || (call == call->from->sends && call->from->transmission.doubt == HELD))
            continue;
        call->start_noted = true;
        use_dynamic(model, call, true);
    }
    review_listeners(model);
}

void model_receive(struct model *model, unsigned station, const struct burst *burst)
{
    struct slot *slot = model->stations[station]->slots[burst->slot];
    bool is_client = is_buffered(slot->endpoint->make);
    bool is_dropped = kind_of_slot(slot) == REPEATER && !is_client && is_out_of_turn(model, slot, burst);
    slot->previous_number = burst->number;
    if (is_dropped)
        return;
    if (is_client)
        take_from_client(model, slot, burst);
    else
        take_burst(model, slot, burst);
    if (burst->kind == TERMINATOR)
        slot->talking = false;
    note_starts(model);
}

static const char *reason_to_end(const struct model *model, const struct call *call)
{
    const struct transmission_model *transmission = &call->from->transmission;
    uint64_t patience = model->network.call_timeout;
    if (call->data)
        patience = MIN(patience, transmission->pause);
    if (!call->from->endpoint->up)
        return "repeater_gone";
    if (model->now - transmission->last_packet >= patience)
        return "timeout";
    if (transmission->doubt != HELD && model->network.max_call && !call->route.refusal &&
        transmission->last_packet >= call->started + model->network.max_call)
        return "too_long";
    return NULL;
}

void model_sweep_calls(struct model *model)
{
    g_autoptr(GPtrArray) running = g_ptr_array_copy(model->running, NULL, NULL);
    guint calls_before = model->calls->len;
    bool took_slots = false;
    unsigned changes = 0;
    for (guint i = 0; i < running->len; i++) {
        struct call *call = running->pdata[i];
        const char *ending = reason_to_end(model, call);
        bool is_held = call->from->transmission.doubt == HELD;
        if (g_strcmp0(ending, "too_long") == 0)
            refuse_rest(model, call, ending, ending);
        else if (ending)
            end_call(model, call, ending);
        else if (call->needs_review && !is_held)
            review_call(model, call, call->lc_emergency);
        changes += call->ended != 0;
        if (call->ended && is_held)
            took_slots |= !is_refused_as(call, "echo");
        if (call->ended && call->data && call->from->sends)
            took_slots = true;
    }
    /* A held call or data that begins now takes slots, and any call that begins moves its radio. */
    if ((took_slots && changes > 1) || model->calls->len > calls_before + 1)
        model->undecided = true;
    note_starts(model);
}

void model_drop_call(struct model *model, unsigned station, unsigned slot)
{
    struct call *call = model->stations[station]->slots[slot]->sends;
    if (!call || call->route.refusal)
        return;
    struct route_model dropped = no_route(call, "dropped");
    end_call(model, call, "dropped");
    call->from->transmission.doubt = TRUSTED;
    struct call next = *call;
    next.route = dropped;
    begin_call(model, add_call(model, &next));
    note_starts(model);
}
