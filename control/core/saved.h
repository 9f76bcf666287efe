/* Saving a repeater, for a restart or for a standby, and restoring it. */
#pragma once

#include "control/core/codec.h"
#include "control/core/repeaters.h"

/* What the core saves of any repeater. Every record of one begins with its peer's address and port. */
struct saved_repeater {
    struct address_port peer;
    uint32_t id;
    union link link;
    uint64_t registered;
    uint8_t dynamic_count[2];
    struct {
        uint32_t talkgroup;
        uint64_t used; /* A stored date. */
    } dynamic[2][DYNAMIC_MAX];
};

/* These two go through the repeater's protocol. With `replace`, a repeater that is known is overwritten. */
void repeater_save(struct hub *hub, uint32_t index, struct codec *codec);
bool repeater_restore(struct hub *hub, enum protocol_id protocol, struct codec *codec, bool replace);

/* What follows is for a protocol that saves fields of its own. */
void saved_take(const struct hub *hub, uint32_t index, struct saved_repeater *saved);

/* The whole of `saved`, or only its dynamic talkgroups. */
void saved_code(struct codec *codec, struct saved_repeater *saved);
void saved_code_dynamic(struct codec *codec, struct saved_repeater *saved);

/* How the hub was set up when a repeater was saved. */
struct saved_hub {
    uint8_t by_sockets; /* It had the socket driver, whose links mean nothing to the others. */
    uint32_t address;   /* Its first address, or 0 if it had all. */
};

struct saved_hub saved_hub_now(const struct hub *hub);

/* Whether the address that the repeater writes to is no longer the hub's. */
bool saved_address_is_gone(const struct hub *hub, struct saved_hub then, union link link);

/* The way back to the repeater until its next keep-alive, for a hub whose driver may have changed. */
union link saved_link_for_this_hub(const struct hub *hub, struct saved_hub then, union link link);

/* What is saved of a repeater that sends everything from its one peer to one of the dataplane's ports. */
struct saved_at_port {
    struct saved_repeater repeater;
    struct saved_hub hub;
    uint16_t hub_port;
};

void saved_at_port_take(const struct hub *hub, uint32_t index, enum hub_port port,
                        struct saved_at_port *saved);
void saved_at_port_code(struct codec *codec, struct saved_at_port *saved);

/*
 * Restores such a repeater, with `protocol_state` for its protocol's own bytes. It returns 0 if the hub's
 * port or address has changed, or the repeater is not to be restored. The caller goes on with
 * repeater_review().
 */
uint32_t saved_at_port_enter(struct hub *hub, enum protocol_id protocol, enum hub_port port,
                             const struct saved_at_port *saved, const void *protocol_state, size_t size,
                             bool replace);

/*
 * Finds or adds the repeater, and gives it its date and dynamic talkgroups. It returns 0 if the repeater is
 * not to be restored. The caller goes on with repeater_update() and repeater_review().
 */
uint32_t saved_enter(struct hub *hub, enum protocol_id protocol, const struct saved_repeater *saved,
                     bool replace);
