/*
 * The socket driver. It dresses each datagram as a frame, so that the engine has one path. Where a frame has
 * the peer's MAC address, these have the local address that the peer wrote to: answers must come from it.
 */
#pragma once

#include "dataplane/io/io.h"
#include "wire/verdict.h"

struct io *socket_io_new(const int sockets[PORT_COUNT], const struct hub_address *hub);

/* Reads up to `room` datagrams from the socket of one port, into buffers taken from `io`. */
unsigned socket_receive(struct io *io, int socket, const struct hub_address *hub, enum msc_port port,
                        struct received *frames, unsigned room);
