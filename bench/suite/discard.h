/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* Service packets on this slot are counted and dropped as they reach the repeaters' host. */
#pragma once

enum { DISCARDED_SLOT = 2 };
