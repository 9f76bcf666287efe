/* What a UDP payload is, judged by its content and not its port. */
#pragma once

#include "config/config.h"
#include "wire/dmrd.h"
#include "wire/ipsc/follow.h"
#include "wire/recording.h"
#include "wire/service.h"

/* Returns the facts of a datagram, or NULL if it is of no protocol that repeaters speak to the hub. */
json_t *describe(const struct recorded *datagram);

/*
 * Gives what a datagram carries of a call as a service packet, if it is MSC or DMRD. False if it carries
 * nothing.
 */
bool service_packet_in(const struct recorded *datagram, struct packet *packet);

/* describe_homebrew.c. These two take OpenBridge's bursts too. The second leaves those to describe(). */
bool dmrd_in(const struct recorded *datagram, struct dmrd *dmrd);
json_t *describe_homebrew(const struct recorded *datagram);

/* Adds what only DMRD says of a burst. */
void describe_dmrd(const struct recorded *datagram, const struct dmrd *dmrd, json_t *facts);

/* describe_ipsc.c. A packet of a call means little by itself, and has to go through a follower. */
bool ipsc_call_in(const struct recorded *datagram, struct ipsc_call_packet *packet);
json_t *describe_ipsc(const struct recorded *datagram);

const char *packet_type_name(enum packet_type type);
