/*
 * The hub's side of a trial: the shipped engine and control on a virtual clock, with virtual repeaters in
 * memory, and dispatchers and far ends on loopback. All that comes out of the hub goes into the ledger.
 */
#pragma once

#include "bench/sim/memory.h"
#include "tests/model/trial/ledger.h"

struct stage {
    struct ledger *ledger;
    unsigned workers;
    struct scenario_ports ports;
    char *config;
    struct memory_hub *memory;
    struct api *api;
    struct sim *sim;
    struct slave *repeaters[REPEATERS]; /* NULL while one is away */
    struct stage_desk {
        int socket; /* -1 while it is away */
        GByteArray *input;
    } desks[DESKS];
    int far_ends[TRUNKS];
    unsigned calls_begun[TRUNKS]; /* that each trunk has brought */
};

/* stage.c */
struct stage *stage_new(const struct scenario *scenario, struct ledger *ledger);
void stage_free(struct stage *stage);

/* Lets the hub do all that is due by then. Time never goes back. */
void stage_run(struct stage *stage, uint64_t now);

void stage_join(struct stage *stage, unsigned station, enum make make);
void stage_choose(struct stage *stage, unsigned station, const struct wishes *wishes);
void stage_leave(struct stage *stage, unsigned station);
void stage_reload(struct stage *stage, const struct network *network);
void stage_kill_control(struct stage *stage);
void stage_kill_dataplane(struct stage *stage);
void stage_drop(struct stage *stage, const char *what, unsigned station, unsigned slot);
void stage_settle(struct stage *stage, const char *how, uint32_t radio);
void stage_send_from_repeater(struct stage *stage, unsigned station, const struct burst *burst,
                              uint32_t stream);

/* sockets.c */
void desk_open(struct stage *stage, unsigned station);
void desk_close(struct stage *stage, unsigned station);
void desks_keep_alive(const struct stage *stage);
void desk_talk(const struct stage *stage, unsigned station, const GArray *bursts);
void far_end_send_burst(const struct stage *stage, unsigned station, const struct burst *burst,
                        uint32_t stream, uint8_t sequence);
void sockets_collect(struct stage *stage);
