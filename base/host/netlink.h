/* Questions to the kernel about its interfaces, routes and neighbours. None needs a privilege. */
#pragma once

#include <net/ethernet.h>
#include <stdbool.h>
#include <stdint.h>

struct mnl_socket;

/* Returns NULL if the kernel cannot be asked. Every question then has no answer. */
struct mnl_socket *netlink_open(void);
void netlink_close(struct mnl_socket *socket);

struct device_facts {
    unsigned master;         /* The bond or bridge that the device is a member of, or 0. */
    unsigned parent;         /* If the device is a VLAN, the device beneath it. Else 0. */
    uint16_t vlan;           /* The VLAN's ID. */
    unsigned receive_queues; /* The most receive queues that the device can have. */
    bool up;                 /* The device is up and has a carrier. */
};

bool netlink_device(struct mnl_socket *socket, unsigned index, struct device_facts *facts);

struct route_facts {
    unsigned device;
    uint32_t gateway; /* 0 if the peer is on the link */
};

/* How the machine itself would send from one address to another. False if it has no route. */
bool netlink_route(struct mnl_socket *socket, uint32_t from, uint32_t to, struct route_facts *facts);

/* Whether the route to `to` is only the main table's default, which says nothing about this peer. */
bool netlink_route_is_default(struct mnl_socket *socket, uint32_t from, uint32_t to);

struct neighbour_facts {
    uint8_t mac[ETHER_ADDR_LEN];
    bool stale; /* it has not been confirmed lately */
};

/* Looks up a neighbour on a device. Returns false if its MAC address is not known. */
bool netlink_neighbour(struct mnl_socket *socket, unsigned device, uint32_t address,
                       struct neighbour_facts *facts);
