/* Repeaters are the endpoints that register from an address. This is all that their protocol has to tell. */
#pragma once

#include "control/core/endpoints.h"

/* Whether a new repeater may register from there. If it may not, the operator is told why. */
bool repeater_may_register(struct hub *hub, enum protocol_id protocol, struct address_port peer);

/* Returns its index, or 0 if there is no room. It has no site until repeater_update() is called. */
uint32_t repeater_add(struct hub *hub, enum protocol_id protocol, struct address_port peer);

struct repeater_facts {
    uint16_t port;   /* The port that it registers from, which NAT may change. */
    uint32_t id;     /* The ID that it reports, or 0. */
    union link link; /* The way back to it, if the dataplane serves it. */
};

/*
 * Call this after any change to what the protocol knows of the repeater. The core then finds its site, brings
 * the routing tables into line, and has the state saved.
 */
void repeater_update(struct hub *hub, uint32_t index, struct repeater_facts facts);

/*
 * Reports the repeater as up once it has a site, and removes it if it can never have one. It returns false if
 * the repeater is gone.
 */
bool repeater_review(struct hub *hub, uint32_t index);

/*
 * A repeater that a reload leaves with no site is shut out. It hears nothing and its calls are refused, but
 * its keep-alives are answered for this long, so that it is back at once if the reload is undone.
 */
#define SHUT_OUT_TIME (5 * MINUTE)
bool repeater_is_shut_out(const struct hub *hub, uint32_t index);

/*
 * Does repeater_review() for a repeater that has just reported its ID. An earlier registration with that ID
 * is removed.
 */
bool repeater_identified(struct hub *hub, uint32_t index);

/* A peer that is not registered has sent a keep-alive. It may be a repeater that shares another's ID. */
void repeater_unknown_keepalive(struct hub *hub, enum protocol_id protocol, struct address_port peer);

/* Tells the workers that what `peer` sends to this port of the hub comes from the repeater. */
void repeater_enter_peer(struct hub *hub, uint32_t index, struct address_port peer, enum hub_port port);

/*
 * For a protocol whose repeaters send everything from their one peer to one port. It brings the workers'
 * table into line with the repeaters, since the control process before this one may have died between two
 * stores.
 */
void repeaters_adopt_peers(struct hub *hub, enum protocol_id protocol, enum hub_port port);

/* A repeater that is not heard for repeater_timeout is removed. */
void repeater_heard(struct hub *hub, uint32_t index, uint64_t time);
uint64_t repeater_last_heard(const struct hub *hub, uint32_t index);

/* Returns the repeater that registered from this address and port, or 0. */
uint32_t repeater_find(const struct hub *hub, enum protocol_id protocol, struct address_port peer);

/* These walk a protocol's repeaters at one address, and return 0 after the last. */
uint32_t repeater_first_at(const struct hub *hub, enum protocol_id protocol, uint32_t address);
uint32_t repeater_next_at(const struct hub *hub, uint32_t index);

/* Whether it counts as one of the hub's repeaters: it has a site, and does more than watch. */
bool repeater_is_admitted(const struct hub *hub, uint32_t index);
bool repeater_only_watches(const struct hub *hub, uint32_t index);

/* Whether a repeater of an af_xdp hub is on the slower path, through the kernel's sockets, and why. */
bool repeater_is_on_detour(const struct hub *hub, uint32_t index, enum detour *why);

uint32_t repeaters_registered(const struct hub *hub);
uint32_t repeaters_admitted(const struct hub *hub);
