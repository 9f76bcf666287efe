/* Testing the checksums of a frame that has been judged well-formed. No kernel has done so before XDP. */
#pragma once

#include "wire/checksum.h"
#include "wire/verdict.h"

/*
 * A UDP checksum of zero means that there is none. A frame from a virtual interface of the same machine may
 * have only the sum of the pseudo-header there, which a NIC would have finished.
 */
WIRE_INLINE bool frame_checksums_hold(const uint8_t *frame, const struct frame_view *view)
{
    const uint8_t *udp = view->payload - UDP_LENGTH;
    const uint8_t *ip = frame + ETH_LENGTH;
    if (get_be16(frame + ETH_TYPE) == ETH_TYPE_VLAN)
        ip += VLAN_LENGTH;
    uint64_t header = checksum_of_words(ip, IP4_LENGTH);
    if (udp != ip + IP4_LENGTH)
        header = checksum_add(0, ip, (size_t)(udp - ip));
    if (!checksum_holds(header))
        return false;

    const uint8_t rest[] = {0, IP4_PROTOCOL_UDP, udp[UDP_TOTAL], udp[UDP_TOTAL + 1]};
    uint64_t pseudo =
        checksum_of_words(ip + IP4_SOURCE, IP4_LENGTH - IP4_SOURCE) + checksum_of_words(rest, sizeof(rest));
    uint64_t datagram;
    if (view->length == SVC_LENGTH)
        datagram = checksum_of_words(udp, UDP_LENGTH + SVC_LENGTH);
    else
        datagram = checksum_add(0, udp, UDP_LENGTH + view->length);
    uint16_t field;
    memcpy(&field, udp + UDP_CHECKSUM, sizeof(field));
    return checksum_holds(pseudo + datagram) || field == 0 || field == checksum_fold(pseudo);
}
