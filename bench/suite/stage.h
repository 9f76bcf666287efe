/* What the measures on a wire share: the two hosts, a real hub, and its virtual repeaters. */
#pragma once

#include "bench/lab/instance.h"
#include "bench/sim/sockets.h"
#include "bench/suite/discard.h"
#include "bench/suite/results.h"

/* The ID of the repeater at LAB_REPEATERS. The others count on with their addresses. */
enum { FIRST_LAB_ID = 1000000 };

typedef struct stage {
    struct run *run;
    struct lab lab;
    struct instance *hub;
    struct sockets *sockets;
    struct sim *sim;
    struct bpf_object *programs;
    int counts;
    uint8_t hub_mac[MAC_LENGTH], field_mac[MAC_LENGTH];
} stage_t;

/* Makes the two hosts. Call stage_close() even if this fails. */
bool stage_open(struct stage *stage, struct run *run);
bool stage_open_with_queues(struct stage *stage, struct run *run, unsigned queues);
void stage_close(struct stage *stage);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(stage_t, stage_close)

/*
 * Starts the hub with its worker on the measured CPU. `config` goes on from within [hub]. Any earlier
 * repeaters are gone.
 */
bool stage_start(struct stage *stage, const char *config);

/* The same with no interface and no CPU, unless `config` has them. */
bool stage_start_as_written(struct stage *stage, const char *config);

void stage_configure(const struct stage *stage, const char *config);

/* Adds repeaters from the address LAB_REPEATERS + `first`, and waits until they are up. */
bool stage_join(struct stage *stage, enum slave_kind kind, uint32_t first, uint32_t count);

/* From now on the repeaters' host discards what comes on DISCARDED_SLOT. */
bool stage_discard(struct stage *stage);
uint64_t stage_discarded(const struct stage *stage);
bool discard_load(struct bpf_object **programs, struct error *error);

double stage_statistic(const struct stage *stage, const char *path);

/* What the supervisor and its children use together. */
struct usage_of_hub {
    double resident_mib;     /* Shared pages count once for each process. */
    double proportional_mib; /* Shared pages count once in all. */
    double cpu_seconds;
};
struct usage_of_hub stage_usage(const struct stage *stage);

/* Voice bursts with no end, for sending again and again. */
GArray *endless_voice(unsigned slot, uint32_t source, uint32_t talkgroup);

#define UNLIMITED "rate_limit = off\nmax_call = off\n"
