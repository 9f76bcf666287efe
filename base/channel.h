/* Messages between the supervisor and its children, over a socket pair. One can carry a file descriptor. */
#pragma once

#include <sys/types.h>
#include <sys/un.h>

#include "base/util.h"

/* Sends a message, with `descriptor` unless that is -1. It never blocks. */
bool channel_send(int channel, const void *message, size_t size, int descriptor);

/* Waits for a message of exactly `size` bytes. False at the end of the channel. `descriptor` may be NULL. */
bool channel_receive(int channel, void *message, size_t size, int *descriptor);

/* The address of a socket in an open folder, however long the folder's path is. */
struct sockaddr_un socket_in_folder(int folder, const char *name);
