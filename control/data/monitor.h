/* Reads every data call that the hub admits, for events and the dispatchers. */
#pragma once

#include "api/contents.h"
#include "control/hub.h"

/* Each pointer is NULL unless it applies. */
struct reading {
    const union call *call; /* as it was routed */
    uint32_t slot;          /* that sent it */
    const struct data_call *data;
    bool damaged;
    const struct content *content;
    uint64_t came_before; /* when, if this is a repeat by a sender that got no response; else 0 */
    bool wants_receipt;
    uint8_t receipt_number;
    struct signalling signalling;
};

struct monitor *monitor_new(void);
void monitor_free(struct monitor *monitor);
void monitor_on_packet(struct hub *hub, const struct data_report *report);
void monitor_expire(struct hub *hub);

/* For the files of this folder. A slot's entries in a shared table count against its holder: its repeater's
 * address, or else its trunk or dispatcher. */
struct aliases *monitor_aliases(const struct hub *hub);
gpointer monitor_holder(const struct hub *hub, uint32_t slot);

/* The one that the radio last used, or else the config's. */
enum text_format monitor_format_of(const struct hub *hub, uint32_t radio);
