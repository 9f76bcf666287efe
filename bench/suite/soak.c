/*
 * soak: groups of ten repeaters, each on its own talkgroup. Half of the groups talk, and the others come and
 * go, so that every copy is owed to a known listener. A copy may be lost only to a kill of the dataplane.
 * At the end those that came and went each have a call too.
 */
#include <signal.h>

#include "base/text.h"
#include "bench/suite/stage.h"
#include "bpf/maps.h"

#define ROUND (100 * MS)

enum { MEMBERS = 10, ROUNDS_PER_EVENT = 70 };

struct group {
    struct transmission *call;
    unsigned kills; /* of the dataplane, that were over when it began */
};

struct soak {
    struct stage *stage;
    GRand *random;
    unsigned group_count;
    struct group *groups;
    unsigned dataplane_kills, kills_over, control_kills, reloads, rejoins, calls;
    double owed, lost_to_kills, unexplained, reordered;
    uint64_t began;
    struct error first_fault;
};

static char *make_config(const struct soak *soak)
{
    GString *text = g_string_new("hang_time = 500ms\nrepeater_timeout = 30s\n");
    for (unsigned i = 0; i < soak->group_count; i++)
        g_string_append_printf(text, "[site s%u]\naddress = %s-%s\nslot1 = %u, %u\n", i,
                               address_text(LAB_REPEATERS + i * MEMBERS).text,
                               address_text(LAB_REPEATERS + i * MEMBERS + MEMBERS - 1).text, 10000 + i,
                               1 + soak->reloads % 7);
    return g_string_free(text, false);
}

static void account(struct soak *soak, struct group *group)
{
    double owed = (double)group->call->bursts * (MEMBERS - 1);
    double missing = owed - (double)group->call->received;
    double excused = MIN(MAX(missing, 0), (soak->dataplane_kills - group->kills) * (MEMBERS - 1));
    if ((missing < 0 || missing > excused || group->call->reordered) && !soak->first_fault.text[0])
        error_set(
            &soak->first_fault,
            "the call of site s%td that ended at %.1f s, with %u kills of the dataplane in it, owed %.0f "
            "copies; %.0f came, %.0f of them out of order",
            group - soak->groups, (double)elapsed(group->call->due, soak->began) / SECOND,
            soak->dataplane_kills - group->kills, owed, owed - missing, (double)group->call->reordered);
    soak->owed += owed;
    soak->lost_to_kills += excused;
    if (missing > 0)
        soak->unexplained += missing - excused;
    else
        soak->unexplained -= missing;
    soak->reordered += (double)group->call->reordered;
    g_clear_pointer(&group->call, transmission_free);
}

static void start_call(struct soak *soak, unsigned number)
{
    struct sim *sim = soak->stage->sim;
    unsigned member = number * MEMBERS + (unsigned)g_rand_int_range(soak->random, 0, MEMBERS);
    struct slave *sender = sim_slave(sim, member);
    struct call_plan plan = {1, 1 + member, 10000 + number,
                             .superframes = (unsigned)g_rand_int_range(soak->random, 3, 20)};
    uint64_t start = sim->now + (uint64_t)g_rand_int_range(soak->random, 0, BURST_INTERVAL_US);
    soak->groups[number] = (struct group){
        sim_play(sender, slave_call(sender, plan), start, BURST_INTERVAL_US), soak->kills_over};
    soak->calls++;
}

static void tend_calls(struct soak *soak)
{
    for (unsigned i = 0; i < soak->group_count / 2; i++) {
        struct group *group = &soak->groups[i];
        if (group->call && group->call->next == group->call->packets->len &&
            soak->stage->sim->now > group->call->due + SECOND)
            account(soak, group);
        if (!group->call && g_rand_int_range(soak->random, 0, 50) == 0)
            start_call(soak, i);
    }
}

static void finish_calls(struct soak *soak)
{
    struct sim *sim = soak->stage->sim;
    while (sim->playing->len)
        sim_run(sim, ROUND);
    sim_run(sim, SECOND);
    soak->kills_over = soak->dataplane_kills;
    for (unsigned i = 0; i < soak->group_count; i++) {
        if (soak->groups[i].call)
            account(soak, &soak->groups[i]);
    }
}

static bool call_the_churned(struct soak *soak)
{
    struct sim *sim = soak->stage->sim;
    if (!sim_start_all(sim, 128, MINUTE))
        return FAIL(&soak->stage->run->error, "only %u of %u repeaters came back", sim->up, sim->slaves->len);
    sim_run(sim, SECOND);
    for (unsigned i = soak->group_count / 2; i < soak->group_count; i++)
        start_call(soak, i);
    finish_calls(soak);
    return true;
}

/* As in a real network, so that every kill meets some of them. */
static void spread_keep_alives(struct soak *soak)
{
    struct sim *sim = soak->stage->sim;
    for (guint i = 0; i < sim->slaves->len; i++)
        sim_slave(sim, i)->due =
            sim->now + (uint64_t)g_rand_int_range(soak->random, 0, (int)sim->keepalive_interval);
}

/* One falls silent, to time out; or comes back from new ports. */
static void churn(struct soak *soak)
{
    struct sim *sim = soak->stage->sim;
    struct slave *slave =
        sim_slave(sim, (size_t)g_rand_int_range(soak->random, (int)(soak->group_count / 2 * MEMBERS),
                                                (int)sim->slaves->len));
    if (slave->state != SLAVE_OFF && g_rand_int_range(soak->random, 0, 4) == 0) {
        slave_stop(slave);
        return;
    }
    for (enum hub_port port = 0; port < MSC_PORTS; port++)
        slave_rebind(slave, port);
    slave_start(slave);
    soak->rejoins++;
}

static bool disturb(struct soak *soak, unsigned turn)
{
    struct instance *hub = soak->stage->hub;
    pid_t victim = hub->pid;
    int signal = SIGKILL;
    if (turn % 3 == 0) {
        signal = SIGHUP;
        soak->reloads++;
    } else if (turn % 3 == 1) {
        victim = instance_pid(hub, "dataplane");
        soak->dataplane_kills++;
    } else {
        victim = instance_pid(hub, "control");
        soak->control_kills++;
    }
    g_autofree char *config = make_config(soak);
    stage_configure(soak->stage, config);
    /* Packets that fell due meanwhile go first, or a kill would meet more of a call than a repeater sends. */
    sim_run(soak->stage->sim, ROUND / 5);
    if (victim <= 0 || kill(victim, signal) != 0)
        return FAIL(&soak->stage->run->error, "a process of the hub did not come back");
    return true;
}

static void conclude(const struct soak *soak, struct run *run)
{
    const struct {
        const char *name;
        double value;
    } counts[] = {{"calls", soak->calls},
                  {"copies owed", soak->owed},
                  {"copies lost to kills, a packet a call at most", soak->lost_to_kills},
                  {"kills of the dataplane", soak->dataplane_kills},
                  {"kills of control", soak->control_kills},
                  {"reloads", soak->reloads},
                  {"repeaters that came back from new ports", soak->rejoins}};
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        sample(run, counts[i].name, "", counts[i].value);
    target(run, "copies not accounted for", soak->unexplained, AT_MOST, 0);
    target(run, "copies out of order", soak->reordered, AT_MOST, 0);
    target_ratio(run, "memory in the last third", "memory in the middle third", AT_MOST, 1.05);
}

bool measure_soak(struct run *run)
{
    uint64_t queues = 1;
    if (!option_number(run->options, "queues", 1, PREFILTER_QUEUES_MAX, &queues, &run->error))
        return false;
    g_auto(stage_t) stage;
    uint64_t repeaters = 10000;
    uint64_t rounds = (option_text(run->options, "time") ? run->time : 10 * MINUTE) / ROUND;
    if (!stage_open_with_queues(&stage, run, (unsigned)queues) ||
        !option_number(run->options, "repeaters", 2 * MEMBERS, 60000, &repeaters, &run->error))
        return false;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    g_autofree struct group *groups = g_new0(struct group, repeaters / MEMBERS);
    struct soak soak = {&stage, random, (unsigned)repeaters / MEMBERS, groups};
    g_autofree char *config = make_config(&soak);
    bool good = stage_start(&stage, config) && stage_join(&stage, SLAVE_PLAIN, 0, soak.group_count * MEMBERS);
    if (!good)
        return false;
    soak.began = stage.sim->now;
    spread_keep_alives(&soak);
    for (uint64_t round = 1; good && round <= rounds; round++) {
        tend_calls(&soak);
        churn(&soak);
        sim_run(stage.sim, ROUND);
        soak.kills_over = soak.dataplane_kills;
        if (round % ROUNDS_PER_EVENT == 0)
            good = disturb(&soak, (unsigned)(round / ROUNDS_PER_EVENT));
        if (round % 10 == 9 && round > rounds / 3)
            sample(run, round > 2 * rounds / 3 ? "memory in the last third" : "memory in the middle third",
                   "MiB", stage_usage(&stage).proportional_mib);
    }
    finish_calls(&soak);
    good = good && call_the_churned(&soak);
    conclude(&soak, run);
    if (good && soak.first_fault.text[0])
        return FAIL(&run->error, "some copies are not accounted for; first, %s", soak.first_fault.text);
    return good;
}
