/* "Echoes". */
#include "tests/model/rules/state.h"

#define ECHO_WINDOW (5 * SECOND)

enum { CALLS_REMEMBERED = 8, HELD_AT_MOST = 56, OWN_COPIES = 2 };

static bool has_content(const struct burst *burst)
{
    return burst->kind == SPEECH || (burst->kind >= PREAMBLE && burst->kind <= ALARM_CSBK);
}

/* A map may have changed a talkgroup, so that is no part of what is said. */
static bool say_the_same(const struct burst *one, const struct burst *other)
{
    if (one->kind != other->kind)
        return false;
    if (one->kind == SPEECH || one->kind == BLOCK)
        return one->words == other->words;
    if (one->group != other->group || (!one->group && one->destination != other->destination))
        return false;
    if (one->kind == PLAIN_CSBK)
        return one->words == other->words;
    return one->blocks == other->blocks;
}

void note_sent(struct slot *slot, struct call *call)
{
    GPtrArray *calls = slot->endpoint->was_sent;
    if (calls->len && calls->pdata[calls->len - 1] == call)
        return;
    g_ptr_array_add(calls, call);
    if (calls->len > CALLS_REMEMBERED)
        g_ptr_array_remove_index(calls, 0);
}

/* The calls that this one may be an echo of. */
static GPtrArray *find_originals(const struct call *call, bool data)
{
    const GPtrArray *sent = call->from->endpoint->was_sent;
    GPtrArray *originals = g_ptr_array_new();
    for (guint i = 0; i < sent->len; i++) {
        struct call *other = sent->pdata[i];
        bool is_recent = !other->ended || other->ended + ECHO_WINDOW >= call->started;
        if (other != call && other->source == call->source && other->data == data && is_recent &&
            (data || other->from != call->from))
            g_ptr_array_add(originals, other);
    }
    return originals;
}

static GPtrArray *originals_of(const struct call *call)
{
    return find_originals(call, call->data && !call->lone);
}

/* Private data that went back to the repeater that sent it. */
static bool is_own_data(const struct call *call, const struct call *original)
{
    return original->data && original->from->endpoint == call->from->endpoint;
}

static unsigned count_own(const struct call *call, const GPtrArray *originals)
{
    unsigned own = 0;
    for (guint i = 0; i < originals->len; i++)
        own += is_own_data(call, originals->pdata[i]);
    return own;
}

static bool has_grounds(const struct call *call, bool data)
{
    g_autoptr(GPtrArray) originals = find_originals(call, data);
    unsigned own = count_own(call, originals);
    return originals->len > own || own >= OWN_COPIES;
}

bool may_be_echo(const struct call *call)
{
    return has_grounds(call, call->data) || (call->lone && has_grounds(call, false));
}

static bool has_said(const struct call *original, const struct burst *burst, bool under_that_number)
{
    for (guint i = 0; i < original->bursts->len; i++) {
        const struct burst *said = &g_array_index(original->bursts, struct burst, i);
        if (say_the_same(said, burst) && (!under_that_number || said->number == burst->number))
            return true;
    }
    return false;
}

/* A radio that gets no answer sends its data again, so one copy of its own does not count. */
static bool is_known(const struct call *call, const struct burst *burst, bool under_that_number)
{
    g_autoptr(GPtrArray) originals = originals_of(call);
    unsigned own = 0;
    for (guint i = 0; i < originals->len; i++) {
        const struct call *original = originals->pdata[i];
        if (is_own_data(call, original) && has_said(original, burst, false) && ++own < OWN_COPIES)
            continue;
        if (has_said(original, burst, under_that_number))
            return true;
    }
    return false;
}

enum evidence { NOTHING, NEW, ECHO };

static enum evidence weigh(struct call *call, const struct burst *burst)
{
    g_autoptr(GPtrArray) originals = originals_of(call);
    bool follows_emergency = false;
    for (guint i = 0; i < originals->len; i++)
        follows_emergency |= ((const struct call *)originals->pdata[i])->route.rank == EMERGENCY;
    if (call->route.rank == EMERGENCY && !follows_emergency)
        return NEW;
    if (!has_content(burst) || (burst->kind == SPEECH && burst->words == SILENCE))
        return NOTHING;
    if (burst->kind == PREAMBLE && originals->len > count_own(call, originals))
        return NOTHING;
    if (!is_known(call, burst, false))
        return NEW;
    if (burst->kind != SPEECH)
        return NOTHING;
    uint32_t *first = &call->from->transmission.first_echoed;
    if (!*first)
        *first = burst->words;
    return burst->words == *first ? NOTHING : ECHO;
}

static void give_verdict(struct model *model, struct call *call, enum doubt verdict)
{
    struct transmission_model *transmission = &call->from->transmission;
    transmission->doubt = verdict;
    call->route = verdict == LET_THROUGH ? find_route(model, call) : no_route(call, "echo");
    call->needs_review = false;
    begin_call(model, call);
    for (guint i = 0; i < transmission->held->len; i++)
        send_on(model, call, &g_array_index(transmission->held, struct burst, i), i == 0);
}

static bool has_the_very_numbers(const struct call *call)
{
    const GArray *held = call->from->transmission.held;
    bool any = false;
    for (guint i = 0; i < held->len; i++) {
        const struct burst *burst = &g_array_index(held, struct burst, i);
        if (has_content(burst) && !is_known(call, burst, true))
            return false;
        any |= has_content(burst);
    }
    return any;
}

/* Silence and alarms are let through, but only once after each real call. */
static bool gets_the_doubt(struct call *call)
{
    const struct transmission_model *transmission = &call->from->transmission;
    bool is_silent = transmission->spoke && !transmission->first_echoed;
    bool is_alarm = call->route.rank == EMERGENCY && call->data && !call->lone;
    if ((!is_silent && !is_alarm) || has_the_very_numbers(call))
        return false;
    g_autoptr(GPtrArray) originals = originals_of(call);
    bool spent = false;
    for (guint i = 0; i < originals->len; i++) {
        struct call *original = originals->pdata[i];
        spent |= original->doubt_spent;
        original->doubt_spent = true;
    }
    call->doubt_spent = true;
    return !spent;
}

void judge_held_call(struct model *model, struct call *call)
{
    give_verdict(model, call, gets_the_doubt(call) ? LET_THROUGH : DOUBTED);
}

bool weigh_for_echo(struct model *model, struct slot *slot, const struct burst *burst)
{
    struct transmission_model *transmission = &slot->transmission;
    struct call *call = slot->sends;
    if (transmission->doubt == TRUSTED || transmission->doubt == PROVEN_ECHO)
        return false;
    enum evidence evidence = weigh(call, burst);
    if (transmission->doubt == HELD) {
        if (evidence == NOTHING && transmission->held->len < HELD_AT_MOST) {
            g_array_append_val(transmission->held, *burst);
            return true;
        }
        if (evidence == NOTHING)
            judge_held_call(model, call);
        else
            give_verdict(model, call, evidence == NEW ? LET_THROUGH : PROVEN_ECHO);
    } else if (evidence == ECHO && transmission->doubt == LET_THROUGH) {
        refuse_rest(model, call, "rerouted", "echo");
    } else if (evidence == ECHO) {
        transmission->doubt = PROVEN_ECHO;
    } else if (evidence == NEW && transmission->doubt == DOUBTED) {
        transmission->doubt = LET_THROUGH;
        reopen_call(model, call, "rerouted", find_route(model, call));
    }
    return false;
}
