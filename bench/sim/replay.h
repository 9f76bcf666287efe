/*
 * Packets from a file: a pcap or pcapng, or text with the hex of one UDP payload at the start of each line.
 */
#pragma once

#include "base/error.h"
#include "bench/sim/calls.h"

/* Its well-formed service packets, as an array of struct packet; or NULL. */
GArray *replay_read(const char *path, struct error *error);

/* Reads pairs of hex digits, skipping spaces, up to the first other character. Returns how many bytes. */
size_t hex_read(const char *text, uint8_t *bytes, size_t room);
