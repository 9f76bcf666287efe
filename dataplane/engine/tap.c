/* Copies of frames for `mschub capture`. While none runs, this costs one test for each burst. */
#include "dataplane/engine/state.h"

static bool has_address(const struct tap *tap, uint32_t ranges, uint32_t address)
{
    for (uint32_t i = 0; i < MIN(ranges, TAP_RANGES); i++) {
        if (address >= LOAD_RELAXED(tap->addresses[i].first) &&
            address <= LOAD_RELAXED(tap->addresses[i].last))
            return true;
    }
    return false;
}

static bool is_dmrd(const uint8_t *ip, size_t total)
{
    const size_t headers = IP4_LENGTH + UDP_LENGTH;
    return total > headers &&
           check_homebrew(ip + headers, ip + total, (uint32_t)(total - headers)) == VERDICT_DMRD;
}

static bool is_ipsc(const struct engine *engine, const uint8_t *ip, size_t total, bool sent)
{
    const size_t headers = IP4_LENGTH + UDP_LENGTH;
    return total > headers &&
           get_be16(ip + IP4_LENGTH + (sent ? UDP_SOURCE : UDP_DESTINATION)) ==
               engine->hub.ports[PORT_IPSC] &&
           check_ipsc(ip + headers, ip + total, (uint32_t)(total - headers)) == VERDICT_IPSC_CALL;
}

static bool is_wanted(const struct engine *engine, const struct tap *tap, const uint8_t *frame, size_t length,
                      bool sent)
{
    const uint8_t *end = frame + length;
    const uint8_t *ip = frame_ip_header(frame, end);
    uint32_t talkgroup = LOAD_RELAXED(tap->talkgroup);
    uint32_t ranges = LOAD_RELAXED(tap->range_count);
    if (!ip)
        return !talkgroup && !ranges;
    if (ranges && !has_address(tap, ranges, get_be32(ip + (sent ? IP4_DESTINATION : IP4_SOURCE))))
        return false;
    size_t total = get_be16(ip + IP4_TOTAL);
    if (talkgroup && total <= (size_t)(end - ip) && is_ipsc(engine, ip, total, sent))
        return get_be24(ip + IP4_LENGTH + UDP_LENGTH + IPSC_DESTINATION) == talkgroup;
    if (talkgroup && total <= (size_t)(end - ip) && is_dmrd(ip, total))
        return get_be24(ip + IP4_LENGTH + UDP_LENGTH + DMRD_DESTINATION) == talkgroup;
    if (!talkgroup || total > (size_t)(end - ip) || total < IP4_LENGTH + UDP_LENGTH + SVC_LENGTH)
        return !talkgroup;
    const struct packet *packet = (const struct packet *)(ip + total - SVC_LENGTH);
    return check_service_body(packet->bytes, end) == VERDICT_SERVICE && packet_is_traffic(packet) &&
           packet_destination(packet) == talkgroup;
}

void tap_frame(struct engine *engine, const uint8_t *frame, size_t length, bool sent)
{
    struct tap *tap = &engine->shm->tap;
    struct tapped head = {MESSAGE_FRAME, engine->now};
    if (!is_wanted(engine, tap, frame, length, sent))
        return;
    if (!ring_push(&engine->area->up[UP_TAP], &head, sizeof(head), frame, MIN(length, FRAME_MAX)))
        __atomic_add_fetch(&tap->missed, 1, __ATOMIC_RELAXED);
    engine->reported = true;
}
