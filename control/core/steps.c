#include "control/core/steps.h"

#include "control/core/internal.h"

void steps_note(struct hub *hub, uint64_t duration)
{
    uint64_t second = hub->now / SECOND;
    struct longest_step *longest = &hub->longest_steps[second % STEP_SECONDS];
    if (longest->second != second || longest->duration < duration)
        *longest = (struct longest_step){second, duration};
}

uint64_t steps_longest(const struct hub *hub)
{
    uint64_t duration = 0;
    for (size_t i = 0; i < STEP_SECONDS; i++) {
        if (hub->longest_steps[i].second + STEP_SECONDS > hub->now / SECOND)
            duration = MAX(duration, hub->longest_steps[i].duration);
    }
    return duration;
}
