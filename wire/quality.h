/* Loss, reordering and jitter of one call, from its sequence numbers and arrival times. */
#pragma once

#include "wire/service.h"

/* Other threads read a call's quality and sequence while it runs. */
#define QUALITY_SET(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)

struct quality {
    uint16_t lost, reordered;
    uint32_t jitter; /* microseconds, smoothed as RFC 3550 does it, against the 60 ms beat of voice bursts */
};

/* The latest burst so far. Zeros before the first. */
struct beat {
    uint32_t sequence;
    uint32_t time; /* When the burst came, or 0 if it was not voice. */
};

/* A jump of more than this is a counter that started again, and not loss. */
enum { SEQUENCE_GAP_MAX = 100 };

enum order {
    ORDER_UNKNOWN, /* The packet has no number, or none before it had one. */
    ORDER_BEHIND,  /* Its number is below the latest, or the same. */
    ORDER_AHEAD,   /* Its number is above the latest, or so far below that the counter has started again. */
};

WIRE_INLINE enum order sequence_order(const struct beat *beat, const struct packet *p)
{
    if (packet_type(p) == PACKET_SYNC || !packet_sequence(p) || !beat->sequence)
        return ORDER_UNKNOWN;
    if (beat->sequence - packet_sequence(p) <= SEQUENCE_GAP_MAX)
        return ORDER_BEHIND;
    return ORDER_AHEAD;
}

/* Takes note of a voice burst that came `gap` microseconds and `step` numbers after another. */
WIRE_INLINE void quality_add_jitter(struct quality *quality, int64_t gap, int32_t step)
{
    int64_t late = gap - (int64_t)step * BURST_INTERVAL_US;
    if (late < 0)
        late = -late;
    QUALITY_SET(quality->jitter, quality->jitter + (late - quality->jitter) / 16);
}

WIRE_INLINE void quality_add(struct quality *quality, struct beat *beat, const struct packet *p, uint64_t now)
{
    uint32_t sequence = packet_sequence(p);
    if (packet_type(p) == PACKET_SYNC)
        return;
    /* Some bursts have zero for a number, and still take their place in the count. */
    if (!sequence && beat->sequence)
        sequence = beat->sequence + 1;
    int32_t step = (int32_t)(sequence - beat->sequence);
    bool known = beat->sequence && step >= -SEQUENCE_GAP_MAX && step <= SEQUENCE_GAP_MAX;
    if (known && step <= 0) {
        if (step < 0 && quality->reordered < UINT16_MAX)
            QUALITY_SET(quality->reordered, quality->reordered + 1);
        if (step < 0 && quality->lost)
            QUALITY_SET(quality->lost, quality->lost - 1);
        return;
    }
    if (known && quality->lost < UINT16_MAX - SEQUENCE_GAP_MAX)
        QUALITY_SET(quality->lost, quality->lost + step - 1);
    bool voice = packet_is_voice_burst(p);
    if (known && voice && beat->time)
        quality_add_jitter(quality, (uint32_t)((uint32_t)now - beat->time), step);
    QUALITY_SET(beat->sequence, sequence);
    beat->time = voice ? (uint32_t)now : 0;
}
