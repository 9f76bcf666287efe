#include "wire/recording.h"

#include <pcap/pcap.h>
#include <string.h>

#include "base/clock.h"

enum { NO_TYPE = -1, ETH_TYPE_OUTER_VLAN = 0x88a8 };

static const struct link_kind {
    int link;
    int type_at;
    size_t length;
} link_kinds[] = {
    {DLT_EN10MB, ETH_TYPE, ETH_LENGTH},
    {DLT_LINUX_SLL, 14, 16},
    {DLT_LINUX_SLL2, 0, 20},
    {DLT_RAW, NO_TYPE, 0},
    {DLT_IPV4, NO_TYPE, 0},
    {DLT_NULL, NO_TYPE, 4},
    {DLT_LOOP, NO_TYPE, 4},
};

static const struct link_kind *find_link(int link)
{
    for (size_t i = 0; i < COUNT_OF(link_kinds); i++) {
        if (link_kinds[i].link == link)
            return &link_kinds[i];
    }
    return NULL;
}

bool recording_unwrap(int link, const uint8_t *frame, size_t size, struct recorded *datagram)
{
    const struct link_kind *kind = find_link(link);
    if (!kind || size < kind->length)
        return false;
    size_t at = kind->length;
    unsigned type = ETH_TYPE_IPV4;
    if (kind->type_at != NO_TYPE)
        type = get_be16(frame + kind->type_at);
    for (; (type == ETH_TYPE_VLAN || type == ETH_TYPE_OUTER_VLAN) && at + VLAN_LENGTH <= size;
         at += VLAN_LENGTH)
        type = get_be16(frame + at + 2);
    const uint8_t *ip = frame + at;
    if (type != ETH_TYPE_IPV4 || size < at + IP4_LENGTH || ip[IP4_VERSION] >> 4 != 4 ||
        ip[IP4_PROTOCOL] != IP4_PROTOCOL_UDP || get_be16(ip + IP4_FRAGMENT) & IP4_OFFSET_MASK)
        return false;
    at += (size_t)(ip[IP4_VERSION] & 0x0f) * 4;
    const uint8_t *udp = frame + at;
    if (size < at + UDP_LENGTH || get_be16(udp + UDP_TOTAL) < UDP_LENGTH)
        return false;
    size_t whole = get_be16(udp + UDP_TOTAL) - UDP_LENGTH;
    datagram->from = (struct address_port){get_be32(ip + IP4_SOURCE), get_be16(udp + UDP_SOURCE)};
    datagram->to = (struct address_port){get_be32(ip + IP4_DESTINATION), get_be16(udp + UDP_DESTINATION)};
    datagram->payload = udp + UDP_LENGTH;
    datagram->length = MIN(whole, size - at - UDP_LENGTH);
    datagram->cut = datagram->length < whole;
    return true;
}

static bool read_frames(pcap_t *file, bool (*take)(const struct recorded *, void *), void *context,
                        struct error *error)
{
    int link = pcap_datalink(file);
    if (!find_link(link))
        return FAIL(error, "its frames are %s; capture on an Ethernet interface, or on \"any\"",
                    pcap_datalink_val_to_description_or_dlt(link));
    struct pcap_pkthdr *header;
    const uint8_t *frame;
    struct recorded datagram = {0};
    for (int result; (result = pcap_next_ex(file, &header, &frame)) != PCAP_ERROR_BREAK;) {
        if (result != 1)
            return FAIL(error, "it is damaged or cut off after frame %llu: %s",
                        (unsigned long long)datagram.number, pcap_geterr(file));
        datagram.number++;
        datagram.date = (uint64_t)header->ts.tv_sec * SECOND + (uint64_t)header->ts.tv_usec;
        if (recording_unwrap(link, frame, header->caplen, &datagram) && !take(&datagram, context))
            break;
    }
    return true;
}

bool recording_read(const char *path, bool (*take)(const struct recorded *, void *), void *context,
                    struct error *error)
{
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *file = pcap_open_offline(path, cause);
    if (!file && strncmp(cause, path, strlen(path)) == 0)
        return FAIL(error, "%s", cause);
    if (!file)
        return FAIL(error, "%s: not a pcap or pcapng file (%s)", path, cause);
    bool good = read_frames(file, take, context, error);
    if (!good)
        error_set(error, "%s: %s", path, error->text);
    pcap_close(file);
    return good;
}
