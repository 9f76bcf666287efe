#include "wire/frame.h"

#include "wire/checksum.h"

enum {
    TTL = 64,
    ARP_OPERATION = 6,
    ARP_SENDER = 8,
    ARP_TARGET = 18,
    ARP_PARTY_LENGTH = 10,
    ARP_LENGTH = 28,
    ARP_REPLY = 2,
    ICMP_TYPE = 0,
    ICMP_CHECKSUM = 2,
    ICMP_LENGTH = 8,
    ICMP_ECHO_REPLY = 0,
    ICMP_ECHO_REQUEST = 8,
};

union link frame_link(const uint8_t *frame)
{
    union link link = {0};
    memcpy(link.mac, frame + ETH_SOURCE, MAC_LENGTH);
    if (get_be16(frame + ETH_TYPE) == ETH_TYPE_VLAN)
        link.flags = LINK_TAGGED | (get_be16(frame + ETH_LENGTH) & VLAN_ID_MASK);
    return link;
}

const union link unknown_link = {.mac = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

bool link_is_known(union link link)
{
    return memcmp(link.mac, unknown_link.mac, MAC_LENGTH) != 0;
}

static void seal(uint8_t *start, size_t length, size_t checksum_at)
{
    put_be16(start + checksum_at, 0);
    checksum_store(start + checksum_at, checksum_add(0, start, length));
}

size_t frame_write_headers(uint8_t *frame, const struct frame_ends *ends, size_t payload_length)
{
    uint8_t *ip = frame + ETH_LENGTH;
    memcpy(frame + ETH_DESTINATION, ends->link.mac, MAC_LENGTH);
    memcpy(frame + ETH_SOURCE, ends->own_mac, MAC_LENGTH);
    if (ends->link.flags & LINK_TAGGED) {
        put_be16(frame + ETH_TYPE, ETH_TYPE_VLAN);
        put_be16(ip, ends->link.flags & VLAN_ID_MASK);
        ip += VLAN_LENGTH;
    }
    put_be16(ip - 2, ETH_TYPE_IPV4);

    memset(ip, 0, IP4_LENGTH + UDP_LENGTH);
    ip[IP4_VERSION] = 0x45;
    ip[IP4_TOS] = FRAME_TOS;
    put_be16(ip + IP4_TOTAL, IP4_LENGTH + UDP_LENGTH + payload_length);
    put_be16(ip + IP4_FRAGMENT, IP4_DONT_FRAGMENT);
    ip[IP4_TTL] = TTL;
    ip[IP4_PROTOCOL] = IP4_PROTOCOL_UDP;
    put_be32(ip + IP4_SOURCE, ends->from.address);
    put_be32(ip + IP4_DESTINATION, ends->to.address);
    seal(ip, IP4_LENGTH, IP4_CHECKSUM);

    uint8_t *udp = ip + IP4_LENGTH;
    put_be16(udp + UDP_SOURCE, ends->from.port);
    put_be16(udp + UDP_DESTINATION, ends->to.port);
    put_be16(udp + UDP_TOTAL, UDP_LENGTH + payload_length);
    return (size_t)(udp + UDP_LENGTH - frame);
}

uint64_t frame_udp_sum(const uint8_t *ip, const uint8_t *udp)
{
    const uint8_t rest[] = {0, IP4_PROTOCOL_UDP, udp[UDP_TOTAL], udp[UDP_TOTAL + 1]};
    uint64_t sum = checksum_add(0, ip + IP4_SOURCE, IP4_LENGTH - IP4_SOURCE);
    sum = checksum_add(sum, rest, sizeof(rest));
    return checksum_add(sum, udp, get_be16(udp + UDP_TOTAL));
}

size_t frame_build(uint8_t *frame, const struct frame_ends *ends, const uint8_t *payload, size_t length)
{
    size_t headers = frame_write_headers(frame, ends, length);
    uint8_t *udp = frame + headers - UDP_LENGTH;
    memcpy(frame + headers, payload, length);
    checksum_store(udp + UDP_CHECKSUM, frame_udp_sum(udp - IP4_LENGTH, udp));
    if (!get_be16(udp + UDP_CHECKSUM)) /* zero would mean "no checksum" */
        put_be16(udp + UDP_CHECKSUM, UINT16_MAX);
    return headers + length;
}

static bool answer_arp(uint8_t *arp, size_t length, const uint8_t *own_mac, uint32_t address)
{
    static const uint8_t request[ARP_SENDER] = {0, 1, 8, 0, MAC_LENGTH, 4, 0, 1};
    if (length < ARP_LENGTH || memcmp(arp, request, sizeof(request)) != 0 ||
        get_be32(arp + ARP_TARGET + MAC_LENGTH) != address)
        return false;
    put_be16(arp + ARP_OPERATION, ARP_REPLY);
    memcpy(arp + ARP_TARGET, arp + ARP_SENDER, ARP_PARTY_LENGTH);
    memcpy(arp + ARP_SENDER, own_mac, MAC_LENGTH);
    put_be32(arp + ARP_SENDER + MAC_LENGTH, address);
    return true;
}

static bool answer_ping(uint8_t *ip, size_t length, uint32_t address)
{
    if (length < IP4_LENGTH + ICMP_LENGTH)
        return false;
    uint8_t *icmp = ip + IP4_LENGTH;
    size_t total = get_be16(ip + IP4_TOTAL);
    if (ip[IP4_VERSION] != 0x45 || ip[IP4_PROTOCOL] != IP4_PROTOCOL_ICMP ||
        get_be32(ip + IP4_DESTINATION) != address || (get_be16(ip + IP4_FRAGMENT) & ~IP4_DONT_FRAGMENT) ||
        total < IP4_LENGTH + ICMP_LENGTH || total > length || icmp[ICMP_TYPE] != ICMP_ECHO_REQUEST)
        return false;
    put_be32(ip + IP4_DESTINATION, get_be32(ip + IP4_SOURCE));
    put_be32(ip + IP4_SOURCE, address);
    ip[IP4_TTL] = TTL;
    seal(ip, IP4_LENGTH, IP4_CHECKSUM);
    icmp[ICMP_TYPE] = ICMP_ECHO_REPLY;
    seal(icmp, total - IP4_LENGTH, ICMP_CHECKSUM);
    return true;
}

size_t frame_answer_host(uint8_t answer[FRAME_MAX], const uint8_t *frame, size_t length,
                         const uint8_t *own_mac, uint32_t address)
{
    if (length < ETH_LENGTH + VLAN_LENGTH || length > FRAME_MAX)
        return 0;
    size_t header = ETH_LENGTH;
    if (get_be16(frame + ETH_TYPE) == ETH_TYPE_VLAN)
        header += VLAN_LENGTH;
    uint16_t type = get_be16(frame + header - 2);
    memcpy(answer, frame, length);
    memcpy(answer + ETH_DESTINATION, frame + ETH_SOURCE, MAC_LENGTH);
    memcpy(answer + ETH_SOURCE, own_mac, MAC_LENGTH);
    if (type == ETH_TYPE_ARP && answer_arp(answer + header, length - header, own_mac, address))
        return header + ARP_LENGTH;
    if (type == ETH_TYPE_IPV4 && answer_ping(answer + header, length - header, address))
        return length;
    return 0;
}
