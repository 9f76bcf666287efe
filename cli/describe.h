/* What a UDP payload is, judged by its content and not its port. */
#pragma once

#include "config/config.h"
#include "wire/recording.h"
#include "wire/service.h"

/* NULL if it is not MSC. */
json_t *describe(const struct recorded *datagram);

/* The service packet in it, or NULL. */
const struct packet *service_packet_in(const struct recorded *datagram);
