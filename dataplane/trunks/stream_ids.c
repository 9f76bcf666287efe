#include "dataplane/trunks/stream_ids.h"

#include <string.h>

enum { PROBES = 3, IDS_PER_FILTER = 65536 };

bool stream_ids_claim(struct stream_ids *ids, const struct hash_key *secret, uint32_t id)
{
    if (++ids->count >= IDS_PER_FILTER) {
        ids->count = 0;
        ids->current = !ids->current;
        memset(ids->filters[ids->current], 0, STREAM_FILTER_BYTES);
    }
    uint64_t hash = hash_word(secret, id);
    unsigned found[2] = {0};
    for (unsigned probe = 0; probe < PROBES; probe++, hash >>= STREAM_FILTER_BITS) {
        size_t byte = hash / 8 % STREAM_FILTER_BYTES;
        for (unsigned i = 0; i < 2; i++)
            found[i] += ids->filters[i][byte] >> hash % 8 & 1;
        ids->filters[ids->current & 1][byte] |= 1 << hash % 8;
    }
    return found[0] < PROBES && found[1] < PROBES;
}
