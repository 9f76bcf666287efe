#include "dataplane/engine/stamp.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

void stamp_init(struct stamp *stamp, const uint8_t *own_mac, const struct hub_address *hub)
{
    *stamp = (struct stamp){0};
    struct frame_ends ends = {own_mac, .from = {hub->address, hub->ports[PORT_SERVICE]}};
    frame_write_headers(stamp->frame, &ends, SVC_LENGTH);
    put_be16(stamp->frame + FRAME_IP + IP4_CHECKSUM, 0);
    stamp->header_sum = frame_udp_sum(stamp->frame + FRAME_IP, stamp->frame + FRAME_UDP);
}

/* Control stores the owner, the path and the link in that order, so they are loaded the other way round. */
HOT_INLINE bool is_plain(const struct slot_out *out, uint64_t token, union path *path, union link *link)
{
    link->word = ACQUIRE(out->link.word);
    path->word = ACQUIRE(out->path.word);
    return LIKELY(LOAD_RELAXED(out->owner) == token && link->flags == LINK_READY);
}

HOT_INLINE uint16_t udp_checksum(uint64_t sum, union path path)
{
    uint16_t checksum = (uint16_t)~checksum_fold(sum + path.address + path.port);
    return checksum ? checksum : UINT16_MAX;
}

static size_t stamp_portable(const struct stamp *stamp, const struct slot_out *slots, const uint64_t *members,
                             size_t count, uint64_t token, uint8_t *const *buffers, uint16_t *lengths)
{
    const struct stamp own = *stamp; /* which no frame can overlap */
    union path path;
    union link link;
    size_t i = 0;
    for (; i < count && is_plain(&slots[members[i] & (SLOT_IDS - 1)], token, &path, &link); i++) {
        uint8_t *frame = memcpy(buffers[i], own.frame, sizeof(own.frame));
        uint16_t checksum = udp_checksum(own.sum, path);
        memcpy(frame + ETH_DESTINATION, link.mac, MAC_LENGTH);
        memcpy(frame + FRAME_IP + IP4_CHECKSUM, &path.ip_checksum, sizeof(path.ip_checksum));
        memcpy(frame + FRAME_IP + IP4_DESTINATION, &path.address, sizeof(path.address));
        memcpy(frame + FRAME_UDP + UDP_DESTINATION, &path.port, sizeof(path.port));
        memcpy(frame + FRAME_UDP + UDP_CHECKSUM, &checksum, sizeof(checksum));
        lengths[i] = STAMP_LENGTH;
    }
    return i;
}

#ifdef __x86_64__
/*
 * The vector forms gather a listener's 16 bytes in a register: its path, its MAC address and the UDP
 * checksum. One shuffle spreads them over the header, where the stamp has zeros, so each part of the frame is
 * one store. This says, for each of the frame's first 64 bytes, which of the 16 goes there, plus one.
 */
#define TWO_AT(at, from) [at] = (from) + 1, [(at) + 1] = (from) + 2
static const uint8_t places[64] CACHE_ALIGNED = {
    TWO_AT(ETH_DESTINATION, 8),
    TWO_AT(ETH_DESTINATION + 2, 10),
    TWO_AT(ETH_DESTINATION + 4, 12),
    TWO_AT(FRAME_IP + IP4_CHECKSUM, 6),
    TWO_AT(FRAME_IP + IP4_DESTINATION, 0),
    TWO_AT(FRAME_IP + IP4_DESTINATION + 2, 2),
    TWO_AT(FRAME_UDP + UDP_DESTINATION, 4),
    TWO_AT(FRAME_UDP + UDP_CHECKSUM, 14),
};

#define DEFINE_STAMPER(name, features, vector, broadcast, shuffle)                                          \
    __attribute__((target(features))) static size_t name(                                                   \
        const struct stamp *stamp, const struct slot_out *slots, const uint64_t *members, size_t count,     \
        uint64_t token, uint8_t *const *buffers, uint16_t *lengths)                                         \
    {                                                                                                       \
        typedef uint8_t piece __attribute__((vector_size(sizeof(vector)), may_alias, aligned(1)));          \
        enum { PIECES = sizeof(stamp->frame) / sizeof(piece) };                                             \
        piece pieces[PIECES];                                                                               \
        piece orders[PIECES / 2];                                                                           \
        _Pragma("GCC unroll 4") for (size_t p = 0; p < PIECES; p++) pieces[p] =                             \
            ((const piece *)stamp->frame)[p];                                                               \
        _Pragma("GCC unroll 4") for (size_t p = 0; p < PIECES / 2; p++) orders[p] =                         \
            ((const piece *)places)[p] - 1;                                                                 \
        uint64_t sum = stamp->sum;                                                                          \
        union path path;                                                                                    \
        union link link;                                                                                    \
        size_t i = 0;                                                                                       \
        for (; i < count && is_plain(&slots[members[i] & (SLOT_IDS - 1)], token, &path, &link); i++) {      \
            piece *frame = (piece *)buffers[i];                                                             \
            vector own = broadcast(_mm_insert_epi16(_mm_set_epi64x((int64_t)link.word, (int64_t)path.word), \
                                                    (int16_t)udp_checksum(sum, path), 7));                  \
            _Pragma("GCC unroll 4") for (size_t p = 0; p < PIECES / 2; p++) frame[p] =                      \
                pieces[p] | (piece)shuffle(own, (vector)orders[p]);                                         \
            _Pragma("GCC unroll 4") for (size_t p = PIECES / 2; p < PIECES; p++) frame[p] = pieces[p];      \
            lengths[i] = STAMP_LENGTH;                                                                      \
        }                                                                                                   \
        return i;                                                                                           \
    }

DEFINE_STAMPER(stamp_avx2, "avx2", __m256i, _mm256_broadcastsi128_si256, _mm256_shuffle_epi8)
DEFINE_STAMPER(stamp_avx512, "avx512f,avx512bw", __m512i, _mm512_broadcast_i32x4, _mm512_shuffle_epi8)

size_t stamp_choices(const struct stamper **choices)
{
    static const struct stamper stampers[] = {
        {"portable", stamp_portable}, {"avx2", stamp_avx2}, {"avx512", stamp_avx512}};
    *choices = stampers;
    if (__builtin_cpu_supports("avx512bw"))
        return 3;
    if (__builtin_cpu_supports("avx2"))
        return 2;
    return 1;
}
#else
size_t stamp_choices(const struct stamper **choices)
{
    static const struct stamper portable = {"portable", stamp_portable};
    *choices = &portable;
    return 1;
}
#endif

enum { TRIAL_COPIES = 64, TRIAL_ROUNDS = 200 };

/* The least of many short runs, which an interruption cannot spoil. */
static uint64_t best_time(const struct stamper *stamper)
{
    static struct stamp frames[TRIAL_COPIES + 1];
    const struct slot_out listener = {1, .link.flags = LINK_READY};
    const uint64_t members[TRIAL_COPIES] = {0};
    uint8_t *buffers[TRIAL_COPIES];
    uint16_t lengths[TRIAL_COPIES];
    uint64_t best = UINT64_MAX;
    for (size_t i = 0; i < TRIAL_COPIES; i++)
        buffers[i] = frames[i + 1].frame;
    for (unsigned round = 0; round < TRIAL_ROUNDS; round++) {
        uint64_t start = clock_ns(CLOCK_MONOTONIC);
        for (unsigned i = 0; i < 4; i++)
            stamper->run(frames, &listener, members, TRIAL_COPIES, 1, buffers, lengths);
        uint64_t time = clock_ns(CLOCK_MONOTONIC) - start;
        best = MIN(best, time);
    }
    return best;
}

const struct stamper *stamp_best(void)
{
    static const struct stamper *best;
    const struct stamper *choices;
    uint64_t least = UINT64_MAX;
    if (best)
        return best;
    size_t count = stamp_choices(&choices);
    for (size_t i = 0; i < count; i++) {
        uint64_t time = best_time(&choices[i]);
        if (time < least) {
            best = &choices[i];
            least = time;
        }
    }
    return best;
}
