/*
 * The kernel's sockets: the socket driver, and the slower path beside af_xdp. Each datagram is dressed as a
 * frame, so that the engine has one path. Where a frame has the peer's MAC address, these have the local
 * address that the peer wrote to, since answers must come from it.
 */
#pragma once

#include "dataplane/io/io.h"
#include "shm/setup.h"

/* `first_socket` and the numbers after it are the sockets, in the order of FD_SOCKETS. Release with free().
 */
struct io *socket_io_new(const struct setup *setup, int first_socket);

/* From now on it only sends. */
void socket_io_stop_reading(struct io *io);

/* While this is set, datagrams that AF_XDP would have had say nothing about the way to their sender. */
void socket_io_set_takeover(struct io *io, bool takeover);

/* A descriptor that is readable when `other` is, or one of the sockets. Returns -1 if it cannot be made. */
int socket_io_watch(const struct io *io, int other);
