/* Telling the operator what happened, in a log that no flood can fill. */
#pragma once

#include "base/log.h"
#include "control/core/hub.h"

/* Logs a line, unless too many have come lately. */
void log_limited(struct hub *hub, enum log_level level, const char *format, ...) PRINTF_LIKE(3);

/* A problem with one address, or with one repeater there. It is logged once, and counted after that. */
struct problem {
    struct address_port peer;
    const char *topic;
    uint64_t count;
    uint64_t last;
    char text[200];
    char site[NAME_BYTES]; /* It is empty if only the address says whose problem this is. */
};

/* `topic` is a literal: one word for the kind of problem. */
void problem_report(struct hub *hub, struct address_port peer, const char *topic, const char *format, ...)
    PRINTF_LIKE(4);

/* One of several repeaters that may be behind one NAT. Each has problems of its own. */
struct culprit {
    struct address_port peer;
    uint32_t id;             /* Its ID, or any other number that tells it from its neighbours. */
    const struct site *site; /* It may be NULL, and the site may have no address. */
};

void problem_report_of(struct hub *hub, struct culprit culprit, const char *topic, const char *format, ...)
    PRINTF_LIKE(4);

/* The site that a problem is most likely about, or NULL. */
const struct site *problem_site(const struct hub *hub, const struct problem *problem);

/* The problems of the last hour. Release the array, and not its items. */
GPtrArray *problems_list(const struct hub *hub);
