/* What a test shares with the NIC that slow_nic.c plays. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct nic_settings {
    char interface[16];
    uint64_t ns_a_frame;
    bool stalled;
    bool deaf;        /* sockets that are opened now receive nothing */
    bool only_counts; /* frames are not put on the wire */
    uint64_t sent;
};
