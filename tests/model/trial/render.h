/* The bytes of a burst. Each is coded from nothing, so a translated packet is checked against a fresh one. */
#pragma once

#include "tests/model/scenario/burst.h"
#include "wire/service.h"

struct packet burst_render(const struct burst *burst);
