/* What a UDP payload is, judged by its content and not its port. */
#pragma once

#include "config/config.h"
#include "wire/dmrd.h"
#include "wire/recording.h"
#include "wire/service.h"

/* Returns the facts of a datagram, or NULL if it is of no protocol that repeaters speak to the hub. */
json_t *describe(const struct recorded *datagram);

/* Gives what a datagram carries of a call as a service packet, whatever its protocol. False if it carries
 * nothing. */
bool service_packet_in(const struct recorded *datagram, struct packet *packet);

/* describe_homebrew.c. These two take OpenBridge's bursts too. The second leaves those to describe(). */
bool dmrd_in(const struct recorded *datagram, struct dmrd *dmrd);
json_t *describe_homebrew(const struct recorded *datagram);

/* Adds what only DMRD says of a burst. */
void describe_dmrd(const struct recorded *datagram, const struct dmrd *dmrd, json_t *facts);
