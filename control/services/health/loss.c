#include "control/services/health/loss.h"

#include <math.h>

/* The first three are for each repeater. */
enum {
    PACKETS_REMEMBERED = 500,   /* These are half a minute of speech. */
    KEEPALIVES_REMEMBERED = 40, /* These take about four minutes. */
    CLEAN_CALLS_TO_FORGET = 10,
    VOICE_LIMIT_PCT = 2,
    KEEPALIVE_LIMIT_PCT = 10,
};

static float recently_lost(const struct loss *loss, uint64_t now)
{
    if (elapsed(now, loss->last_lost) >= LOSS_MEMORY)
        return 0;
    return loss->lost;
}

static void add(struct loss *loss, uint64_t now, float remembered, uint32_t came, uint32_t lost)
{
    float sent = (float)came + (float)lost;
    float kept = expf(-sent / remembered);
    if (elapsed(now, loss->last_sent) >= LOSS_MEMORY)
        loss->sent = 0;

    /* The early packets of a long call have faded by its end too. */
    float weight = remembered * -expm1f(-sent / remembered) / sent;
    loss->sent = loss->sent * kept + sent * weight;
    loss->lost = recently_lost(loss, now) * kept + (float)lost * weight;
    loss->last_sent = now;
    if (lost)
        loss->last_lost = now;
}

void loss_add_call(struct loss *loss, uint64_t now, uint32_t repeaters, uint32_t came, uint32_t lost)
{
    if (!came)
        return;
    repeaters = MAX(repeaters, 1);
    add(loss, now, (float)repeaters * PACKETS_REMEMBERED, came, lost);
    if (lost)
        loss->clean_calls = 0;
    else if (++loss->clean_calls >= repeaters * CLEAN_CALLS_TO_FORGET)
        loss->lost = 0;
}

void loss_add_keepalives(struct loss *loss, uint64_t now, uint32_t repeaters, uint32_t came, uint32_t lost)
{
    if (came)
        add(loss, now, (float)MAX(repeaters, 1) * KEEPALIVES_REMEMBERED, came, lost);
}

float loss_percent(const struct loss *loss, uint64_t now)
{
    if (!loss->last_sent || elapsed(now, loss->last_sent) >= LOSS_MEMORY)
        return NAN;
    return 100 * recently_lost(loss, now) / loss->sent;
}

static bool is_past(float lost, float sent, float limit_pct, bool was_lossy)
{
    if (was_lossy)
        limit_pct /= 2;
    return 100 * lost > limit_pct * sent;
}

bool loss_spoils_voice(const struct loss *loss, uint64_t now, bool was_lossy)
{
    return is_past(recently_lost(loss, now), loss->sent, VOICE_LIMIT_PCT, was_lossy);
}

/* One lost keep-alive says nothing, even among the first few. */
bool loss_spoils_keepalives(const struct loss *loss, uint64_t now, bool was_lossy)
{
    return is_past(recently_lost(loss, now) - 1, loss->sent, KEEPALIVE_LIMIT_PCT, was_lossy);
}
