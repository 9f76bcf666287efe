/* The kernel interface that af_xdp uses: what it is, and whether it is up. */
#pragma once

#include <net/if.h>

#include "base/error.h"
#include "shm/limits.h"
#include "wire/offsets.h"

struct link_facts {
    bool up;       /* with a carrier */
    bool ethernet; /* or loopback, whose frames look the same */
    bool loopback;
    bool hands_on_xdp;                     /* it gives a native program to its members, as a bond does */
    uint32_t addresses[HUB_ADDRESSES_MAX]; /* zeros follow the last */
    uint8_t mac[MAC_LENGTH];
    unsigned index, queues;
    int mtu;
    char driver[32];
};

bool link_look(const char *interface, struct link_facts *facts, struct error *error);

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
