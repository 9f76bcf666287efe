/* What a UDP payload is, judged by its content and not its port. */
#pragma once

#include "config/config.h"
#include "wire/recording.h"
#include "wire/service.h"

/* Returns the facts of a datagram, or NULL if it is not MSC. */
json_t *describe(const struct recorded *datagram);

/* Returns the service packet in a datagram, or NULL if it has none. */
const struct packet *service_packet_in(const struct recorded *datagram);
