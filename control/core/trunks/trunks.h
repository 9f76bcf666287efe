/*
 * The [trunk] sections of every protocol: their endpoints, sockets and host names, and what the dataplane is
 * told of them. All of that outlives control. docs/trunks.md is their manual.
 */
#pragma once

#include "control/core/locals.h"

struct trunk {
    struct local local;
    struct hub *hub;
    struct trunks *trunks;
    enum protocol_id protocol;
    struct shared_trunk *shared;
    struct trunk_settings settings; /* trunk_publish() hands them to the dataplane. */
    struct trunk_socket *socket;    /* It is NULL until one could be opened. */
    char *remote_text;
    bool resolving;
    bool heard_before; /* Its far end was heard before the hub started. */
    uint64_t next_resolve, last_resolve;
    struct error trouble; /* What is wrong with its socket or its host name. */

    /* If its protocol sets this, it is called before the trunk gives up its socket. */
    void (*before_closing)(struct trunk *trunk);
};

/* It must be listed before the modules of the trunks' protocols. */
extern const struct module trunks_module;

/* Every struct trunk. The array lasts as long as the hub. */
const GPtrArray *trunks_all(const struct hub *hub);

/* The trunk that a notice is about, or NULL if that has gone. */
struct trunk *trunk_of_notice(const struct hub *hub, const struct trunk_notice *notice);

static inline struct trunk *trunk_of_endpoint(const struct hub *hub, uint32_t index)
{
    return (struct trunk *)local_of(hub, index);
}

static inline const struct site *trunk_site(const struct trunk *trunk)
{
    return endpoint_site(trunk->hub, trunk->settings.listener);
}

void trunk_publish(struct trunk *trunk);

/* Why the hub cannot send to the far end, or NULL. */
const char *trunk_why_unreachable(const struct trunk *trunk);

/* Whether a good packet has ever come from the far end. */
bool trunk_was_heard(const struct trunk *trunk);

/* Sends a datagram from the trunk's socket, which it must have. A failure leaves its cause in errno. */
bool trunk_send_datagram(const struct trunk *trunk, struct address_port to, const uint8_t *bytes,
                         size_t length);

/* Has the host name looked up again, unless that was done a moment ago. */
void trunk_hasten_lookup(struct trunk *trunk);

/* A row of `mschub trunks`, or NULL after the last. One protocol's module offers the listing for all. */
json_t *trunk_row(const struct hub *hub, size_t place);
extern const struct counter_name trunk_counter_names[TRUNK_COUNTER_COUNT];
