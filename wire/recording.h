/* The UDP datagrams in a pcap or pcapng file. */
#pragma once

#include "base/error.h"
#include "wire/verdict.h"

struct recorded {
    uint64_t number; /* The frame's number in the file, counted from 1. */
    uint64_t date;
    struct address_port from, to;
    const uint8_t *payload;
    size_t length;
    bool cut; /* The capture has only the start of the datagram. */
};

/* Calls `take` for each datagram, and stops if that returns false. The path "-" is standard input. */
bool recording_read(const char *path, bool (*take)(const struct recorded *datagram, void *context),
                    void *context, struct error *error);

/* Finds the datagram in one frame, whose kind is a DLT_ value of libpcap. False if it holds none. */
bool recording_unwrap(int link, const uint8_t *frame, size_t size, struct recorded *datagram);
