/* A lane is an endpoint by which a trunk plays one call at a time into the hub. */
#pragma once

#include "control/protocols/openbridge/internal.h"

/* What the test for loops found out about a call. */
enum originality {
    ORIGINALITY_UNTESTED, /* there was no ground for suspicion */
    ORIGINALITY_PROVEN,   /* it has said something new */
    ORIGINALITY_UNPROVEN, /* it was suspected, and has said nothing that tells */
};

struct lane {
    uint32_t index;    /* of its endpoint */
    uint32_t sequence; /* of the last packet that it played */
    uint64_t left;     /* when it fell idle */

    /* Of the call that it plays, or played last. */
    uint32_t radio, stream;
    enum originality originality;
    bool emergency;
};

/* NULL if there is no room. */
struct lane *lane_take(struct trunk *trunk);
void lane_leave(struct trunk *trunk, struct lane *lane);

/* The lane by which this call of this radio came, or NULL if it came by none. */
const struct lane *lane_of_call(const struct trunks *trunks, uint64_t token, uint32_t radio);

/* Gives back a few of the endpoints that have long been idle. */
void lanes_close_unused(struct trunk *trunk);

/* Every lane must be idle. */
void lanes_close_all(struct trunk *trunk);
