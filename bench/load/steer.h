/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* What the generator's XDP program shares with its loader. */
#pragma once

#include <stdint.h>

struct steering {
    uint32_t first_address, addresses; /* These are the repeaters'. */
    uint64_t steered;                  /* How many frames have been for those addresses. */
};
