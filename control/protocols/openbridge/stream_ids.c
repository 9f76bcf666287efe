/* Two Bloom filters: one that is being filled, and the one before it. */
#include "control/protocols/openbridge/stream_ids.h"

enum { FILTER_BITS = 21, FILTER_BYTES = 1 << (FILTER_BITS - 3), PROBES = 3, IDS_PER_FILTER = 65536 };

struct stream_ids {
    const struct hub *hub;
    unsigned current, count;
    uint8_t filters[2][FILTER_BYTES];
};

struct stream_ids *stream_ids_new(const struct hub *hub)
{
    struct stream_ids *ids = g_new0(struct stream_ids, 1);
    ids->hub = hub;
    return ids;
}

void stream_ids_free(struct stream_ids *ids)
{
    g_free(ids);
}

bool stream_ids_claim(struct stream_ids *ids, uint32_t id)
{
    if (++ids->count == IDS_PER_FILTER) {
        ids->count = 0;
        ids->current = !ids->current;
        memset(ids->filters[ids->current], 0, FILTER_BYTES);
    }
    uint64_t hash = GPOINTER_TO_SIZE(hub_key(ids->hub, id));
    unsigned found[2] = {0};
    for (unsigned probe = 0; probe < PROBES; probe++, hash >>= FILTER_BITS) {
        size_t byte = hash / 8 % FILTER_BYTES;
        for (unsigned i = 0; i < 2; i++)
            found[i] += ids->filters[i][byte] >> hash % 8 & 1;
        ids->filters[ids->current][byte] |= 1 << hash % 8;
    }
    return found[0] < PROBES && found[1] < PROBES;
}
