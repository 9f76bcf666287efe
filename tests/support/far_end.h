/*
 * The far end of an OpenBridge trunk, which a test plays. Its packets are written from the protocol's
 * description, and not with the product's own code.
 */
#pragma once

#include "tests/support/rig.h"

struct datagram_of_trunk {
    uint8_t bytes[73];
};

enum stream_habit {
    STREAM_PER_CALL,
    STREAM_PER_OPENING,
    STREAM_CHANGES_IN_VOICE,
    STREAM_STUCK,
    STREAM_HABITS
};
enum sequence_habit {
    SEQUENCE_PER_STREAM,
    SEQUENCE_PER_CALL,
    SEQUENCE_RUNS_ON,
    SEQUENCE_STUCK,
    SEQUENCE_HABITS
};

struct far_end {
    int socket;
    uint16_t hub_port;
    const char *section; /* of the hub's config */
    enum stream_habit streams;
    enum sequence_habit sequences;
    uint32_t stream;  /* the last that it used */
    uint8_t sequence; /* the next */
};

/* Call it between prepare() and launch(). The trunk has talkgroups 91 to 95 on slot 1. */
struct far_end *far_end_new(const char *name);

/* A call as this far end would number it, as an array of struct datagram_of_trunk. */
GArray *far_end_number(struct far_end *far, const GArray *call);

static inline uint8_t *datagram_at(const GArray *datagrams, guint place)
{
    return g_array_index(datagrams, struct datagram_of_trunk, place).bytes;
}

/* Signs and sends the first 53 bytes. */
void far_end_send(const struct far_end *far, const uint8_t *body);

/* Each sends a packet every 60 ms. */
void far_end_play(const struct far_end *far, const GArray *datagrams);
GArray *far_end_say(struct far_end *far, const GArray *call);

/* What the hub has sent it since it was last asked. */
GArray *far_end_take(const struct far_end *far);

/* Calls to talkgroup 91 with no sync packets. Each `words` gives other speech, or other blocks. */
GArray *spoken_call(struct call_plan plan, unsigned words);
GArray *text_call(uint32_t radio, unsigned words);

/* Makes the first so many voice bursts silent. */
GArray *silenced(GArray *call, unsigned bursts);

/* That the repeater has heard just these bursts since it was last asked. */
#define HEARS_BURSTS(slave, call) check_bursts(heard(slave), call, "", __FILE__, __LINE__)
void check_bursts(const GArray *actual, const GArray *expected, const char *context, const char *file,
                  int line);
