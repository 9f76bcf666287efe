#include "dataplane/trunks/lineup.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "wire/content_hash.h"
#include "wire/data/call.h"
#include "wire/dmr/block.h"

#define HALF_BEAT (BURST_INTERVAL_US / 2)

enum {
    LOOK_BACK = 100, /* less than half of the sequence's range */
    SWAP_MAX = 8,    /* how far a packet is believed to have strayed, on weak evidence */
    HEADERS_MAX = 3,

    DOUBT_LATE = 2,
    DOUBT_REPEAT = 4,
    DOUBT_UNEXPECTED = 4,
    DOUBT_OTHER_STREAM = 10,
    DOUBT_NO_SEQUENCE = 10,

    PREAMBLE_OPCODE = 0x3d,
    PREAMBLE_FOLLOW = 3,
};

static void read_csbk(struct parcel *parcel, const struct packet *packet)
{
    uint8_t block[BLOCK_LENGTH];
    parcel->part = PART_OPENING;
    if (!block_read(parcel->burst, DATA_CSBK, block))
        return;
    if ((block[0] & LC_OPCODE_MASK) == PREAMBLE_OPCODE) {
        parcel->follow = block[PREAMBLE_FOLLOW];
        return;
    }
    parcel->part = PART_HEADER;
    parcel->emergency = signalling_read(packet).kind == CSBK_ALARM;
}

static void read_data_header(struct parcel *parcel)
{
    uint8_t block[BLOCK_LENGTH];
    parcel->part = PART_HEADER;
    if (!block_read(parcel->burst, DATA_HEADER, block))
        parcel->follow = UINT8_MAX; /* so that only a pause ends the call */
    else if ((block[0] & DATA_HEADER_FORMAT_MASK) == DATA_HEADER_PROPRIETARY)
        parcel->part = PART_BODY;
    else
        parcel->follow = (uint8_t)data_header_blocks(block);
}

static void read_framing(struct parcel *parcel)
{
    struct lc lc;
    bool sound = lc_read_burst(parcel->burst, packet_data_type(parcel->type), &lc);
    parcel->part = parcel->type == PACKET_TERMINATOR ? PART_TERMINATOR : PART_OPENING;
    parcel->emergency = sound && lc_is_voice(&lc) && lc.bytes[LC_OPTIONS] & LC_EMERGENCY;
    parcel->data = sound && !lc_is_voice(&lc) && parcel->type == PACKET_TERMINATOR;
}

struct parcel parcel_read(const struct dmrd *packet, uint32_t print, uint64_t now)
{
    struct packet whole;
    struct stream stream = {lc_make(!packet->private, packet->source, packet->destination, 0)};
    compose_burst(&whole, &stream, packet->type, packet->burst);
    struct parcel parcel = {now,          packet->stream, print,           packet_content_hash(&whole),
                            packet->type, PART_BODY,      packet->sequence};
    memcpy(parcel.burst, packet->burst, BURST_LENGTH);
    parcel.data = packet_content(&whole) == CONTENT_DATA;
    if (packet_is_voice_burst(&whole))
        parcel.speech = !packet_is_silence(&whole);
    else if (parcel.type == PACKET_VOICE_HEADER || parcel.type == PACKET_TERMINATOR)
        read_framing(&parcel);
    else if (parcel.type == PACKET_CSBK)
        read_csbk(&parcel, &whole);
    else if (parcel.type == PACKET_DATA_HEADER)
        read_data_header(&parcel);
    else if (parcel.type == PACKET_PRIVACY_HEADER)
        parcel.part = PART_HEADER;
    return parcel;
}

static bool is_burst(const struct parcel *parcel)
{
    return parcel->type >= PACKET_VOICE_A;
}

static bool may_follow(const struct parcel *first, const struct parcel *second)
{
    if (first->part == PART_TERMINATOR || first->part > second->part)
        return false;
    if (first->data && first->part == PART_HEADER)
        return second->part > PART_HEADER && first->type != PACKET_CSBK;
    return true;
}

/* Whether two voice bursts' letters are this many steps apart. Other parcels have none, and agree. */
static bool letters_agree(const struct parcel *first, const struct parcel *second, int steps)
{
    return !is_burst(first) || !is_burst(second) ||
           ((int)second->type - (int)first->type - steps) % SUPERFRAME_BURSTS == 0;
}

/* Whether, by their contents alone, nothing is missing between the two. */
static bool comes_next(const struct parcel *first, const struct parcel *second)
{
    if (second->part == PART_TERMINATOR)
        return first->part == PART_BODY;
    if (second->data)
        return second->part != PART_BODY || first->part != PART_OPENING;
    if (is_burst(second) && !is_burst(first))
        return second->type == PACKET_VOICE_A;
    return letters_agree(first, second, 1);
}

static struct fit fit_at(const struct lineup *lineup, const struct parcel *parcel, unsigned place,
                         unsigned doubt)
{
    bool at_end = place == lineup->length;
    if ((place && !may_follow(lineup_parcel(lineup, place - 1), parcel)) ||
        (!at_end && !may_follow(parcel, lineup_parcel(lineup, place))) || (at_end && lineup->broken_off) ||
        (lineup->complete && parcel->data && parcel->part == PART_BODY))
        return (struct fit){FIT_NONE};
    return (struct fit){FIT_PLACE, place, doubt + (place < lineup->played ? DOUBT_LATE : 0)};
}

static unsigned search_end(const struct lineup *lineup)
{
    return lineup->length > LOOK_BACK ? lineup->length - LOOK_BACK : 0;
}

/* Directly after the parcel at `before`, which is `step` behind it in sequence. */
static struct fit fit_after(const struct lineup *lineup, const struct parcel *parcel, unsigned before,
                            int step)
{
    const struct parcel *neighbour = lineup_parcel(lineup, before);
    if (!letters_agree(neighbour, parcel, step))
        return (struct fit){FIT_NONE};
    return fit_at(lineup, parcel, before + 1, (unsigned)step - 1);
}

/* By the sequence, among the parcels of its own stream or among all. */
static struct fit fit_by_sequence(const struct lineup *lineup, const struct parcel *parcel, bool own_stream)
{
    int reach = own_stream ? LOOK_BACK : SWAP_MAX;
    unsigned after = lineup->length;
    for (unsigned i = lineup->length; i-- > search_end(lineup);) {
        const struct parcel *other = lineup_parcel(lineup, i);
        int step = parcel_step(other, parcel);
        if (own_stream && other->stream != parcel->stream)
            continue;
        if (step == 0 || abs(step) > reach)
            return (struct fit){FIT_NONE};
        if (step > 0)
            return fit_after(lineup, parcel, i, step);
        after = i;
    }
    if (after == lineup->length)
        return (struct fit){FIT_NONE};
    int ahead = parcel_step(parcel, lineup_parcel(lineup, after));
    if (ahead > SWAP_MAX || !letters_agree(parcel, lineup_parcel(lineup, after), ahead))
        return (struct fit){FIT_NONE};
    return fit_at(lineup, parcel, after, (unsigned)ahead - 1);
}

/* A preamble counts down to the end of its text, and the header goes between the preambles and the blocks. */
static struct fit fit_data_opening(const struct lineup *lineup, const struct parcel *parcel)
{
    bool preamble = parcel->part == PART_OPENING;
    unsigned place = 0;
    for (; place < lineup->length && lineup_parcel(lineup, place)->part == PART_OPENING; place++) {
        if (preamble && lineup_parcel(lineup, place)->follow <= parcel->follow)
            break;
    }
    if (place == lineup->length)
        return (struct fit){FIT_NONE};
    const struct parcel *next = lineup_parcel(lineup, place);
    bool in_gap = place && parcel->follow > next->follow &&
                  lineup_parcel(lineup, place - 1)->follow == parcel->follow + 1;
    if (preamble && !in_gap)
        return (struct fit){FIT_NONE};
    return fit_at(lineup, parcel, place, DOUBT_NO_SEQUENCE);
}

/* For a parcel whose sequence says nothing. */
static struct fit fit_by_content(const struct lineup *lineup, const struct parcel *parcel, bool own_stream)
{
    const struct parcel *last = lineup_parcel(lineup, lineup->length - 1);
    if (parcel->data && parcel->part <= PART_HEADER && !lineup->broken_off) {
        struct fit fit = fit_data_opening(lineup, parcel);
        if (fit.kind)
            return fit;
    }
    unsigned doubt = comes_next(last, parcel) ? 0 : DOUBT_UNEXPECTED;
    if (own_stream && parcel_step(last, parcel) != 0)
        doubt += DOUBT_NO_SEQUENCE;
    return fit_at(lineup, parcel, lineup->length, doubt);
}

/* While the sequence stands still, headers, silence, a steady tone and blocks can be alike and yet be new. */
static bool may_be_new(const struct lineup *lineup, const struct parcel *parcel, unsigned twin)
{
    const struct parcel *last = lineup_parcel(lineup, lineup->length - 1);
    unsigned back = lineup->length - twin;
    if (lineup->counting)
        return false;
    if (parcel->type == PACKET_VOICE_HEADER)
        return lineup->length < HEADERS_MAX;
    if (is_burst(parcel))
        return back > SUPERFRAME_BURSTS / 2 && (!parcel->speech || (back > 1 && parcel->said == last->said));
    return parcel->data && parcel->part != PART_HEADER &&
           elapsed(parcel->arrived, last->arrived) >= HALF_BEAT &&
           elapsed(parcel->arrived, lineup_parcel(lineup, twin)->arrived) >= HALF_BEAT;
}

static struct fit fit_twin(const struct lineup *lineup, const struct parcel *parcel, unsigned twin)
{
    const struct parcel *last = lineup_parcel(lineup, lineup->length - 1);
    bool over = lineup->complete || lineup->broken_off;
    bool moved_on = last->part > parcel->part && !parcel->data;
    /* The radio's next call may open with the very same bytes, but it would have its preambles first. */
    bool after_preambles = parcel->data && parcel->part == PART_HEADER && twin > 0;
    if (parcel->part <= PART_HEADER && !after_preambles && (over || moved_on))
        return (struct fit){FIT_NONE};
    if (may_be_new(lineup, parcel, twin)) {
        struct fit fit = fit_at(lineup, parcel, lineup->length, comes_next(last, parcel) ? 0 : 1);
        if (fit.kind)
            return (struct fit){FIT_TWIN, fit.place, fit.doubt};
    }
    return (struct fit){FIT_REPEAT, twin, parcel->speech ? 0 : DOUBT_REPEAT};
}

/* Whether speech in another stream is that of this call, and so belongs to a copy which runs beside it. */
static bool is_said_again(const struct lineup *lineup, const struct parcel *parcel)
{
    unsigned length = lineup->length;
    bool tone = length > 1 && lineup_parcel(lineup, length - 1)->said == parcel->said &&
                lineup_parcel(lineup, length - 2)->said == parcel->said;
    for (unsigned i = search_end(lineup); parcel->speech && !tone && i < length; i++) {
        if (lineup_parcel(lineup, i)->said == parcel->said && lineup_parcel(lineup, i)->type == parcel->type)
            return true;
    }
    return false;
}

static bool are_twins(const struct parcel *one, const struct parcel *other)
{
    return one->print == other->print && one->stream == other->stream;
}

bool lineup_has(const struct lineup *lineup, const struct parcel *parcel)
{
    for (unsigned i = search_end(lineup); i < lineup->length; i++) {
        if (are_twins(lineup_parcel(lineup, i), parcel))
            return true;
    }
    return false;
}

struct fit lineup_fit(const struct lineup *lineup, const struct parcel *parcel)
{
    unsigned length = lineup->length;
    const struct parcel *last = lineup_parcel(lineup, length - 1);
    if (last->stream == parcel->stream && parcel_step(last, parcel) == 1) {
        struct fit usual = fit_after(lineup, parcel, length - 1, 1);
        if (usual.kind)
            return usual;
    }
    bool own_stream = false;
    for (unsigned i = length; i-- > search_end(lineup);) {
        if (are_twins(lineup_parcel(lineup, i), parcel))
            return fit_twin(lineup, parcel, i);
        own_stream |= lineup_parcel(lineup, i)->stream == parcel->stream;
    }
    if (!own_stream && is_said_again(lineup, parcel))
        return (struct fit){FIT_NONE};
    struct fit fit = fit_by_sequence(lineup, parcel, own_stream);
    if (!fit.kind)
        fit = fit_by_content(lineup, parcel, own_stream);
    fit.doubt += own_stream ? 0 : DOUBT_OTHER_STREAM;
    return fit;
}

static uint16_t take_cell(struct lineup *lineup, const struct parcel *parcel)
{
    unsigned word = 0;
    while (lineup->taken[word] == UINT64_MAX)
        word++;
    unsigned bit = (unsigned)__builtin_ctzll(~lineup->taken[word]);
    lineup->taken[word] |= 1ULL << bit;
    lineup->cells[64 * word + bit] = *parcel;
    return (uint16_t)(64 * word + bit);
}

/* Here and in lineup_remove() a crash leaves some cells in the order twice, of which the later is right. */
static void put_in_order(struct lineup *lineup, unsigned place, uint16_t cell)
{
    unsigned end = lineup->length;
    uint16_t last = cell;
    if (place < end)
        last = lineup->order[end - 1];
    PUBLISH(lineup->order[end], last);
    PUBLISH(lineup->length, end + 1);
    for (unsigned i = end; i > place; i--)
        PUBLISH(lineup->order[i], lineup->order[i - 1]);
    PUBLISH(lineup->order[place], cell);
}

void lineup_remove(struct lineup *lineup, unsigned place, unsigned count)
{
    for (unsigned i = place; i < place + count; i++)
        lineup->taken[lineup->order[i] / 64] &= ~(1ULL << lineup->order[i] % 64);
    for (unsigned i = place; i + count < lineup->length; i++)
        PUBLISH(lineup->order[i], lineup->order[i + count]);
    PUBLISH(lineup->length, lineup->length - count);
}

static unsigned remove_twins(struct lineup *lineup)
{
    unsigned removed = 0;
    for (unsigned i = lineup->length; i-- > lineup->played;) {
        if (!lineup_parcel(lineup, i)->twin)
            continue;
        lineup->bodies -= lineup_parcel(lineup, i)->part == PART_BODY;
        lineup_remove(lineup, i, 1);
        removed++;
    }
    return removed;
}

unsigned lineup_insert(struct lineup *lineup, unsigned place, const struct parcel *parcel)
{
    bool starts_counting =
        !lineup->counting && lineup->length && parcel_step(lineup_parcel(lineup, 0), parcel) != 0;
    put_in_order(lineup, place, take_cell(lineup, parcel));
    lineup->counting |= starts_counting;
    lineup->bodies += parcel->part == PART_BODY;
    if (parcel->type == PACKET_VOICE_HEADER || (parcel->data && parcel->part == PART_HEADER)) {
        lineup->headed = true;
        lineup->promised = parcel->follow;
    }
    unsigned repeats = starts_counting ? remove_twins(lineup) : 0;
    if (parcel->part == PART_TERMINATOR ||
        (parcel->data && lineup->headed && lineup->bodies >= lineup->promised))
        lineup->complete = true;
    return repeats;
}

void lineup_advance(struct lineup *lineup)
{
    lineup_parcel_to_mark(lineup, lineup->played)->played = true;
    if (++lineup->played < 2 * PLAYED_PARCELS)
        return;
    lineup_remove(lineup, 0, PLAYED_PARCELS);
    lineup->played -= PLAYED_PARCELS;
}

void lineup_clear(struct lineup *lineup)
{
    memset(lineup, 0, offsetof(struct lineup, order));
}

bool lineup_mend(struct lineup *lineup)
{
    uint64_t taken[COUNT_OF(lineup->taken)] = {0};
    if (!lineup->length || lineup->length > LINEUP_CELLS)
        return false;
    for (unsigned i = lineup->length; i-- > 0;) {
        unsigned cell = lineup->order[i];
        if (cell >= LINEUP_CELLS || lineup->cells[cell].type > PACKET_VOICE_F)
            return false;
        if (taken[cell / 64] >> cell % 64 & 1)
            lineup_remove(lineup, i, 1);
        taken[cell / 64] |= 1ULL << cell % 64;
    }
    memcpy(lineup->taken, taken, sizeof(taken));

    lineup->played = 0;
    while (lineup_waiting(lineup) && lineup_parcel(lineup, lineup->played)->played)
        lineup->played++;
    if (lineup->played >= 2 * PLAYED_PARCELS) {
        lineup_remove(lineup, 0, lineup->played - PLAYED_PARCELS);
        lineup->played = PLAYED_PARCELS;
    }
    return lineup_waiting(lineup) <= WAITING_PARCELS_MAX;
}
