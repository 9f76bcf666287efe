/* What the two halves of a jitter buffer share. jitter_in.c takes bursts in, and jitter_out.c plays them. */
#pragma once

#include "dataplane/engine/calls.h"

/* A transmission's numbers start at least this far above those of the one before. */
enum { TRANSMISSION_STEP = 1 << 10 };

static inline struct held_burst *held_at(const struct engine *engine, uint32_t slot, unsigned place)
{
    return &engine->shm->held[place][slot];
}

static inline bool burst_is_voice(const struct dmrd *dmrd)
{
    return dmrd->type >= PACKET_VOICE_A;
}

static inline bool burst_is_data(const struct dmrd *dmrd)
{
    return dmrd->type >= PACKET_CSBK && dmrd->type <= PACKET_RATE_34;
}

/* Whether a transmission may begin with this burst. */
static inline bool burst_is_opening(const struct dmrd *dmrd)
{
    return dmrd->type == PACKET_VOICE_HEADER || dmrd->type == PACKET_CSBK || dmrd->type == PACKET_DATA_HEADER;
}

/* The slot's buffer. It is emptied first if another endpoint has left it. */
struct jitter *jitter_of(struct engine *engine, uint32_t slot);

/* The site's `jitter_buffer`, which is 0 if bursts are to go on as they come. */
uint64_t jitter_delay(const struct engine *engine, uint32_t slot);

void jitter_remove(struct engine *engine, uint32_t slot, unsigned place);
