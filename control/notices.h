/* Telling the operator what happened, in a log that no flood can fill. */
#pragma once

#include "base/log.h"
#include "control/hub.h"

/* Trouble with one address. It is logged once, and counted after that. */
struct complaint {
    struct address_port peer;
    const char *topic;
    uint64_t count;
    uint64_t last;
    char text[200];
};

struct notices *notices_new(void);
void notices_free(struct notices *notices);

/* Logs a line, unless too many have come lately. */
void notice(struct hub *hub, enum log_level level, const char *format, ...) PRINTF_LIKE(3);

/* `topic` is a literal: one word for the kind of trouble. */
void complain(struct hub *hub, struct address_port peer, const char *topic, const char *format, ...)
    PRINTF_LIKE(4);

/* Each logs only a change. `mended` may be NULL. */
void trouble_set(struct hub *hub, enum trouble trouble, const char *format, ...) PRINTF_LIKE(3);
void trouble_clear(struct hub *hub, enum trouble trouble, const char *mended);

/* The complaints of the last hour. Release the array, and not its items. */
GPtrArray *complaints_list(const struct hub *hub);

/* Reports packets that were dropped before they could reach control, and lines that were held back. */
void notices_tick(struct hub *hub);

/* Passes an event on to those who follow them, and takes the reference. Check `hub->events.listen` first. */
void event_emit(struct hub *hub, const char *name, json_t *event);
