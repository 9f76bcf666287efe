/* The kernel interface that af_xdp uses: what it is, and whether it is up. */
#pragma once

#include <net/ethernet.h>
#include <net/if.h>

#include "base/address.h"
#include "base/error.h"

struct interface_facts {
    bool up;       /* with a carrier */
    bool ethernet; /* or loopback, whose frames look the same */
    bool loopback;
    bool hands_on_xdp;                     /* it gives a native program to its members, as a bond does */
    uint32_t addresses[HUB_ADDRESSES_MAX]; /* zeros follow the last */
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

/* The same, but a route can make an address the machine's own too. */
bool address_can_be_bound(uint32_t address);
