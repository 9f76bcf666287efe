/*
 * What a protocol's module adds to its table. A protocol opens endpoints and says how they are reached. The
 * core gives them sites, routing, dynamic talkgroups, time-outs, listings, `drop`, saved state and failover.
 */
#pragma once

#include "control/core/module.h"

struct codec;

/* How the dataplane sends calls to a repeater. */
struct way {
    bool ready;             /* The repeater may be sent calls. */
    bool only_watches;      /* It is a device that registers like a repeater, and does not count as one. */
    struct address_port to; /* Where its voice goes. */
    uint16_t form;          /* The FORM_ bits of its packets. */
    uint32_t id_in_copies;  /* The ID that its packets must have. Those to a Homebrew client have it too. */
    bool unlinked[2];       /* The slot takes no calls from the network. */
    bool has_old_key;       /* It gave a key that is no longer its site's, so it may send no calls. */
};

/* What `mschub repeaters` and `mschub sites` show. It starts with nothing known: NULL, 0 or NAN. */
struct description {
    const char *state;    /* A word that says more than "starting" about a repeater that is not ready. */
    const char *why_down; /* Why a local endpoint carries nothing, although it is open. */
    bool voiceless;       /* Its keep-alives come, but none to the hub's port for voice. */
    const char *callsign, *model, *firmware, *serial, *channel, *framing;
    uint16_t service_port, rdac_port;
    uint32_t heartbeats, heartbeats_missed;
    uint32_t tx_hz, rx_hz;
    float volts, celsius, dbm[2];
    struct degrees latitude, longitude; /* Where the repeater says that it is. */
};

/* A command of the protocol's own, which lists its sections. Its counters are metrics too. */
struct protocol_listing {
    const char *command;
    const char *metric_prefix;
    const struct counter_name *counters; /* Each is a field of every row, beside "site". */
    size_t counter_count;

    /* Returns the row at this place, or NULL after the last. */
    json_t *(*row)(void *state, size_t place);
};

/* Each function may be NULL, but a protocol that is not for trunks has either `deliver` or `find_way`. */
struct protocol {
    enum protocol_id id;

    /* For a protocol whose voice passes through control: takes a copy for one of its endpoints. */
    void (*deliver)(void *state, const struct slot_message *copy);
    bool takes_many_calls; /* Its slots are never held, as those of a trunk are not. */

    /* For a protocol that the dataplane speaks: the way to a repeater if it had `site`, which may be NULL. */
    struct way (*find_way)(void *state, uint32_t index, const struct site *site);

    /*
     * Takes the control traffic of the dataplane's ports, which have a bit each. `index` is 0 for a stranger.
     */
    unsigned ports;
    void (*receive)(void *state, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                    size_t length);

    /* Runs for each of its repeaters in each sweep, unless the hub is a standby. */
    void (*tend)(void *state, uint32_t index);

    /* The core is about to remove one of its repeaters, for a time-out, a reload or `mschub drop`. */
    void (*drop)(void *state, uint32_t index);

    /* One of its endpoints has been disabled or shut out, or is back from that. */
    void (*on_service_change)(void *state, uint32_t index);

    void (*describe)(void *state, uint32_t index, struct description *description);

    /* Without these two the core saves what it knows of a repeater. control/core/saved.h has the parts. */
    void (*save)(void *state, uint32_t index, struct codec *codec);
    bool (*restore)(void *state, struct codec *codec, bool replace);

    const struct protocol_listing *listing;
};
