/* hotspots: the engine's cost for a copy to a Homebrew client, and a crowd of clients that log in. */
#include "base/log.h"
#include "bench/suite/engine_loop.h"
#include "bench/suite/stage.h"

enum { BURSTS = 192, CROWD = 65536, CHOSEN_TALKGROUPS = 1024, FIRST_CHOSEN = 1000, CALLER = 0x1ff00 };

/* Who listens to a Hytera repeater's call. The first is the baseline. */
static const struct audience {
    const char *name;
    unsigned hotspot_every; /* One listener in so many is a hotspot, or none if this is 0. */
    unsigned slot;          /* A hotspot hears slot 1 on its second slot, so that packet is translated too. */
} audiences[] = {
    {"Hytera repeaters", 0, 2},
    {"hotspots", 1, 2},
    {"both in turn", 2, 2},
    {"hotspots from slot 1", 1, 1},
};

struct trial {
    char name[64];
    struct memory_hub *memory;
    struct engine_loop *loop;
};

#define BOTH_SLOTS "slot1 = 10001\nslot2 = 10001\n"

static bool open_trial(struct trial *trial, const struct audience *audience, unsigned listeners,
                       struct error *error)
{
    g_snprintf(trial->name, sizeof(trial->name), "%s, fan-out %u", audience->name, listeners);
    trial->memory = memory_hub_new("[hub]\nrepeater_timeout = 1h\n" UNLIMITED
                                   "[site hills]\naddress = 198.18.0.0/16\n" BOTH_SLOTS
                                   "[site spots]\nprotocol = homebrew\nkey = passw0rd\n" BOTH_SLOTS,
                                   error);
    if (!trial->memory)
        return false;
    struct sim *sim = sim_new(&trial->memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    unsigned hotspots = 0;
    for (uint32_t i = 0; i <= listeners; i++) {
        enum slave_kind kind = SLAVE_NO_RDAC;
        if (i && audience->hotspot_every && i % audience->hotspot_every == 0)
            kind = SLAVE_HOTSPOT;
        hotspots += kind == SLAVE_HOTSPOT;
        sim_add(sim, kind, LAB_REPEATERS + i, FIRST_LAB_ID + i);
    }
    /* They come one at a time, so that the hub's list has them in this order. */
    if (!sim_start_all(sim, 1, MINUTE))
        return FAIL(error, "%s: only %u registered", trial->name, sim->up);
    GArray *frames = populated_hub_frames_on(trial->memory, audience->slot, 0, 1, listeners + 1, BURSTS);
    trial->loop = engine_loop_new(trial->memory, 0, frames, listeners, error);
    if (!trial->loop)
        return false;
    return trial->loop->copies_to_clients == trial->loop->received * hotspots ||
           FAIL(error, "%s: some copies had the wrong form", trial->name);
}

static void close_trial(struct trial *trial)
{
    if (trial->loop)
        engine_loop_free(trial->loop, trial->memory, 0);
    g_clear_pointer(&trial->memory, populated_hub_free);
}

static bool sample_trial(struct run *run, const struct trial *trial, unsigned listeners)
{
    double cost = engine_loop_run(trial->loop, trial->memory->now, listeners, run->time / 16);
    sample(run, trial->name, "ns/copy", cost);
    return cost > 0 || FAIL(&run->error, "%s: copies were missing", trial->name);
}

static bool measure_copies(struct run *run, unsigned listeners)
{
    struct trial trials[COUNT_OF(audiences)] = {0};
    bool good = true;
    for (size_t i = 0; good && i < COUNT_OF(trials); i++)
        good = open_trial(&trials[i], &audiences[i], listeners, &run->error);
    for (size_t i = 0; good && i < COUNT_OF(trials) * 3 * run->repeats; i++)
        good = sample_trial(run, &trials[i % COUNT_OF(trials)], listeners);
    for (size_t i = 1; good && i < COUNT_OF(trials); i++)
        target_ratio(run, trials[i].name, trials[0].name, AT_MOST, 1.3);
    for (size_t i = 0; i < COUNT_OF(trials); i++)
        close_trial(&trials[i]);
    return good;
}

/* A call to one of the talkgroups must reach just those that have chosen it. */
static bool call_the_choosers(struct stage *stage)
{
    struct slave *caller = sim_slave(stage->sim, 0);
    struct transmission *call = sim_play(caller, slave_call(caller, (struct call_plan){2, 1, FIRST_CHOSEN}),
                                         clock_now(), BURST_INTERVAL_US);
    while (call->next < call->packets->len)
        sim_step(stage->sim, UINT64_MAX);
    sim_run(stage->sim, 300 * MS);
    uint64_t owed = call->bursts * CROWD / CHOSEN_TALKGROUPS;
    uint64_t received = call->received;
    transmission_free(call);
    return (owed > 0 && received == owed) ||
           FAIL(&stage->run->error, "a chosen talkgroup owed %.0f copies, and %.0f came", (double)owed,
                (double)received);
}

/* Each has one talkgroup that all have, and one that few have. */
static bool log_in_crowd(struct stage *stage, GStringChunk *texts)
{
    struct sim *sim = stage->sim;
    for (uint32_t i = 0; i < CROWD; i++) {
        g_autofree char *options =
            g_strdup_printf("TS2=91,%u;TIMER=10", FIRST_CHOSEN + i % CHOSEN_TALKGROUPS);
        sim_add(sim, SLAVE_HOTSPOT, LAB_REPEATERS + i, FIRST_LAB_ID + i)->client.options =
            g_string_chunk_insert_const(texts, options);
    }
    uint64_t start = clock_now();
    if (!sim_start_all(sim, 128, MINUTE))
        return FAIL(&stage->run->error, "only %u of %u logged in", sim->up, sim->slaves->len);
    sample(stage->run, "logging in, with options", "s", (double)(clock_now() - start) / SECOND);
    return true;
}

static bool measure_logins(struct run *run)
{
    g_autoptr(GStringChunk) texts = g_string_chunk_new(4096);
    g_auto(stage_t) stage;
    if (!stage_open(&stage, run) ||
        !stage_start(&stage, "[site caller]\naddress = 198.19.255.0\nslot2 = 1000\n"
                             "[site spots]\nprotocol = homebrew\nkey = passw0rd\ndynamic2 = all\n") ||
        !stage_join(&stage, SLAVE_PLAIN, CALLER, 1))
        return false;
    double empty = stage_usage(&stage).proportional_mib;
    if (!log_in_crowd(&stage, texts) || !call_the_choosers(&stage))
        return false;
    sample(run, "memory for a client", "bytes",
           (stage_usage(&stage).proportional_mib - empty) * (1 << 20) / CROWD);
    target(run, "s for 65,536 to log in", median(run, "logging in, with options"), AT_MOST, 10);
    return true;
}

bool measure_hotspots(struct run *run)
{
    log_divert(log_discard, NULL);
    if (!measure_logins(run))
        return false;
    pin_to(run->cpus[1]);
    return measure_copies(run, 32) && measure_copies(run, 1000);
}
