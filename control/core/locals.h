/*
 * Endpoints that do not register. They stand in the same tables as all others, and are reached by a ring. A
 * local endpoint belongs to a [dispatcher] or a [trunk], or to no section. A trunk's voice stays in the
 * dataplane, and that of the others passes through control.
 */
#pragma once

#include "control/core/endpoints.h"

/* A protocol puts this first in its own struct for a section. It must outlast the endpoints that use it. */
struct local {
    enum section section;
    char name[NAME_BYTES];
    uint32_t home; /* The endpoint that listens for the section, once there is one. */
};

/*
 * Opens an endpoint that sends by the rules of the section and, if it `listens`, is in the section's lists.
 * With `local` NULL it can send only to a chosen listener. It returns 0 if there is no room.
 */
uint32_t local_open(struct hub *hub, enum protocol_id protocol, struct local *local, bool listens);

/* Takes over a trunk's endpoint from the last control. Call it in a module's `start`. */
void local_adopt(struct hub *hub, uint32_t index, struct local *local, bool listens);

/* Call it when the protocol's `find_way` would give another answer for the endpoint. */
void local_update(struct hub *hub, uint32_t index);

/* What the endpoint was opened with, or NULL. */
struct local *local_of(const struct hub *hub, uint32_t index);

/* Hands the hub an endpoint's packet. `only_listener` is the handle of the one slot to hear it, or 0. */
void local_send(struct hub *hub, uint32_t index, const struct packet *packet, uint32_t only_listener);

/* Ends a data call, which has no terminator. */
void local_finish(struct hub *hub, uint32_t slot);

/* The call that this slot would start now. */
union call local_plan(const struct hub *hub, uint32_t slot, const struct lc *lc, uint32_t only_listener,
                      bool data);

/* The LC of a copy's call. The packet's own fields can have the kind of call and the source ID wrong. */
struct lc local_read_lc(const struct hub *hub, const struct slot_message *copy);
