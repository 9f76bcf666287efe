/*
 * Telling a new call from one that has come round again. A stream keeps its ID from hub to hub, so the first
 * to bring an ID wins. Against peers that give it a new one, a radio that was just heard one way is not
 * believed from another.
 */
#include "control/trunks/trunks.h"
#include "shm/decide.h"

#define STREAM_MEMORY HOUR
#define FORGET_INTERVAL MINUTE

/* Short, because the same radio's next call may well win the race by another trunk. */
#define TRUNK_ECHO_WINDOW SECOND

enum { STREAMS_MAX = 1000000, ORIGIN_BITS = 32 };

struct speaker {
    uint32_t origin;
    uint64_t last;
};

static gpointer stream_key(const struct trunks *trunks, const struct obp_packet *packet)
{
    return hub_key(trunks->hub, (uint64_t)packet->source << 32 | packet->stream);
}

enum novelty loops_judge(const struct trunks *trunks, uint32_t origin, const struct obp_packet *packet)
{
    uint64_t seen = GPOINTER_TO_SIZE(g_hash_table_lookup(trunks->streams, stream_key(trunks, packet)));
    const struct speaker *speaker =
        g_hash_table_lookup(trunks->speakers, hub_key(trunks->hub, packet->source));
    if (seen)
        return (uint32_t)seen == origin ? CALL_IS_REPLAYED : CALL_IS_LOOPED;
    bool echo =
        speaker && speaker->origin != origin &&
        elapsed(trunks->hub->now, speaker->last) <= (speaker->origin ? TRUNK_ECHO_WINDOW : ECHO_WINDOW);
    return echo ? CALL_IS_LOOPED : CALL_IS_NEW;
}

void loops_note(struct trunks *trunks, uint32_t origin, const struct obp_packet *packet, bool first)
{
    const struct hub *hub = trunks->hub;
    struct speaker *speaker = g_hash_table_lookup(trunks->speakers, hub_key(hub, packet->source));
    if (!speaker)
        g_hash_table_insert(trunks->speakers, hub_key(hub, packet->source),
                            speaker = g_new(struct speaker, 1));
    *speaker = (struct speaker){origin, hub->now};
    if (first)
        g_hash_table_insert(trunks->streams, stream_key(trunks, packet),
                            GSIZE_TO_POINTER(hub->now / SECOND << ORIGIN_BITS | origin));
}

static gboolean stream_is_old(UNUSED gpointer key, gpointer value, gpointer before)
{
    return (GPOINTER_TO_SIZE(value) >> ORIGIN_BITS) * SECOND < *(uint64_t *)before;
}

static gboolean speaker_is_old(UNUSED gpointer key, gpointer speaker, gpointer before)
{
    return ((struct speaker *)speaker)->last < *(uint64_t *)before;
}

void loops_forget(struct trunks *trunks)
{
    uint64_t now = trunks->hub->now;
    bool crowded = g_hash_table_size(trunks->streams) > STREAMS_MAX;
    if (now < trunks->next_forgetting)
        return;
    trunks->next_forgetting = now + FORGET_INTERVAL;
    g_hash_table_foreach_remove(trunks->streams, stream_is_old,
                                &(uint64_t){now - (crowded ? 5 * MINUTE : STREAM_MEMORY)});
    g_hash_table_foreach_remove(trunks->speakers, speaker_is_old, &(uint64_t){now - ECHO_WINDOW});
}
