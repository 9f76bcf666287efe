/*
 * Real packets, from ../shared/captures or $MSCHUB_CAPTURES. A test that asks for them skips if they are not
 * there.
 */
#pragma once

#include "tests/support/check.h"
#include "wire/service.h"

struct captured {
    uint8_t bytes[PAYLOAD_MAX];
    size_t length;
    const char *origin, *context;
};

const char *capture_path(const char *name);

/* The rows whose origin holds `origin`; then one of length 0. */
const struct captured *captured(const char *name, const char *origin);

/* The service packets among them, without any HMTP prefix. */
GArray *captured_packets(const char *name, const char *origin);

#define FOR_EACH_CAPTURED(row, name) \
    for (const struct captured *(row) = captured(name, ""); (row)->length; (row)++)
