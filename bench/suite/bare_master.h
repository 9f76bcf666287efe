/* The baseline of `link`: a DPDK loop that fans each packet out, and knows only enough MSC to be found. */
#pragma once

#include "bench/suite/results.h"

/* The talkgroups have `size` repeaters each, at consecutive addresses. */
struct bare_master {
    const char *device;
    uint32_t address, size;
};

/* It is a helper's job, and runs until it is killed. values[2] is set once it listens. */
bool bare_master_run(void *context, struct job_result *result);
