/* The radios that are in an emergency. The emergencies service writes the table, and any module reads it. */
#pragma once

#include "shm/registrations.h"

enum { EMERGENCIES_MAX = 1024 };

struct emergency {
    uint32_t radio; /* It is 0 in a free entry. */
    uint32_t destination;
    uint8_t slot;
    bool alarm;                      /* It came as an alarm, and not as a voice call. */
    uint64_t declared, acknowledged; /* Both are dates. */
    uint64_t renewed;                /* When the radio last repeated the emergency. */
    uint64_t due_again;              /* From when a repeat is announced anew. */
    char site[NAME_BYTES];
    char by[NAME_BYTES]; /* Who acknowledged or cancelled it. */
    char refused[32];    /* Why the hub did not relay it, as the name of a drop; or empty. */
};

/* Returns the radio's entry in a table of EMERGENCIES_MAX entries, or NULL. */
static inline struct emergency *emergency_find(struct emergency *table, uint32_t radio)
{
    for (size_t i = 0; radio && i < EMERGENCIES_MAX; i++) {
        if (table[i].radio == radio)
            return &table[i];
    }
    return NULL;
}
