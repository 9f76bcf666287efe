/*
 * Telling a site that returns what it was sent from a radio that has moved there. Headers are the same in
 * both, so a call from a radio that the site has just been sent is kept pending until it says something.
 */
#include "dataplane/engine/calls.h"
#include "wire/content_hash.h"

/*
 * A radio sends its data again if it gets no answer, so the same may go back to its own repeater this often.
 */
enum { OWN_COPIES_MAX = 2 };

/* The calls that a suspect may be an echo of. */
struct originals {
    unsigned count;
    unsigned own; /* How many of them are data that the repeater sent itself, and was sent back. */
    union sent_call calls[SENT_CALLS];
};

static struct recent_call *recent_call_of_sent(const struct engine *engine, union sent_call sent)
{
    return &engine->shm->history[sent.slot % SLOT_IDS].calls[sent.serial % HISTORY_CALLS];
}

static bool is_recent(const struct engine *engine, union sent_call sent, bool data, uint64_t time)
{
    const struct recent_call *call = recent_call_of_sent(engine, sent);
    /* The serial is loaded last, since a later call may be taking the entry. */
    uint64_t ended = ACQUIRE(call->ended);
    if (ACQUIRE(call->data) != data || (uint16_t)LOAD_RELAXED(call->serial) != sent.serial)
        return false;
    if (ended)
        return elapsed(time, ended) <= ECHO_WINDOW;
    return (uint16_t)LOAD_RELAXED(engine->shm->in[sent.slot % SLOT_IDS].serial) == sent.serial;
}

static bool is_own_data(union sent_call sent, uint32_t slot, bool data)
{
    return data && slot_endpoint(sent.slot) == slot_endpoint(slot);
}

static struct originals find_originals(const struct engine *engine, uint32_t slot, uint32_t radio, bool data,
                                       uint64_t time)
{
    const struct shared_endpoint *endpoint = &engine->shm->endpoints[slot_endpoint(slot)];
    struct originals originals = {0};
    for (size_t i = 0; i < SENT_CALLS; i++) {
        union sent_call sent = {ACQUIRE(endpoint->sent[i].word)};
        if (!sent.word || sent.radio != (uint16_t)radio || !is_recent(engine, sent, data, time))
            continue;
        /* A voice call to the repeater's other slot can be echoed only there. */
        if (!data && sent.slot == slot)
            continue;
        originals.calls[originals.count++] = sent;
        if (is_own_data(sent, slot, data))
            originals.own++;
    }
    return originals;
}

/* Endpoints inside control cannot echo, and nothing is remembered of what they are sent. */
bool echo_is_possible(const struct engine *engine, uint32_t slot, uint32_t radio, bool data)
{
    struct originals originals = find_originals(engine, slot, radio, data, engine->now);
    return originals.count > originals.own || originals.own >= OWN_COPIES_MAX;
}

static struct originals originals_of(const struct engine *engine, const struct slot_in *in)
{
    bool data = call_is_data(&in->call) && !in->call.terminator_only;
    return find_originals(engine, slot_of(engine, in), lc_source(&in->call.lc), data, in->tally.started);
}

enum likeness { UNLIKE, SAME_CONTENT, SAME_NUMBER_TOO };

static enum likeness search_marks(const union mark *marks, size_t count, union mark wanted)
{
    enum likeness best = UNLIKE;
    for (size_t i = 0; i < count; i++) {
        union mark mark = {LOAD_RELAXED(marks[i].word)};
        if (mark.word == wanted.word)
            return SAME_NUMBER_TOO;
        if (mark.content_hash == wanted.content_hash && mark.serial == wanted.serial)
            best = SAME_CONTENT;
    }
    return best;
}

static enum likeness find_likeness(const struct engine *engine, const struct slot_in *in,
                                   const struct originals *originals, const struct packet *packet)
{
    union mark wanted = {.content_hash = packet_content_hash(packet),
                         .sequence = (uint16_t)packet_sequence(packet)};
    enum likeness best = UNLIKE;
    unsigned own_copies = 0;
    for (unsigned i = 0; i < originals->count; i++) {
        union sent_call sent = originals->calls[i];
        const struct slot_history *history = &engine->shm->history[sent.slot % SLOT_IDS];
        wanted.serial = sent.serial;
        enum likeness recent = search_marks(history->recent, RECENT_MARKS, wanted);
        enum likeness opening = search_marks(history->opening, OPENING_MARKS, wanted);
        enum likeness likeness = MAX(recent, opening);
        if (is_own_data(sent, slot_of(engine, in), call_is_data(&in->call)) && likeness != UNLIKE &&
            ++own_copies < OWN_COPIES_MAX)
            continue;
        best = MAX(best, likeness);
    }
    /* The hub numbers a client's bursts itself, so numbers that agree there do so by chance. */
    if (in->is_buffered)
        return MIN(best, SAME_CONTENT);
    return best;
}

static bool any_was_emergency(const struct engine *engine, const struct originals *originals)
{
    for (unsigned i = 0; i < originals->count; i++) {
        if (LOAD_RELAXED(recent_call_of_sent(engine, originals->calls[i])->emergency))
            return true;
    }
    return false;
}

enum evidence { EVIDENCE_NONE, EVIDENCE_NEW, EVIDENCE_ECHO };

static enum evidence weigh(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    struct originals originals = originals_of(engine, in);
    if (in->call.route.rank == RANK_EMERGENCY && !any_was_emergency(engine, &originals))
        return EVIDENCE_NEW;
    uint32_t content_hash = packet_content_hash(packet);
    if (!content_hash || packet_is_silence(packet))
        return EVIDENCE_NONE;
    /* A bridge makes preambles of its own. */
    if (originals.count > originals.own && data_is_preamble(packet))
        return EVIDENCE_NONE;
    if (find_likeness(engine, in, &originals, packet) == UNLIKE)
        return EVIDENCE_NEW;
    /* Different texts begin with the same blocks, and a tone is one burst over and over. */
    uint32_t *first_match = &history_of(engine, in)->first_match;
    if (!*first_match)
        *first_match = content_hash;
    if (packet_is_voice_burst(packet) && content_hash != *first_match)
        return EVIDENCE_ECHO;
    return EVIDENCE_NONE;
}

static void give_verdict(struct engine *engine, struct slot_in *in, enum suspicion verdict)
{
    uint32_t slot = slot_of(engine, in);
    const struct slot_waiting *waiting = &engine->shm->waiting[slot];
    const union call *call = &in->call;
    struct route route = call_no_route(call, slot, ROUTE_NOWHERE, REFUSAL_ECHO);
    if (verdict == SUSPICION_WATCHED)
        route = decide_route(engine->shm, engine->tables, slot, &call->lc,
                             call_is_data(call) && !call->terminator_only, 0);
    in->suspicion = verdict;
    call_route_pending(engine, in, route);
    relay_pending(engine, in, waiting->pending, MIN(waiting->pending_count, PENDING_MAX));
}

/* Whether the pending packets have any content, and all of it under the numbers that it was sent with. */
static bool is_verbatim(const struct engine *engine, const struct slot_in *in,
                        const struct originals *originals)
{
    const struct slot_waiting *waiting = &engine->shm->waiting[slot_of(engine, in)];
    bool any = false;
    for (unsigned i = 0; i < MIN(waiting->pending_count, PENDING_MAX); i++) {
        if (!packet_content_hash(&waiting->pending[i]))
            continue;
        if (find_likeness(engine, in, originals, &waiting->pending[i]) != SAME_NUMBER_TOO)
            return false;
        any = true;
    }
    return any;
}

/*
 * Silence proves nothing, nor does an alarm, which is the same each time. One such call is let through after
 * each real one, and gives none after it that benefit, so echoes of silence cannot go round.
 */
static bool gets_benefit_of_doubt(struct engine *engine, struct slot_in *in)
{
    struct originals originals = originals_of(engine, in);
    bool is_silent = in->has_voice && !history_of(engine, in)->first_match;
    bool is_alarm =
        in->call.route.rank == RANK_EMERGENCY && call_is_data(&in->call) && !in->call.terminator_only;
    if ((!is_silent && !is_alarm) || is_verbatim(engine, in, &originals))
        return false;
    bool spent = false;
    for (unsigned i = 0; i < originals.count; i++)
        spent |= __atomic_exchange_n(&recent_call_of_sent(engine, originals.calls[i])->benefit_used, true,
                                     __ATOMIC_RELAXED);
    STORE_RELAXED(recent_call_of(engine, in->call.token)->benefit_used, true);
    return !spent;
}

void echo_decide(struct engine *engine, struct slot_in *in)
{
    if (gets_benefit_of_doubt(engine, in))
        give_verdict(engine, in, SUSPICION_WATCHED);
    else
        give_verdict(engine, in, SUSPICION_DOUBTED);
}

static bool weigh_pending(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    struct slot_waiting *waiting = &engine->shm->waiting[slot_of(engine, in)];
    enum evidence evidence = weigh(engine, in, packet);
    if (evidence == EVIDENCE_NONE && waiting->pending_count < PENDING_MAX) {
        waiting->pending[waiting->pending_count] = *packet;
        waiting->pending_count++;
        return true;
    }
    if (evidence == EVIDENCE_NONE)
        echo_decide(engine, in);
    else if (evidence == EVIDENCE_NEW)
        give_verdict(engine, in, SUSPICION_WATCHED);
    else
        give_verdict(engine, in, SUSPICION_PROVEN);
    return false;
}

static void weigh_doubted(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    enum evidence evidence = weigh(engine, in, packet);
    if (evidence == EVIDENCE_ECHO)
        in->suspicion = SUSPICION_PROVEN;
    if (evidence != EVIDENCE_NEW)
        return;
    union call next = in->call;
    next.route = decide_route_again(engine->shm, engine->tables, &next);
    in->suspicion = SUSPICION_WATCHED;
    call_reopen(engine, in, ENDING_REROUTED, next);
}

bool echo_weigh(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    if (in->suspicion == SUSPICION_PENDING)
        return weigh_pending(engine, in, packet);
    if (in->suspicion == SUSPICION_DOUBTED) {
        weigh_doubted(engine, in, packet);
    } else if (in->suspicion == SUSPICION_WATCHED) {
        if (in->tally.packets >= 2 * PENDING_MAX)
            in->suspicion = SUSPICION_NONE;
        else if (weigh(engine, in, packet) == EVIDENCE_ECHO)
            call_refuse_rest(engine, in, ENDING_REROUTED, REFUSAL_ECHO);
    }
    return false;
}
