/* The DMRD packet, in which Homebrew and OpenBridge carry one burst. */
#pragma once

#include "wire/service.h"

struct dmrd {
    uint32_t source, destination;
    uint32_t id;     /* The ID of the client, or on OpenBridge of the network. */
    uint32_t stream; /* It is meant to name the transmission, but clients differ in how they use it. */
    uint8_t sequence;
    uint8_t type; /* An enum packet_type, up to PACKET_VOICE_F. */
    uint8_t slot;
    uint8_t private;
    uint8_t counts_errors; /* The sender says how many bits it has corrected. */
    uint8_t errors;
    uint8_t signal; /* The strength in dBm without its minus sign, or 0 if it is not known. */
    uint8_t burst[BURST_LENGTH];
};

/* The number of bits in a voice burst among which a client counts errors. */
enum { DMRD_CHECKED_BITS = 141 };

/*
 * Reads a packet of DMRD_SHORT_LENGTH or DMRD_LENGTH bytes. It returns false for a kind of burst that the hub
 * cannot carry, such as data at rate 1, and still gives the IDs.
 */
bool dmrd_read(const uint8_t *bytes, size_t length, struct dmrd *dmrd);
void dmrd_write(uint8_t bytes[DMRD_LENGTH], const struct dmrd *dmrd);

/* Whether DMRD has a form for the packet. It has none for Hytera's sync, wake-up and status packets. */
WIRE_INLINE bool dmrd_can_carry(const struct packet *packet)
{
    return packet_type(packet) <= PACKET_VOICE_F;
}

/* Fills in the slot, type, IDs and burst of a packet that DMRD can carry, and leaves zeros in the rest. */
struct dmrd dmrd_of_packet(const struct packet *packet);

/* Makes a service packet around the burst. Burst A has no colour code of its own, and takes `colour`. */
void dmrd_to_packet(const struct dmrd *dmrd, uint32_t sequence, uint8_t colour, struct packet *packet);
