/* The plan of a load test: the network that is played, the way to the master, and what counts as lost. */
#pragma once

#include "base/json.h"
#include "bench/sim/sim.h"
#include "shm/setup.h"

enum load_protocol { LOAD_MSC, LOAD_HOMEBREW, LOAD_IPSC };

/* The radio that speaks on the first talkgroup. Those of the other talkgroups count on from it. */
enum { LOAD_FIRST_RADIO = 3100001 };

/* The repeaters of a talkgroup, which make one site. The first of them talks, and the others listen. */
struct load_talkgroup {
    uint32_t first, size;
};

typedef struct load_plan {
    enum driver driver;
    const char *interface; /* It is for af_xdp. */
    const char *device;    /* It is for dpdk. */
    int network;           /* The namespace in which sockets are made, or -1 for the caller's. */
    struct address_port master;
    uint32_t gateway; /* It is 0 if the master is on the same link. */

    enum load_protocol protocol;
    const char *key; /* It may be NULL. */
    bool skips_rdac;
    uint32_t repeaters;
    uint32_t first_address; /* If it is 0, the repeaters share the address that the kernel chooses. */
    uint32_t first_id, first_talkgroup;
    GArray *talkgroups; /* Each is a struct load_talkgroup. */

    double calls;         /* The load of the first trial, as calls at once in real time. */
    unsigned superframes; /* The length of a voice call. */
    unsigned data_percent;
    bool real_time; /* The beat is never faster than a burst in 60 ms. */
    bool searches;
    bool shows_progress;
    unsigned repeats;
    uint64_t time;     /* How long one trial sends. */
    uint64_t pacing;   /* The delay that the master adds on purpose. */
    uint64_t deadline; /* How much later than that a copy may come. */
    uint64_t patience; /* How long registration may stand still, or 0 for the usual limits. */
} load_plan_t;

/* Gives the defaults, with no repeaters yet. */
struct load_plan load_plan_new(void);
void load_plan_clear(struct load_plan *plan);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(load_plan_t, load_plan_clear)

void load_plan_add(struct load_plan *plan, uint32_t talkgroups, uint32_t size);

static inline const struct load_talkgroup *load_talkgroup(const struct load_plan *plan, size_t index)
{
    return &g_array_index(plan->talkgroups, struct load_talkgroup, index);
}

extern const char *const load_protocol_names[];
extern const uint16_t load_protocol_ports[];

json_t *load_plan_json(const struct load_plan *plan);

/* The config of a hub that serves this network. It goes on from within [hub]. Release it with g_free(). */
char *load_plan_hub_config(const struct load_plan *plan);

/* options.c fills in a new plan from the command line. The plan keeps pointers into `options`. */
bool load_plan_read(struct load_plan *plan, const json_t *options, struct error *error);
