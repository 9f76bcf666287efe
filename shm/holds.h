/* The radios that the operator has blocked, and the sites that are disabled. Only control writes them. */
#pragma once

#include "shm/registrations.h"
#include "wire/service.h"

enum { HOLDS_MAX = 8192, HOLD_REASON_BYTES = 121 };

enum hold_kind { HOLD_NONE, HOLD_RADIO, HOLD_SITE };

struct hold {
    uint8_t kind;          /* It is HOLD_NONE in a free entry. */
    uint64_t subject;      /* The radio's ID, or the stored key of the site's name. */
    uint64_t since, until; /* Both are dates. `until` is 0 if the hold has no end. */
    char site[NAME_BYTES];
    char reason[HOLD_REASON_BYTES];
};

struct shared_holds {
    uint32_t changes; /* It is counted up when the calls that are under way must be routed again. */
    uint32_t radios;  /* How many radios are blocked. While none is, the bits below take no memory. */
    uint64_t radio_bits[(DMR_ID_MAX + 1) / 64] CACHE_ALIGNED;

    /* The workers never read these. They are here to outlive a crash of control. */
    uint32_t used; /* No entry from this place on has ever been used. */
    struct hold all[HOLDS_MAX];
};

static inline bool radio_is_blocked(const struct shared_holds *holds, uint32_t radio)
{
    if (LIKELY(!LOAD_RELAXED(holds->radios)))
        return false;
    return LOAD_RELAXED(holds->radio_bits[(radio & DMR_ID_MAX) / 64]) >> radio % 64 & 1;
}
