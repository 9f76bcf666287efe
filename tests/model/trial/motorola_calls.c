/* The calls that a Motorola repeater sends in a scenario. */
#include "tests/model/trial/state.h"

enum { HEADERS = 3, SUPERFRAME = 6 };

/* IP Site Connect has no terminator for data, and its voice bursts are placed by counting from a burst A. */
bool fits_ip_site_connect(const GArray *bursts)
{
    unsigned spoken = 0;
    for (guint i = 0; i < bursts->len; i++) {
        const struct burst *burst = &g_array_index(bursts, struct burst, i);
        if ((burst->kind == SPEECH && burst->position != spoken++ % SUPERFRAME) ||
            (burst->kind == HEADER && spoken))
            return false;
        if (burst->kind == TERMINATOR && g_array_index(bursts, struct burst, 0).kind != HEADER)
            return false;
    }
    return true;
}

/* A Motorola repeater's call keeps its first packet and its first burst A. */
void fit_to_motorola(struct speech_plan *plan)
{
    struct faults *faults = &plan->faults;
    if (plan->content != VOICE)
        plan->terminator = false;
    if (faults->lost_from <= HEADERS + 1 && faults->lost_from + faults->lost_count > HEADERS + 1)
        faults->lost_from = 0;
    if (faults->lost_from == 1)
        faults->lost_from = 0;
    if (faults->late == 1 || faults->late == HEADERS + 1)
        faults->late = 0;
}
