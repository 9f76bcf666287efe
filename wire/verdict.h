/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/*
 * The one definition of a well-formed frame. The XDP prefilter and the dataplane both compile it, so
 * every driver gives the same verdicts. Each read is preceded by a comparison with the end pointer,
 * even where a length implies it, because that is the only proof the BPF verifier takes.
 */
#pragma once

#include "base/address.h"
#include "base/bytes.h"
#include "wire/offsets.h"

/* Identifier, name in statistics, meaning. */
#define MALFORMED_REASONS(X)                                                           \
    X(BAD_IP_LENGTH, "bad_ip_length", "the IP length does not fit the frame")          \
    X(BAD_UDP_LENGTH, "bad_udp_length", "the UDP length does not match the IP length") \
    X(FRAGMENT, "fragment", "an IP fragment")                                          \
    X(BAD_SERVICE, "bad_service", "not a well-formed service packet")                  \
    X(BAD_SIGNATURE, "bad_signature", "a networking packet without the signature")     \
    X(BAD_NETWORKING_LENGTH, "bad_networking_length",                                  \
      "a networking packet of the wrong length for its type")                          \
    X(BAD_RDAC, "bad_rdac", "not an RDAC frame")                                       \
    X(BAD_HOMEBREW, "bad_homebrew", "not a packet that a Homebrew client sends")       \
    X(BAD_IPSC, "bad_ipsc", "not a packet of Motorola's IP Site Connect")

enum verdict {
#define X(id, name, help) VERDICT_##id,
    MALFORMED_REASONS(X)
#undef X
        VERDICT_MALFORMED_COUNT,
    VERDICT_NOT_OURS = VERDICT_MALFORMED_COUNT,
    VERDICT_SERVICE,
    VERDICT_NETWORKING,
    VERDICT_KEYED_LOGIN,
    VERDICT_KEEPALIVE,
    VERDICT_RDAC,
    VERDICT_DMRD,      /* A burst from a Homebrew client. */
    VERDICT_HOMEBREW,  /* Any other packet of such a client. */
    VERDICT_IPSC_CALL, /* Voice or data from a Motorola repeater. */
    VERDICT_IPSC,      /* Any other packet of such a repeater. */
};

/* Where the hub listens, in host byte order. */
struct hub_address {
    uint32_t address;
    uint16_t ports[PORT_COUNT]; /* A port is 0 if no site has its protocol. */
    uint16_t unused;
};

/* The parts of a frame. Of a malformed one only `sender` and `port` are valid. */
struct frame_view {
    struct address_port sender;
    enum hub_port port;
    uint32_t length; /* The length of the UDP payload. */
    const uint8_t *payload;
};

WIRE_INLINE bool is_repeated_nibble(const uint8_t *p)
{
    return get_le16(p) == (p[0] & 0x0f) * 0x1111;
}

WIRE_INLINE enum verdict check_service_body(const uint8_t *p, const uint8_t *end)
{
    if (p + SVC_LENGTH > end)
        return VERDICT_BAD_SERVICE;
    uint16_t slot = get_le16(p + SVC_SLOT);
    uint8_t kind = p[SVC_KIND] & 0x0f;
    bool good = (slot == 0x1111 || slot == 0x2222) && is_repeated_nibble(p + SVC_TYPE) &&
                is_repeated_nibble(p + SVC_COLOUR) && kind >= 1 && kind <= 3;
    return good ? VERDICT_SERVICE : VERDICT_BAD_SERVICE;
}

WIRE_INLINE bool is_hmtp(const uint8_t *p, uint32_t length)
{
    return (length == HMTP_LENGTH || length == HMTP_LONG_LENGTH) && get_be32(p) == HMTP_MAGIC;
}

WIRE_INLINE enum verdict check_hmtp(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    return check_service_body(p + (length == HMTP_LENGTH ? HMTP_PREFIX : HMTP_LONG_PREFIX), end);
}

WIRE_INLINE enum verdict check_service(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    if (length == SVC_LENGTH)
        return check_service_body(p, end);
    if (length == KEEPALIVE_LENGTH)
        return VERDICT_KEEPALIVE;
    if (p + HMTP_PREFIX <= end && is_hmtp(p, length))
        return check_hmtp(p, end, length);
    return VERDICT_BAD_SERVICE;
}

WIRE_INLINE bool networking_length_fits(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    switch (p[NET_TYPE]) {
    case NET_REQUEST:
    case NET_TABLE_ACK:
        return length == NET_REQUEST_LENGTH;
    case NET_ACCEPT:
        return length == NET_ACCEPT_LENGTH;
    case NET_REDIRECT:
        return length == NET_REDIRECT_LENGTH;
    case NET_REDIRECT_ACK:
    case NET_HEARTBEAT:
        return length == NET_HEADER_LENGTH;
    case NET_REFUSAL:
        return length == NET_REFUSAL_LENGTH;
    case NET_TABLE:
    case NET_CHANGE:
        return p + NET_TABLE_ENTRIES <= end &&
               length == NET_TABLE_ENTRIES + NET_ENTRY_LENGTH * (uint32_t)get_le16(p + NET_TABLE_COUNT);
    default: /* Control tells the operator about types that we do not know. */
        return length <= PAYLOAD_MAX;
    }
}

WIRE_INLINE enum verdict check_networking(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    if (length < NET_HEADER_LENGTH || length > PAYLOAD_MAX || p + NET_HEADER_LENGTH > end)
        return VERDICT_BAD_NETWORKING_LENGTH;
    if (is_hmtp(p, length))
        return check_hmtp(p, end, length);
    if (get_be32(p) == 0xab340000 && get_be16(p + 4) == 0x0502)
        return VERDICT_KEYED_LOGIN;
    if (get_be32(p + NET_SIGNATURE) != 0x14 || get_be24(p + NET_SIGNATURE + 4) != 0)
        return VERDICT_BAD_SIGNATURE;
    if (networking_length_fits(p, end, length))
        return VERDICT_NETWORKING;
    return VERDICT_BAD_NETWORKING_LENGTH;
}

WIRE_INLINE enum verdict check_rdac(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    if (length == KEEPALIVE_LENGTH)
        return VERDICT_KEEPALIVE;
    if (length < RDAC_HEADER_LENGTH || length > PAYLOAD_MAX || p + RDAC_HEADER_LENGTH > end)
        return VERDICT_BAD_RDAC;
    if (p[RDAC_START] == RDAC_START_BYTE && get_be16(p + RDAC_TOTAL) == length)
        return VERDICT_RDAC;
    return VERDICT_BAD_RDAC;
}

WIRE_INLINE bool homebrew_length_fits(uint32_t word, uint32_t length)
{
    switch (word) {
    case WORD_RPTL:
        return length == HOMEBREW_LOGIN_LENGTH || length == HOMEBREW_OLD_LOGIN_LENGTH;
    case WORD_RPTK:
        return length == HOMEBREW_KEY_LENGTH;
    case WORD_RPTC: /* RPTCL starts with the same four letters. */
        return length == HOMEBREW_DESCRIPTION_LENGTH || length == HOMEBREW_CLOSE_LENGTH;
    case WORD_RPTP:
        return length == HOMEBREW_PING_LENGTH;
    case WORD_RPTO:
    case WORD_RPTG:
    case WORD_DMRA:
    case WORD_DMRC:
    case WORD_DMRG:
        return length <= HOMEBREW_LENGTH_MAX;
    default:
        return false;
    }
}

WIRE_INLINE enum verdict check_homebrew(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    if (length < HOMEBREW_LOGIN_LENGTH || p + HOMEBREW_WORD_LENGTH > end)
        return VERDICT_BAD_HOMEBREW;
    uint32_t word = get_be32(p);
    if (word == WORD_DMRD && (length == DMRD_LENGTH || length == DMRD_SHORT_LENGTH))
        return VERDICT_DMRD;
    if (homebrew_length_fits(word, length))
        return VERDICT_HOMEBREW;
    return VERDICT_BAD_HOMEBREW;
}

WIRE_INLINE bool is_ipsc_call(uint8_t type)
{
    return type == IPSC_GROUP_VOICE || type == IPSC_PRIVATE_VOICE || type == IPSC_GROUP_DATA ||
           type == IPSC_PRIVATE_DATA;
}

WIRE_INLINE bool is_other_ipsc(uint8_t type)
{
    if ((type >= IPSC_REGISTER && type <= IPSC_PROGRAMMING_LAST) ||
        (type >= IPSC_MONITOR_FIRST && type <= IPSC_MONITOR_LAST))
        return true;
    return type == IPSC_WAKEUP || type == IPSC_XNL || type == IPSC_WIRELINE || type == IPSC_REMOTE_REQUEST ||
           type == IPSC_REMOTE_REPLY || type == IPSC_AFTER_KEEPALIVE;
}

/* Whether a packet has a signature shows only with its site's key, so the lengths allow for one. */
WIRE_INLINE enum verdict check_ipsc(const uint8_t *p, const uint8_t *end, uint32_t length)
{
    if (length < IPSC_HEAD_LENGTH || length > PAYLOAD_MAX || p + IPSC_HEAD_LENGTH > end)
        return VERDICT_BAD_IPSC;
    uint8_t type = p[IPSC_TYPE];
    if (is_ipsc_call(type) && length >= IPSC_CALL_LENGTH_MIN && length <= IPSC_CALL_LENGTH_MAX)
        return VERDICT_IPSC_CALL;
    if ((type == IPSC_REGISTER || type == IPSC_KEEPALIVE) && length < IPSC_REGISTER_LENGTH)
        return VERDICT_BAD_IPSC;
    return is_other_ipsc(type) ? VERDICT_IPSC : VERDICT_BAD_IPSC;
}

/* Judges a UDP payload of `length` bytes that arrived at one of the hub's ports. */
WIRE_INLINE enum verdict check_payload(enum hub_port port, const uint8_t *p, const uint8_t *end,
                                       uint32_t length)
{
    if (port == PORT_SERVICE)
        return check_service(p, end, length);
    if (port == PORT_NETWORKING)
        return check_networking(p, end, length);
    if (port == PORT_HOMEBREW)
        return check_homebrew(p, end, length);
    if (port == PORT_IPSC)
        return check_ipsc(p, end, length);
    return check_rdac(p, end, length);
}

/* The IPv4 header of a frame, behind one VLAN tag at most; NULL if there is none. */
WIRE_INLINE const uint8_t *frame_ip_header(const uint8_t *frame, const uint8_t *end)
{
    const uint8_t *ip = frame + ETH_LENGTH;
    if (ip + IP4_LENGTH > end)
        return NULL;
    if (get_be16(frame + ETH_TYPE) == ETH_TYPE_VLAN) {
        ip += VLAN_LENGTH;
        if (ip + IP4_LENGTH > end)
            return NULL;
    }
    if (get_be16(ip - 2) == ETH_TYPE_IPV4 && ip[IP4_VERSION] >> 4 == 4)
        return ip;
    return NULL;
}

/*
 * Whether the headers are those of nearly all voice: no tag, no option, no fragment, and a plain service
 * packet.
 */
WIRE_INLINE bool has_usual_headers(const struct hub_address *hub, const uint8_t *frame, const uint8_t *end)
{
    const uint8_t *ip = frame + FRAME_IP;
    const uint8_t *udp = frame + FRAME_UDP;
    return frame + FRAME_PAYLOAD + SVC_LENGTH <= end && get_be16(frame + ETH_TYPE) == ETH_TYPE_IPV4 &&
           ip[IP4_VERSION] == 0x45 && get_be16(ip + IP4_TOTAL) == IP4_LENGTH + UDP_LENGTH + SVC_LENGTH &&
           !(get_be16(ip + IP4_FRAGMENT) & (IP4_OFFSET_MASK | IP4_MORE_FRAGMENTS)) &&
           ip[IP4_PROTOCOL] == IP4_PROTOCOL_UDP && get_be32(ip + IP4_DESTINATION) == hub->address &&
           get_be16(udp + UDP_DESTINATION) == hub->ports[PORT_SERVICE] &&
           get_be16(udp + UDP_TOTAL) == UDP_LENGTH + SVC_LENGTH;
}

/*
 * Judges an Ethernet frame. Whatever cannot be shown to be for the hub's address and ports is not ours:
 * that includes later fragments, which carry no port. wire/integrity.h tests the checksums afterwards.
 */
WIRE_INLINE enum verdict check_frame(const struct hub_address *hub, const uint8_t *frame, const uint8_t *end,
                                     struct frame_view *view)
{
    if (has_usual_headers(hub, frame, end)) {
        *view = (struct frame_view){
            {get_be32(frame + FRAME_IP + IP4_SOURCE), get_be16(frame + FRAME_UDP + UDP_SOURCE)},
            PORT_SERVICE,
            SVC_LENGTH,
            frame + FRAME_PAYLOAD};
        return check_service_body(frame + FRAME_PAYLOAD, end);
    }
    const uint8_t *ip = frame_ip_header(frame, end);
    if (!ip || ip + IP4_LENGTH > end || ip[IP4_PROTOCOL] != IP4_PROTOCOL_UDP ||
        get_be32(ip + IP4_DESTINATION) != hub->address)
        return VERDICT_NOT_OURS;

    uint32_t header = (ip[IP4_VERSION] & 0x0fU) * 4;
    uint16_t fragment = get_be16(ip + IP4_FRAGMENT);
    const uint8_t *udp = ip + header;
    if (header < IP4_LENGTH || (fragment & IP4_OFFSET_MASK) || udp + UDP_TOTAL > end)
        return VERDICT_NOT_OURS;

    uint16_t port = get_be16(udp + UDP_DESTINATION);
    if (port == hub->ports[PORT_SERVICE])
        view->port = PORT_SERVICE;
    else if (port == hub->ports[PORT_NETWORKING])
        view->port = PORT_NETWORKING;
    else if (port == hub->ports[PORT_RDAC])
        view->port = PORT_RDAC;
    else if (port && port == hub->ports[PORT_HOMEBREW])
        view->port = PORT_HOMEBREW;
    else if (port && port == hub->ports[PORT_IPSC])
        view->port = PORT_IPSC;
    else
        return VERDICT_NOT_OURS;

    view->sender.address = get_be32(ip + IP4_SOURCE);
    view->sender.port = get_be16(udp + UDP_SOURCE);
    uint32_t total = get_be16(ip + IP4_TOTAL);
    if (fragment & IP4_MORE_FRAGMENTS)
        return VERDICT_FRAGMENT;
    if (udp + UDP_LENGTH > end || total < header + UDP_LENGTH || total > (size_t)(end - ip))
        return VERDICT_BAD_IP_LENGTH;
    if (get_be16(udp + UDP_TOTAL) != total - header)
        return VERDICT_BAD_UDP_LENGTH;

    view->payload = udp + UDP_LENGTH;
    view->length = total - header - UDP_LENGTH;
    return check_payload(view->port, view->payload, end, view->length);
}
