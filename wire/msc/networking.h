/*
 * Networking (PTPP) packets, for both the master's side and the slave's. Writers return the packet's length.
 */
#pragma once

#include "wire/frame.h"

/* A service's code on the wire is this plus its enum hub_port. */
#define NET_SERVICE_BASE 0x10

/* The one byte that a master sends from its networking port to a slave that it does not know. */
enum { NET_NOT_REGISTERED = 0x00 };

enum device_kind { DEVICE_REPEATER = 1, DEVICE_RDAC_CLIENT = 2 };

/* One entry of a mesh's device table. */
struct net_device {
    uint8_t number;
    enum device_kind kind;
    struct address_port endpoint;
};

/* The port that a request, accept or redirect is about, or MSC_PORTS for a service that we do not know. */
enum hub_port net_service(const uint8_t *packet);

size_t net_write_accept(uint8_t *out, const uint8_t *request, uint8_t device);
size_t net_write_redirect(uint8_t *out, const uint8_t *request, uint8_t counter, uint16_t port);
size_t net_write_heartbeat_answer(uint8_t *out);
size_t net_write_table(uint8_t *out, enum net_type type, uint8_t counter, enum hub_port service,
                       const struct net_device *devices, size_t count);
struct net_device net_read_device(const uint8_t *table, size_t index);

/* A packet that is only a header: a heartbeat, or the acknowledgement of a redirect or a change. */
size_t net_write_header(uint8_t *out, enum net_type type, uint8_t counter);
size_t net_write_request(uint8_t *out, uint8_t counter, enum hub_port service);
size_t net_write_table_ack(uint8_t *out, uint8_t counter);
