/* Endpoints inside control: dispatchers and trunks. They stand in the same tables as repeaters, and are
 * reached by a ring. */
#pragma once

#include "control/hub.h"

/* It must outlast its sessions. */
struct local {
    enum section section;
    char name[NAME_BYTES];
    void (*hear)(struct local *local, const struct slot_message *copy);
    uint32_t home; /* the session that listens, once there is one */
};

/* A session that sends by the rules of the local's section and, if it `listens`, is in its lists. 0 if there
 * is no room. */
uint32_t local_open(struct hub *hub, struct local *local, bool listens);

/* `target` is the handle of the only slot that is to hear it, or 0 to route it. */
void local_send(struct hub *hub, uint32_t index, const struct packet *packet, uint32_t target);

/* Ends a data call, which has no terminator. */
void local_finish(struct hub *hub, uint32_t slot);

/* The call that this slot would start now. */
union call local_plan(const struct hub *hub, uint32_t slot, const struct lc *lc, uint32_t target, bool data);

/* Whether a copy's call is to a group, and its whole source ID, which the packet's own fields can have wrong.
 */
struct lc local_read_lc(const struct hub *hub, const struct slot_message *copy);
