/* What mschub-sim tells at the end. */
#pragma once

#include "bench/sim/sim.h"

/* False if any of the transmissions lost or reordered a packet. */
bool report_print(struct sim *sim, const GPtrArray *calls, uint64_t registration, bool json);
