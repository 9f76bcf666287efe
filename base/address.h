/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* IPv4 addresses. This compiles for BPF too. */
#pragma once

#include <stdint.h>

enum { HUB_ADDRESSES_MAX = 8 };

/* One end of a UDP or TCP exchange, in host byte order. */
struct address_port {
    uint32_t address;
    uint16_t port;
};
