/*
 * An endpoint is anything that sends and hears calls. It is named by its index, which is also its place in
 * the shared tables. An index is used again later, so whoever keeps one keeps its generation too.
 */
#pragma once

#include "control/core/protocol.h"

/* What a protocol tells the operator when it is given no index. */
#define NO_ENDPOINT_FREE "all 131071 endpoints are in use; move some trunks or dispatchers to another hub"
_Static_assert(ENDPOINT_INDEXES - 1 == 131071, "NO_ENDPOINT_FREE gives the number");

/* The body may remove the endpoint. */
#define FOR_EACH_ENDPOINT(hub, index) \
    for (uint32_t index = endpoint_after(hub, 0); (index); (index) = endpoint_after(hub, index))

/* Returns the next index that is in use, or 0. */
uint32_t endpoint_after(const struct hub *hub, uint32_t index);

/* For a walk in slices, which must count free indexes too: all that were ever used are below this number. */
uint32_t endpoint_indexes_used(const struct hub *hub);
bool endpoint_is_in_use(const struct hub *hub, uint32_t index);

const struct registration *endpoint_registration(const struct hub *hub, uint32_t index);
uint32_t endpoint_generation(const struct hub *hub, uint32_t index);
bool endpoint_is_repeater(const struct hub *hub, uint32_t index);

/* The section of the config that it belongs to. A repeater that has yet to report its ID may have NULL. */
const struct site *endpoint_site(const struct hub *hub, uint32_t index);

/* The same section if the endpoint is in its lists of listeners, and else NULL. */
const struct site *endpoint_hearing(const struct hub *hub, uint32_t index);

/* Whether either of its slots may be sent calls. */
bool endpoint_is_ready(const struct hub *hub, uint32_t index);

/* PROTOCOL_STATE_BYTES for its protocol, which start as zeros and outlive a crash of control. */
void *endpoint_protocol_state(const struct hub *hub, uint32_t index);

struct description endpoint_describe(const struct hub *hub, uint32_t index);

/*
 * A key for the share that its entries have of a bounded table: its address's share, or else its section's.
 */
gpointer endpoint_share(const struct hub *hub, uint32_t index);

struct departure {
    uint64_t date;
    const char *reason;
};

/* Notes that a section has lost an endpoint. `reason` is a literal, and `site` may be NULL. */
void site_note_departure(struct hub *hub, const struct site *site, const char *reason);

/* When a section last lost a repeater or its dispatcher, or NULL. */
const struct departure *site_last_departure(const struct hub *hub, const struct site *site);

/* `reason` is a literal that tells the operator why a repeater went. A local endpoint needs none. */
void endpoint_remove(struct hub *hub, uint32_t index, const char *reason);
