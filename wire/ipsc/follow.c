#include "wire/ipsc/follow.h"

#include <string.h>

#include "base/clock.h"
#include "wire/compose.h"

/* A call that has no terminator is taken up again for this long, if its RTP time runs on. */
#define LONGEST_FADE (30 * SECOND)

enum {
    STEP_MAX = 100,
    FADE_STEPS_MAX = LONGEST_FADE / BURST_INTERVAL_US,
    TALKGROUP_LIKELY_MAX = 0xfffff, /* Three letters of an alias make a higher number than this. */
    USUAL_COLOUR = 1,
};

static bool is_data(const struct ipsc_call_packet *packet)
{
    return packet->shape == IPSC_NAMED && packet->content.type >= PACKET_CSBK &&
           packet->content.type <= PACKET_RATE_34;
}

static bool is_type(const struct ipsc_call_packet *packet, enum packet_type type)
{
    return packet->shape == IPSC_NAMED && packet->content.type == type;
}

static bool same_ends(const struct lc *a, const struct lc *b)
{
    return lc_source(a) == lc_source(b) && lc_destination(a) == lc_destination(b) &&
           lc_is_group(a) == lc_is_group(b);
}

/* Gives the LC of a header, if its parity holds. */
static bool read_sound_lc(const struct ipsc_call_packet *packet, struct lc *lc)
{
    memcpy(lc->bytes, packet->content.bits, LC_LENGTH);
    return is_type(packet, PACKET_VOICE_HEADER) && lc_is_voice(lc) &&
           get_be24(packet->content.bits + LC_LENGTH) == lc_parity(lc, DATA_VOICE_HEADER);
}

/* The ends of the call, as this packet alone gives them. */
static struct lc ends_of(const struct ipsc_call_packet *packet)
{
    struct lc lc;
    if (read_sound_lc(packet, &lc))
        return lc;
    return packet->content.lc;
}

static int step_to(const struct ipsc_follower *follower, const struct ipsc_call_packet *packet)
{
    return (int16_t)(packet->sequence - follower->sequence);
}

static bool rtp_runs_on(const struct ipsc_follower *follower, const struct ipsc_call_packet *packet)
{
    int32_t passed = (int32_t)(packet->time - follower->time);
    int step = step_to(follower, packet);
    if (step < -STEP_MAX || step > FADE_STEPS_MAX)
        return false;
    /* While a repeater hears nothing, its time may go on without its count. */
    if (step > 0)
        return passed % IPSC_BURST_TIME == 0 && passed >= step * IPSC_BURST_TIME &&
               passed <= FADE_STEPS_MAX * IPSC_BURST_TIME;
    return passed == step * IPSC_BURST_TIME;
}

static bool continues_call(const struct ipsc_follower *follower, const struct ipsc_call_packet *packet,
                           uint64_t now)
{
    int step = step_to(follower, packet);
    struct lc lc = ends_of(packet);
    struct lc sound;
    if (!follower->calls || elapsed(now, follower->last_heard) > LONGEST_FADE ||
        is_data(packet) != follower->data)
        return false;
    bool runs_on = rtp_runs_on(follower, packet);
    bool seems_the_same = same_ends(&lc, &follower->lc) && step >= -STEP_MAX && step <= STEP_MAX;
    if (follower->data)
        return seems_the_same;

    /* A packet that was overtaken belongs to its call, even after the terminator. */
    if (step <= 0 && runs_on)
        return true;
    if (follower->ended)
        return is_type(packet, PACKET_TERMINATOR) && seems_the_same;
    if (is_type(packet, PACKET_VOICE_HEADER) && follower->has_voice)
        return runs_on && !read_sound_lc(packet, &sound);
    if (read_sound_lc(packet, &sound) && !same_ends(&sound, &follower->lc))
        return false;
    return runs_on || seems_the_same;
}

/* An alias in UTF-16 has a zero in every second byte. */
static bool may_be_alias_text(const struct lc *fields)
{
    uint32_t destination = lc_destination(fields);
    if (!lc_is_group(fields) || (destination > TALKGROUP_LIKELY_MAX && destination < DMR_ALL_CALL))
        return true;
    return !(destination & 0xff00ff) && !(lc_source(fields) & 0x00ff00);
}

/* With no header, IDs that may be the text of an alias are believed only once the LC of a burst E agrees. */
static bool may_open_call(const struct ipsc_call_packet *packet)
{
    if (is_data(packet) || is_type(packet, PACKET_VOICE_HEADER))
        return true;
    if (is_type(packet, PACKET_TERMINATOR))
        return false;
    if (is_type(packet, PACKET_VOICE_E) && lc_is_voice(&packet->whole_lc) &&
        same_ends(&packet->whole_lc, &packet->content.lc))
        return true;
    return !may_be_alias_text(&packet->content.lc);
}

static void open_call(struct ipsc_follower *follower, const struct ipsc_call_packet *packet)
{
    *follower = (struct ipsc_follower){
        .calls = follower->calls + 1,
        .lc = ends_of(packet),
        .time = packet->time,
        .sequence = packet->sequence,
        .colour = follower->calls ? follower->colour : USUAL_COLOUR,
        .data = is_data(packet),
    };
}

/*
 * Returns false if the burst's place in the superframe cannot be told. The EMB is too often damaged to go by.
 */
static bool place_voice(struct ipsc_follower *follower, const struct ipsc_call_packet *packet,
                        struct ipsc_content *content)
{
    if (packet->shape == IPSC_NAMED) {
        if (step_to(follower, packet) >= 0 || !follower->has_burst_a)
            follower->sequence_of_a = (uint16_t)(packet->sequence - (content->type - PACKET_VOICE_A));
        follower->has_burst_a = true;
        return true;
    }
    if (!follower->has_burst_a) {
        content->type = PACKET_VOICE_B;
        return packet->lcss == LCSS_FIRST;
    }
    int position = (int16_t)(packet->sequence - follower->sequence_of_a) % SUPERFRAME_BURSTS;
    if (position < 0)
        position += SUPERFRAME_BURSTS;
    content->type = (uint8_t)(PACKET_VOICE_A + position);
    return position != 0;
}

/* The first colour code that looks sound holds for the whole call. */
static void learn_colour(struct ipsc_follower *follower, const struct ipsc_call_packet *packet,
                         enum packet_type type)
{
    if (follower->has_colour || !packet->has_colour ||
        (type > PACKET_VOICE_A && packet->lcss != ipsc_lcss_of(type)))
        return;
    follower->has_colour = true;
    follower->colour = packet->content.colour;
}

enum ipsc_finding ipsc_follow(struct ipsc_follower *follower, const struct ipsc_call_packet *packet,
                              uint64_t now, struct dmrd *dmrd)
{
    struct ipsc_content content = packet->content;
    if (packet->shape == IPSC_NO_BURST)
        return IPSC_FOUND_NOTHING;
    if ((packet->shape != IPSC_NAMED && packet->shape != IPSC_UNNAMED) || content.type > PACKET_VOICE_F)
        return IPSC_FOUND_RUBBISH;
    if (!continues_call(follower, packet, now)) {
        if (!may_open_call(packet))
            return IPSC_FOUND_NOTHING;
        open_call(follower, packet);
    }

    bool is_voice = packet->shape == IPSC_UNNAMED || content.type >= PACKET_VOICE_A;
    bool is_placed = !is_voice || place_voice(follower, packet, &content);
    bool is_ahead = step_to(follower, packet) > 0;
    follower->last_heard = now;
    if (is_ahead) {
        follower->sequence = packet->sequence;
        follower->time = packet->time;
    }
    /* A ruined header in the middle of a call would start it again. */
    if (!is_placed || (is_ahead && follower->has_voice && is_type(packet, PACKET_VOICE_HEADER)))
        return IPSC_FOUND_NOTHING;
    if (is_voice)
        follower->has_voice = true;
    if (is_type(packet, PACKET_TERMINATOR))
        follower->ended = true;
    learn_colour(follower, packet, content.type);
    content.colour = follower->colour;

    *dmrd = (struct dmrd){
        .source = lc_source(&follower->lc),
        .destination = lc_destination(&follower->lc),
        .stream = follower->calls,
        .sequence = (uint8_t)packet->sequence,
        .type = content.type,
        .slot = packet->slot,
        .private = !lc_is_group(&follower->lc),
        .signal = packet->signal,
    };
    ipsc_content_to_burst(&content, dmrd->burst);
    return IPSC_FOUND_BURST;
}
