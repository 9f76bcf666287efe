/* The kernel interface that af_xdp uses: what it is, and whether it is up. */
#pragma once

#include "base/error.h"

struct link_facts {
    bool up;       /* with a carrier */
    bool ethernet; /* or loopback, whose frames look the same */
    bool loopback;
    uint32_t address; /* its first, or 0 */
    unsigned index, queues;
    int mtu;
    char driver[32];
};

bool link_look(const char *interface, struct link_facts *facts, struct error *error);

/* Whether some interface of this machine has the address. */
bool address_is_local(uint32_t address);
