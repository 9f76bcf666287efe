#include "wire/msc/networking.h"

#include <string.h>

enum hub_port net_service(const uint8_t *packet)
{
    uint32_t service = get_le32(packet + NET_SERVICE) - NET_SERVICE_BASE;
    if (service < MSC_PORTS)
        return (enum hub_port)service;
    return MSC_PORTS;
}

size_t net_write_header(uint8_t *out, enum net_type type, uint8_t counter)
{
    static const uint8_t header[NET_HEADER_LENGTH] = {'P', '2', 'P', 'P', 0, 0, 0, 0, 0x14, 0, 0, 0, 0, 1, 1};
    memcpy(out, header, sizeof(header));
    out[NET_TYPE] = (uint8_t)type;
    out[NET_COUNTER] = counter;
    return NET_HEADER_LENGTH;
}

size_t net_write_accept(uint8_t *out, const uint8_t *request, uint8_t device)
{
    memcpy(out, request, NET_REQUEST_LENGTH);
    out[NET_TYPE] = NET_ACCEPT;
    put_be24(out + NET_STATE, 0x01015a);
    out[NET_ACCEPT_DEVICE] = device;
    return NET_ACCEPT_LENGTH;
}

size_t net_write_redirect(uint8_t *out, const uint8_t *request, uint8_t counter, uint16_t port)
{
    memcpy(out, request, NET_REQUEST_LENGTH);
    out[NET_TYPE] = NET_REDIRECT;
    out[NET_COUNTER] = counter;
    put_be24(out + NET_STATE, 0xff0100);
    put_be16(out + NET_REDIRECT_MARK, 0xff01);
    put_le16(out + NET_REDIRECT_PORT, port);
    return NET_REDIRECT_LENGTH;
}

size_t net_write_heartbeat_answer(uint8_t *out)
{
    net_write_header(out, NET_HEARTBEAT, 0xff);
    put_be32(out + NET_MAGIC, 0x5a5a5a5a);
    put_be24(out + NET_STATE, 0x5a015a);
    return NET_HEADER_LENGTH;
}

size_t net_write_table(uint8_t *out, enum net_type type, uint8_t counter, enum hub_port service,
                       const struct net_device *devices, size_t count)
{
    net_write_header(out, type, counter);
    out[NET_STATE] = 0xff;
    put_le16(out + NET_TABLE_COUNT, count);
    put_le32(out + NET_TABLE_SERVICE, NET_SERVICE_BASE + service);
    uint8_t *entry = out + NET_TABLE_ENTRIES;
    for (size_t i = 0; i < count; i++, entry += NET_ENTRY_LENGTH) {
        entry[NET_ENTRY_NUMBER] = devices[i].number;
        entry[NET_ENTRY_KIND] = (uint8_t)devices[i].kind;
        put_le16(entry + NET_ENTRY_PORT, devices[i].endpoint.port);
        put_be32(entry + NET_ENTRY_ADDRESS, devices[i].endpoint.address);
    }
    return (size_t)(entry - out);
}

struct net_device net_read_device(const uint8_t *table, size_t index)
{
    const uint8_t *entry = table + NET_TABLE_ENTRIES + index * NET_ENTRY_LENGTH;
    return (struct net_device){
        .number = entry[NET_ENTRY_NUMBER],
        .kind = entry[NET_ENTRY_KIND],
        .endpoint = {get_be32(entry + NET_ENTRY_ADDRESS), get_le16(entry + NET_ENTRY_PORT)},
    };
}

size_t net_write_request(uint8_t *out, uint8_t counter, enum hub_port service)
{
    net_write_header(out, NET_REQUEST, counter);
    out[NET_STATE] = service == PORT_NETWORKING ? 0xff : 0x01;
    put_le32(out + NET_SERVICE, NET_SERVICE_BASE + service);
    return NET_REQUEST_LENGTH;
}

size_t net_write_table_ack(uint8_t *out, uint8_t counter)
{
    net_write_header(out, NET_TABLE_ACK, counter);
    put_le32(out + NET_SERVICE, 0);
    return NET_TABLE_ACK_LENGTH;
}
