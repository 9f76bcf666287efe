/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* The prefilter's maps, as both the program and its loader see them. */
#pragma once

#include "wire/verdict.h"

enum {
    PREFILTER_NO_SITE = VERDICT_MALFORMED_COUNT,
    PREFILTER_REASONS,
    PREFILTER_QUEUES_MAX = 32, /* DPDK's limit on ports: each queue is one */
    PREFILTER_RANGES_MAX = 1 << 20,
};

struct prefilter_drops {
    uint64_t count;
    uint64_t last_sender; /* the last sender, as address << 16 | port */
};

struct prefilter_range {
    uint32_t prefix;
    uint8_t address[4];
};
