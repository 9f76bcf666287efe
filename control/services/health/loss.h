/*
 * What a section has lost lately, of its voice or of its keep-alives. Each new packet makes the earlier ones
 * count for less, so that hours of clean voice cannot hide two bad calls.
 */
#pragma once

#include "base/clock.h"
#include "base/util.h"

#define LOSS_MEMORY (10 * MINUTE)

struct loss {
    float sent, lost;
    uint32_t clean_calls; /* This many have come since the last one with a loss. */
    uint64_t last_sent, last_lost;
};

/* A section with more `repeaters` remembers more, so that one poor hotspot does not speak for thousands. */
void loss_add_call(struct loss *loss, uint64_t now, uint32_t repeaters, uint32_t came, uint32_t lost);
void loss_add_keepalives(struct loss *loss, uint64_t now, uint32_t repeaters, uint32_t came, uint32_t lost);

/* Returns NAN if nothing has come within LOSS_MEMORY. */
float loss_percent(const struct loss *loss, uint64_t now);

/* A section that `was_lossy` has to get below half of the limit, so that it does not flap. */
bool loss_spoils_voice(const struct loss *loss, uint64_t now, bool was_lossy);
bool loss_spoils_keepalives(const struct loss *loss, uint64_t now, bool was_lossy);
