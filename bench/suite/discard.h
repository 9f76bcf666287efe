/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* Copies of calls to this talkgroup are counted and dropped as they reach the repeaters' host. */
#pragma once

enum { DISCARDED_TALKGROUP = 1000 };
