/* What a repeater asks for itself, within what its site allows. */
#pragma once

#include "control/core/codec.h"

struct choices {
    bool simplex; /* It has only its second slot, and takes part in both of the network's there. */
    bool single;  /* It wants one dynamic talkgroup on a slot at a time. */
    uint32_t dynamic_minutes; /* How long its dynamic talkgroups last, or 0 for `dynamic_timeout`. */
    uint8_t count;
    struct id_range channels[CHOSEN_MAX]; /* It wants to hear these all the time. */
};

struct choices choices_of(const struct hub *hub, uint32_t index);
void choices_set(struct hub *hub, uint32_t index, const struct choices *choices);
void choices_code(struct codec *codec, struct choices *choices);

/*
 * The chosen channels that the repeater gets: those among the site's dynamic talkgroups which it does not
 * hear anyway. The caller clears the result.
 */
struct ranges choices_granted(const struct hub *hub, uint32_t index, const struct site *site);

/* Finds a chosen range of which the repeater hears nothing. */
bool choices_find_refused(const struct hub *hub, uint32_t index, struct id_range *refused);

/* The slot on which an endpoint hears the calls of one of the network's slots. */
static inline uint32_t hearing_slot(const struct shm *shm, uint32_t index, unsigned slot)
{
    if (shm->endpoints[index].simplex)
        return slot_id(index, 1);
    return slot_id(index, slot);
}
