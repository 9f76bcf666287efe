/*
 * calls: the most calls a second that control and the records can follow, and what becomes of voice and
 * emergencies beyond that. Each call is a header and a terminator, and nobody listens to it.
 */
#include <signal.h>
#include <sqlite3.h>

#include "base/text.h"
#include "bench/suite/engine_loop.h"
#include "bench/suite/stage.h"
#include "control/services/calls/statistics.h"
#include "wire/data/call.h"

#define TRIAL_TIME (3 * SECOND)
#define GRACE (500 * MS) /* Whatever needs longer to catch up was not following. */

enum {
    CALLERS = 1000,
    RADIOS = 100000,
    FIRST_RATE = 4000,
    ALARMS = 20,
    WITNESSES = 2,
    FIRST_ALARMED = 9000000
};

struct trial {
    struct stage *stage;
    uint64_t calls; /* So many have been made. */
};

static bool start_hub(struct trial *trial)
{
    g_autoptr(GString) config = g_string_new(UNLIMITED);
    for (uint32_t i = 0; i < CALLERS; i++)
        g_string_append_printf(config, "[site s%u]\naddress = %s\nslot1 = %u\n", i,
                               address_text(LAB_REPEATERS + i).text, 10001 + i);
    g_string_append_printf(config, "[site witnesses]\naddress = %s-%s\nslot1 = 7\nslot2 = 8\n",
                           address_text(LAB_REPEATERS + CALLERS).text,
                           address_text(LAB_REPEATERS + CALLERS + WITNESSES - 1).text);
    trial->calls = 0;
    return stage_start(trial->stage, config->str) &&
           stage_join(trial->stage, SLAVE_NO_RDAC, 0, CALLERS + WITNESSES);
}

static void make_call(struct trial *trial)
{
    uint32_t caller = (uint32_t)(trial->calls % CALLERS);
    struct slave *slave = sim_slave(trial->stage->sim, caller);
    struct stream stream = {lc_make(true, 1000000 + (uint32_t)(trial->calls++ % RADIOS), 10001 + caller, 0),
                            0, 1, slave->sequence[0]};
    struct packet packet;
    compose_header(&packet, &stream);
    slave_send_packet(slave, &packet);
    compose_terminator(&packet, &stream);
    slave_send_packet(slave, &packet);
    slave->sequence[0] = stream.sequence;
}

/* Returns the rate that it reached. */
static double make_calls(struct trial *trial, double rate, uint64_t time)
{
    uint64_t first = trial->calls;
    uint64_t start = clock_now();
    for (uint64_t now = start; now < start + time; now = clock_now()) {
        uint64_t due = first + (uint64_t)(rate * (double)(now - start) / SECOND);
        for (unsigned i = 0; i < 256 && trial->calls < due; i++)
            make_call(trial);
        sim_step(trial->stage->sim, trial->calls < due ? 0 : now + MS);
    }
    return (double)(trial->calls - first) * SECOND / (double)time;
}

static double count_records(const struct instance *hub)
{
    g_autofree char *path = g_build_filename(hub->folder, "state", CALLS_FILE, NULL);
    sqlite3 *database = NULL;
    sqlite3_stmt *statement = NULL;
    double count = 0;
    if (sqlite3_open_v2(path, &database, SQLITE_OPEN_READONLY, NULL) == SQLITE_OK &&
        sqlite3_prepare_v2(database, "SELECT max(id) FROM calls", -1, &statement, NULL) == SQLITE_OK &&
        sqlite3_step(statement) == SQLITE_ROW)
        count = sqlite3_column_double(statement, 0);
    sqlite3_finalize(statement);
    sqlite3_close(database);
    return count;
}

/* It raises the rate until both have fallen behind, or the load can go no faster. */
static bool find_rates(struct trial *trial)
{
    struct stage *stage = trial->stage;
    double control = 0;
    double records = 0;
    bool control_follows = true;
    bool records_follow = true;
    bool load_follows = true;
    for (unsigned rate = FIRST_RATE; load_follows && (control_follows || records_follow); rate += rate / 2) {
        if (!start_hub(trial))
            return false;
        double reached = make_calls(trial, rate, TRIAL_TIME);
        sim_run(stage->sim, GRACE);
        double recorded = count_records(stage->hub);
        double relayed = stage_statistic(stage, "dataplane.calls");
        load_follows = reached > 0.95 * rate && relayed >= (double)trial->calls;
        control_follows = control_follows && stage_statistic(stage, "dataplane.drops.ring_full") < 1;
        records_follow = records_follow && recorded >= relayed;
        if (control_follows)
            control = relayed * SECOND / TRIAL_TIME;
        if (records_follow)
            records = relayed * SECOND / TRIAL_TIME;
    }
    sample(stage->run, records_follow ? "the records follow at least" : "the records follow", "calls/s",
           records);
    sample(stage->run, control_follows ? "control follows at least" : "control follows", "calls/s", control);
    return records > 0 || FAIL(&stage->run->error, "not even %d calls a second were recorded", FIRST_RATE);
}

static void raise_alarm(struct slave *slave, uint32_t radio)
{
    struct packet packets[DATA_PACKETS_MAX];
    struct stream stream = {.slot = 1, .colour = 1, .sequence = slave->sequence[1]};
    size_t count = signalling_compose(packets, &stream, (struct signalling){CSBK_ALARM, radio, 8});
    for (size_t i = 0; i < count; i++)
        slave_send_packet(slave, &packets[i]);
    slave->sequence[1] = stream.sequence;
}

static double count_alarms(const struct instance *hub)
{
    struct client client;
    double count = 0;
    g_autoptr(json_t) request = json_object();
    client_ask(&client, hub->run_dir, "emergencies", request, MINUTE);
    while (client_next_text(&client))
        count++;
    client_close(&client);
    return count;
}

/* Control is stopped for most of a second, so that it is behind on any machine. */
static bool go_beyond(struct trial *trial)
{
    struct stage *stage = trial->stage;
    if (!start_hub(trial))
        return false;
    struct slave *witness = sim_slave(stage->sim, CALLERS);
    struct transmission *call = sim_play(
        witness, slave_call(witness, (struct call_plan){1, 1, 7, .superframes = 30}), clock_now(), 10 * MS);
    pid_t control = instance_pid(stage->hub, "control");
    if (control > 0)
        kill(control, SIGSTOP);
    make_calls(trial, 40000, 300 * MS);
    for (uint32_t i = 0; i < ALARMS; i++) {
        raise_alarm(witness, FIRST_ALARMED + i);
        make_calls(trial, 40000, 20 * MS);
    }
    if (control > 0)
        kill(control, SIGCONT);
    make_calls(trial, 40000, 1500 * MS);
    sim_run(stage->sim, GRACE);

    double unrecorded = stage_statistic(stage, "dataplane.unrecorded");
    sample(stage->run, "beyond that: calls with no record", "", unrecorded);
    target(stage->run, "beyond that: copies of a call lost", (double)call->bursts - (double)call->received,
           AT_MOST, 0);
    target(stage->run, "beyond that: alarms lost", ALARMS - count_alarms(stage->hub), AT_MOST, 0);
    transmission_free(call);
    return unrecorded > 0 || FAIL(&stage->run->error, "control was never behind");
}

/* The shipped control, with no database and no load beside it, reads the reports that the engine has left. */
static bool sample_control_alone(struct run *run)
{
    enum { CALLS = 3000 };
    struct memory_hub *memory = populated_hub_new(CALLERS, 1, 1, &run->error);
    if (!memory)
        return false;
    struct trial trial = {&(struct stage){.sim = memory->medium.sim}};
    for (unsigned i = 0; i < 4 * run->repeats; i++) {
        memory->control_stopped = true;
        for (unsigned call = 0; call < CALLS; call++)
            make_call(&trial);
        sim_run(trial.stage->sim, 10 * MS);
        uint64_t start = clock_now();
        while (ring_depth(&memory->shm->workers[0].up[UP_EVENTS]))
            hub_step(memory->hub, memory->now);
        sample(run, "control alone, in memory", "calls/s",
               CALLS * (double)SECOND / (double)(clock_now() - start));
    }
    bool has_all = calls_ended(memory->hub) == trial.calls;
    populated_hub_free(memory);
    return has_all || FAIL(&run->error, "control did not follow every call in memory");
}

bool measure_calls(struct run *run)
{
    if (!sample_control_alone(run))
        return false;
    g_auto(stage_t) stage;
    struct trial trial = {&stage};
    return stage_open(&stage, run) && find_rates(&trial) && go_beyond(&trial);
}
