/* What the model expects and what the hub does, entered side by side, and where the two first differ. */
#pragma once

#include "tests/model/scenario/burst.h"
#include "wire/service.h"

/* A packet as it reached a station, or a line about a record or an emergency. */
struct entry {
    char topic[32]; /* entries of one topic come in order */
    char line[224];
    struct packet packet; /* a dispatcher's or a trunk's has only the burst filled in */
    bool in_any_order;
    bool any_number, any_fragment;
    bool may_be_missing;
    bool is_speech;
    uint32_t number; /* The sender's, for a burst that waits for a Motorola repeater. */
    uint64_t deadline;
};

struct ledger {
    GArray *expected, *actual;
    uint64_t packets, records, emergencies; /* that have agreed */

    /* The call that each slot of a Motorola repeater was last to be sent, and was last sent. */
    struct played_call {
        uint32_t source, destination;
        uint32_t highest_number;
    } expected_calls[REPEATERS][2], actual_calls[REPEATERS][2];
    bool undecided;
};

struct ledger ledger_new(void);
void ledger_clear(struct ledger *ledger);

struct entry entry_of_line(const char *topic, const char *line);
struct entry entry_at_repeater(unsigned station, const struct packet *packet);

/* What a client, a dispatcher or a trunk is sent. `burst` may be NULL. */
struct relayed {
    unsigned station, slot;
    enum packet_type type;
    uint32_t source, destination;
    bool group;
    const uint8_t *burst;
};

struct entry entry_of_relayed(const struct relayed *relayed);

void ledger_expect_burst(struct ledger *ledger, unsigned station, const struct make_traits *make,
                         const struct burst *burst, bool lc_known, uint64_t now);

/* For a station that has gone before it could be sent all that is due. */
void ledger_forget_station(struct ledger *ledger, unsigned station);

/* Pairs off the entries. Returns how they differ, to be released with g_free(), or NULL. */
char *ledger_balance(struct ledger *ledger, uint64_t now);

/* playout.c has these for a Motorola repeater. */
void ledger_expect_played(struct ledger *ledger, unsigned station, const struct burst *burst, uint64_t now);
void ledger_enter_played(struct ledger *ledger, unsigned station, const struct packet *packet);
