/*
 * The kernel's sockets: the socket driver, and the slower path beside af_xdp. Each datagram is wrapped as a
 * frame, so that the engine has one path. Where a frame has the peer's MAC address, these have the local
 * address that the peer wrote to, since answers must come from it.
 */
#pragma once

#include "dataplane/io/io.h"
#include "shm/setup.h"

/* Makes an io of the descriptors from `first_socket` on, in the order of FD_SOCKETS. Release with free(). */
struct io *socket_io_new(const struct setup *setup, int first_socket);

/* Makes the io send only, and leave reception to another worker. */
void socket_io_stop_reading(struct io *io);

/* While this is set, datagrams that AF_XDP would have had say nothing about the way to their sender. */
void socket_io_set_takeover(struct io *io, bool takeover);

/* A descriptor that is readable when `other` is, or one of the sockets. Returns -1 if it cannot be made. */
int socket_io_watch(const struct io *io, int other);
