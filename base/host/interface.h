/* The kernel interface that af_xdp uses: what it is, and whether it is up. */
#pragma once

#include <net/ethernet.h>
#include <net/if.h>

#include "base/address.h"
#include "base/error.h"

struct interface_facts {
    bool up;       /* The interface is up and has a carrier. */
    bool ethernet; /* This is true of loopback too, whose frames look the same. */
    bool loopback;
    bool hands_on_xdp;                     /* It gives a native XDP program to its members, as a bond does. */
    uint32_t addresses[HUB_ADDRESSES_MAX]; /* Zeros follow the last address. */
    uint8_t mac[ETHER_ADDR_LEN];
    unsigned index, queues;
    int mtu;
    char driver[32];
};

bool interface_look_up(const char *interface, struct interface_facts *facts, struct error *error);

/* The interface that has an address. Its name is empty if there is none. */
struct address_holder {
    char name[IF_NAMESIZE];
    bool up;
};

struct address_holder address_holder(uint32_t address);

/* Whether some interface of this machine has the address. */
bool address_is_local(uint32_t address);

/* Whether a socket can use the address, which an interface or a local route may make the machine's own. */
bool address_can_be_bound(uint32_t address);
