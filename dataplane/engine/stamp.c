#include "dataplane/engine/stamp.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

static void init_frame(struct stamp_frame *frame, const uint8_t *own_mac, struct address_port from,
                       size_t length)
{
    frame_write_headers(frame->bytes, &(struct frame_ends){own_mac, .from = from}, length);
    put_be16(frame->bytes + FRAME_IP + IP4_CHECKSUM, 0);
    frame->header_sum = frame_udp_sum(frame->bytes + FRAME_IP, frame->bytes + FRAME_UDP);
    frame->length = (uint16_t)(FRAME_PAYLOAD + length);
}

void stamp_init(struct stamp *stamp, const uint8_t *own_mac, const struct hub_address *hub)
{
    *stamp = (struct stamp){0};
    init_frame(&stamp->frames[STAMP_SERVICE], own_mac,
               (struct address_port){hub->address, hub->ports[PORT_SERVICE]}, SVC_LENGTH);
    init_frame(&stamp->frames[STAMP_DMRD], own_mac,
               (struct address_port){hub->address, hub->ports[PORT_HOMEBREW]}, DMRD_LENGTH);
    stamp->frames[STAMP_DMRD].id_mask = UINT32_MAX;
}

void stamp_load_dmrd(struct stamp *stamp, const uint8_t bytes[DMRD_LENGTH])
{
    struct stamp_frame *frame = &stamp->frames[STAMP_DMRD];
    memcpy(frame->bytes + FRAME_PAYLOAD, bytes, DMRD_LENGTH);

    /* The frame has zeros after the packet, so the sum may take in one more byte. */
    frame->sum = frame->header_sum + checksum_of_words(frame->bytes + FRAME_PAYLOAD, DMRD_LENGTH + 1);
}

/* Control stores the owner, the path and the link in that order, so they are loaded the other way round. */
HOT_INLINE bool is_plain(const struct slot_out *out, uint64_t token, union path *path, union link *link)
{
    link->word = ACQUIRE(out->link.word);
    path->word = ACQUIRE(out->path.word);
    return LIKELY(LOAD_RELAXED(out->owner) == token && link->flags == LINK_READY);
}

/* The sum is negated before it is folded. The result is then never 0, which would mean no checksum. */
HOT_INLINE uint16_t udp_checksum(uint64_t sum, union path path)
{
    return checksum_fold(~sum - path.address - path.port);
}

HOT_INLINE void patch_headers(uint8_t *frame, union path path, union link link, uint16_t checksum)
{
    memcpy(frame + ETH_DESTINATION, link.mac, MAC_LENGTH);
    memcpy(frame + FRAME_IP + IP4_CHECKSUM, &path.ip_checksum, sizeof(path.ip_checksum));
    memcpy(frame + FRAME_IP + IP4_DESTINATION, &path.address, sizeof(path.address));
    memcpy(frame + FRAME_UDP + UDP_DESTINATION, &path.port, sizeof(path.port));
    memcpy(frame + FRAME_UDP + UDP_CHECKSUM, &checksum, sizeof(checksum));
}

static size_t stamp_portable(const struct stamp *stamp, const struct slot_out *slots, const uint64_t *members,
                             size_t count, uint64_t token, uint8_t *const *buffers, uint16_t *lengths)
{
    const struct stamp_frame own = stamp->frames[STAMP_SERVICE]; /* No buffer can overlap this copy. */
    union path path;
    union link link;
    size_t i = 0;
    for (; i < count && is_plain(&slots[members[i] & (SLOT_IDS - 1)], token, &path, &link); i++) {
        memcpy(buffers[i], own.bytes, sizeof(own.bytes));
        patch_headers(buffers[i], path, link, udp_checksum(own.sum, path));
        lengths[i] = STAMP_LENGTH;
    }
    return i;
}

/* What one listener's copy needs, whichever of the two forms it has. */
struct mixed_copy {
    const struct stamp_frame *frame;
    union path path;
    union link link;
    uint32_t id;
    uint16_t checksum;
};

_Static_assert(LINK_DMRD % sizeof(struct stamp_frame) == 0, "the flag must scale to a frame's size");

/* No branch depends on the form, since the two alternate at random in a list. */
HOT_INLINE bool load_mixed(const struct stamp *stamp, const struct stamp_listeners *listeners, size_t place,
                           struct mixed_copy *copy)
{
    uint32_t slot = listeners->members[place] & (SLOT_IDS - 1);
    const struct slot_out *out = &listeners->slots[slot];
    copy->link.word = ACQUIRE(out->link.word);
    copy->path.word = ACQUIRE(out->path.word);
    if (UNLIKELY(LOAD_RELAXED(out->owner) != listeners->token ||
                 (copy->link.flags & ~LINK_DMRD) != LINK_READY))
        return false;
    size_t offset = (copy->link.flags & LINK_DMRD) / (LINK_DMRD / sizeof(struct stamp_frame));
    copy->frame = (const struct stamp_frame *)((const uint8_t *)stamp->frames + offset);
    copy->id = LOAD_RELAXED(listeners->ids[slot_endpoint(slot)]) & copy->frame->id_mask;

    /* The ID stands at an odd offset, which moves its share of the sum by one byte. */
    copy->checksum = udp_checksum(copy->frame->sum + ((uint64_t)copy->id << 8), copy->path);
    return true;
}

HOT_INLINE void patch_id(uint8_t *frame, const struct mixed_copy *copy)
{
    uint32_t word;
    memcpy(&word, copy->frame->bytes + FRAME_PAYLOAD + DMRD_ID, sizeof(word));
    word |= copy->id;
    memcpy(frame + FRAME_PAYLOAD + DMRD_ID, &word, sizeof(word));
}

static size_t stamp_mixed_portable(const struct stamp *stamp, const struct stamp_listeners *listeners,
                                   uint8_t *const *buffers, uint16_t *lengths)
{
    const struct stamp_listeners own = *listeners;
    struct mixed_copy copy;
    size_t i = 0;
    for (; i < own.count && load_mixed(stamp, &own, i, &copy); i++) {
        uint8_t *frame = memcpy(buffers[i], copy.frame->bytes, sizeof(copy.frame->bytes));
        patch_headers(frame, copy.path, copy.link, copy.checksum);
        patch_id(frame, &copy);
        lengths[i] = copy.frame->length;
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
        enum { PIECES = sizeof(stamp->frames[STAMP_SERVICE].bytes) / sizeof(piece) };                       \
        piece pieces[PIECES];                                                                               \
        piece orders[PIECES / 2];                                                                           \
        _Pragma("GCC unroll 4") for (size_t p = 0; p < PIECES; p++) pieces[p] =                             \
            ((const piece *)stamp->frames[STAMP_SERVICE].bytes)[p];                                         \
        _Pragma("GCC unroll 4") for (size_t p = 0; p < PIECES / 2; p++) orders[p] =                         \
            ((const piece *)places)[p] - 1;                                                                 \
        uint64_t sum = stamp->frames[STAMP_SERVICE].sum;                                                    \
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

/*
 * The header's last 16 bytes need none of the listener's, so that part of the register gets its ID instead.
 */
enum { ID_IN_FRAME = FRAME_PAYLOAD + DMRD_ID };
_Static_assert(ID_IN_FRAME >= 48 && ID_IN_FRAME + 4 <= 64 && FRAME_PAYLOAD <= 48,
               "the ID has those 16 bytes to itself");
static const uint8_t places_of_id[64] CACHE_ALIGNED = {TWO_AT(ID_IN_FRAME, 0), TWO_AT(ID_IN_FRAME + 2, 2)};

HOT_INLINE __m128i fields_of(const struct mixed_copy *copy)
{
    return _mm_insert_epi16(_mm_set_epi64x((int64_t)copy->link.word, (int64_t)copy->path.word),
                            (int16_t)copy->checksum, 7);
}

/* As load_mixed(), for a run of clients alone, in which the frame need not be chosen. */
HOT_INLINE bool load_client(uint64_t sum, const struct stamp_listeners *listeners, size_t place,
                            struct mixed_copy *copy)
{
    uint32_t slot = listeners->members[place] & (SLOT_IDS - 1);
    const struct slot_out *out = &listeners->slots[slot];
    copy->link.word = ACQUIRE(out->link.word);
    copy->path.word = ACQUIRE(out->path.word);
    if (UNLIKELY(LOAD_RELAXED(out->owner) != listeners->token ||
                 copy->link.flags != (LINK_READY | LINK_DMRD)))
        return false;
    copy->id = LOAD_RELAXED(listeners->ids[slot_endpoint(slot)]);
    copy->checksum = udp_checksum(sum + ((uint64_t)copy->id << 8), copy->path);
    return true;
}

typedef uint8_t quarter __attribute__((vector_size(sizeof(__m256i)), may_alias, aligned(1)));
typedef uint8_t half __attribute__((vector_size(sizeof(__m512i)), may_alias, aligned(1)));

__attribute__((target("avx2"))) HOT_INLINE void write_quarters(quarter *frame, const quarter *pieces,
                                                               const struct mixed_copy *copy)
{
    quarter first = ((const quarter *)places)[0] - 1;
    quarter second = (((const quarter *)places)[1] | ((const quarter *)places_of_id)[1]) - 1;
    __m256i twice = _mm256_broadcastsi128_si256(fields_of(copy));
    __m256i with_id = _mm256_blend_epi32(twice, _mm256_set1_epi32((int32_t)copy->id), 0xf0);
    frame[0] = pieces[0] | (quarter)_mm256_shuffle_epi8(twice, (__m256i)first);
    frame[1] = pieces[1] | (quarter)_mm256_shuffle_epi8(with_id, (__m256i)second);
    frame[2] = pieces[2];
    frame[3] = pieces[3];
}

__attribute__((target("avx512f,avx512bw"))) HOT_INLINE void write_halves(half *frame, const half *pieces,
                                                                         const struct mixed_copy *copy)
{
    half order = (*(const half *)places | *(const half *)places_of_id) - 1;
    __m512i fields =
        _mm512_mask_broadcast_i32x4(_mm512_set1_epi32((int32_t)copy->id), 0x0fff, fields_of(copy));
    frame[0] = pieces[0] | (half)_mm512_shuffle_epi8(fields, (__m512i)order);
    frame[1] = pieces[1];
}

#define DEFINE_MIXED_STAMPER(name, features, piece, write)                                           \
    __attribute__((target(features))) static size_t name(const struct stamp *stamp,                  \
                                                         const struct stamp_listeners *listeners,    \
                                                         uint8_t *const *buffers, uint16_t *lengths) \
    {                                                                                                \
        const struct stamp_listeners own = *listeners;                                               \
        const struct stamp_frame *dmrd = &stamp->frames[STAMP_DMRD];                                 \
        const uint64_t sum = dmrd->sum;                                                              \
        struct mixed_copy copy;                                                                      \
        size_t i = 0;                                                                                \
        for (; i < own.count && load_client(sum, &own, i, &copy); i++) {                             \
            write((void *)buffers[i], (const piece *)dmrd->bytes, &copy);                            \
            lengths[i] = STAMP_DMRD_LENGTH;                                                          \
        }                                                                                            \
        for (; i < own.count && load_mixed(stamp, &own, i, &copy); i++) {                            \
            write((void *)buffers[i], (const piece *)copy.frame->bytes, &copy);                      \
            lengths[i] = copy.frame->length;                                                         \
        }                                                                                            \
        return i;                                                                                    \
    }

DEFINE_MIXED_STAMPER(stamp_mixed_avx2, "avx2", quarter, write_quarters)
DEFINE_MIXED_STAMPER(stamp_mixed_avx512, "avx512f,avx512bw", half, write_halves)

size_t stamp_choices(const struct stamper **choices)
{
    static const struct stamper stampers[] = {{"portable", stamp_portable, stamp_mixed_portable},
                                              {"avx2", stamp_avx2, stamp_mixed_avx2},
                                              {"avx512", stamp_avx512, stamp_mixed_avx512}};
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
    static const struct stamper portable = {"portable", stamp_portable, stamp_mixed_portable};
    *choices = &portable;
    return 1;
}
#endif

enum { TRIAL_COPIES = 64, TRIAL_ROUNDS = 200 };

/* The least of many short runs, which an interruption cannot spoil. */
static uint64_t best_time(const struct stamper *stamper)
{
    static struct stamp stamp;
    static struct stamp_frame frames[TRIAL_COPIES];
    const struct slot_out listener = {1, .link.flags = LINK_READY};
    const uint64_t members[TRIAL_COPIES] = {0};
    uint8_t *buffers[TRIAL_COPIES];
    uint16_t lengths[TRIAL_COPIES];
    uint64_t best = UINT64_MAX;
    for (size_t i = 0; i < TRIAL_COPIES; i++)
        buffers[i] = frames[i].bytes;
    for (unsigned round = 0; round < TRIAL_ROUNDS; round++) {
        uint64_t start = clock_ns(CLOCK_MONOTONIC);
        for (unsigned i = 0; i < 4; i++)
            stamper->run(&stamp, &listener, members, TRIAL_COPIES, 1, buffers, lengths);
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
