/*
 * The module's state is the hub itself. All that it knows of a repeater is in that repeater's registration.
 */
#pragma once

#include "control/core/repeaters.h"
#include "wire/ipsc/packet.h"

struct ipsc_repeater {
    uint16_t key_print; /* That of the key which it registered with. */
    uint8_t mode;       /* It says which slots are linked to the network. */
    uint32_t keepalives;
    struct ipsc_key key; /* It signs the answers while the repeater is shut out, and is never saved. */
};

static inline struct ipsc_repeater *ipsc_repeater_at(const struct hub *hub, uint32_t index)
{
    return endpoint_protocol_state(hub, index);
}

/* receive.c */
void ipsc_master_receive(void *hub, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                         size_t length);
