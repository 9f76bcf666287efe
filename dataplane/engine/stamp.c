#include "dataplane/engine/stamp.h"

void stamp_init(struct stamp *stamp, const uint8_t *own_mac, const struct hub_address *hub)
{
    *stamp = (struct stamp){0};
    struct frame_ends ends = {own_mac, .from = {hub->address, hub->ports[PORT_SERVICE]}};
    frame_write_headers(stamp->frame, &ends, SVC_LENGTH);
    stamp->header_sum = frame_udp_sum(stamp->frame + FRAME_IP, stamp->frame + FRAME_UDP);
}

HOT_INLINE void patch(uint8_t *frame, union path path, union link link, uint64_t sum)
{
    uint16_t checksum = (uint16_t)~checksum_fold(sum + path.address + path.port);
    checksum = checksum ? checksum : UINT16_MAX;
    memcpy(frame + ETH_DESTINATION, link.mac, MAC_LENGTH);
    memcpy(frame + FRAME_IP + IP4_CHECKSUM, &path.ip_checksum, sizeof(path.ip_checksum));
    memcpy(frame + FRAME_IP + IP4_DESTINATION, &path.address, sizeof(path.address));
    memcpy(frame + FRAME_UDP + UDP_DESTINATION, &path.port, sizeof(path.port));
    memcpy(frame + FRAME_UDP + UDP_CHECKSUM, &checksum, sizeof(checksum));
}

/* The frame stays in registers of `width` bytes. */
#define DEFINE_STAMPER(name, width)                                                                      \
    static size_t name(const struct stamp *stamp, const struct slot_out *slots, const uint64_t *members, \
                       size_t count, uint64_t token, uint8_t *const *buffers, uint16_t *lengths)         \
    {                                                                                                    \
        typedef uint8_t piece __attribute__((vector_size(width), may_alias, aligned(1)));                \
        piece pieces[sizeof(stamp->frame) / (width)];                                                    \
        _Pragma("GCC unroll 8") for (size_t p = 0; p < COUNT_OF(pieces); p++) pieces[p] =                \
            ((const piece *)stamp->frame)[p];                                                            \
        uint64_t sum = stamp->sum;                                                                       \
        size_t i = 0;                                                                                    \
        for (; i < count; i++) {                                                                         \
            const struct slot_out *out = &slots[members[i] & (SLOT_IDS - 1)];                            \
            union link link = {PEEK(out->link.word)};                                                    \
            if (UNLIKELY(PEEK(out->owner) != token || link.flags != LINK_READY))                         \
                break;                                                                                   \
            uint8_t *frame = buffers[i];                                                                 \
            _Pragma("GCC unroll 8") for (size_t p = 0; p < COUNT_OF(pieces); p++)((piece *)frame)[p] =   \
                pieces[p];                                                                               \
            patch(frame, (union path){PEEK(out->path.word)}, link, sum);                                 \
            lengths[i] = STAMP_LENGTH;                                                                   \
        }                                                                                                \
        return i;                                                                                        \
    }

DEFINE_STAMPER(stamp_portable, 16)

#ifdef __x86_64__
__attribute__((target("avx2"))) DEFINE_STAMPER(stamp_avx2, 32) __attribute__((target("avx512f")))
DEFINE_STAMPER(stamp_avx512, 64)

    static const struct stamper stampers[] = {
        {"portable", stamp_portable}, {"avx2", stamp_avx2}, {"avx512", stamp_avx512}};

size_t stamp_choices(const struct stamper **choices)
{
    *choices = stampers;
    return __builtin_cpu_supports("avx512f") ? 3 : __builtin_cpu_supports("avx2") ? 2 : 1;
}
#else
size_t stamp_choices(const struct stamper **choices)
{
    static const struct stamper portable = {"portable", stamp_portable};
    *choices = &portable;
    return 1;
}
#endif

const struct stamper *stamp_best(void)
{
    const struct stamper *choices;
    size_t count = stamp_choices(&choices);
    return &choices[count - 1];
}
