/*
 * soak: groups of ten repeaters, each on its own talkgroup. Half of the groups talk, and the others come and
 * go, so that every copy is owed to a known listener. A copy may be lost only to a kill of the dataplane.
 * A group has four Hytera repeaters, two Motorola repeaters of which one has a key, two MMDVM repeaters, and
 * two hotspots that choose the talkgroup by their options. At the end those that came and went each have a
 * call too.
 */
#include <signal.h>

#include "base/text.h"
#include "bench/suite/stage.h"
#include "bpf/maps.h"

#define ROUND (100 * MS)

/* By then a jitter buffer has played a call, and the hub has made up for a terminator that was lost. */
#define SETTLING (1500 * MS)

#define IPSC_KEY "1a2b3c"

enum { MEMBERS = 10, FIRST_MOTOROLA = 4, KEYED_MOTOROLA = 5, FIRST_CLIENT = 6, FIRST_HOTSPOT = 8 };

/*
 * A kill may cost each listener the packet that was coming, and a Motorola repeater also the one on its beat.
 */
enum { LOST_TO_A_KILL = MEMBERS - 1 + FIRST_CLIENT - FIRST_MOTOROLA };

enum { FIRST_TALKGROUP = 10000, ROUNDS_PER_EVENT = 70 };

struct group {
    struct transmission *call;
    unsigned kills;   /* of the dataplane, that were over when it began */
    unsigned framing; /* The headers and terminators that have come, which the sim does not count. */
    bool has_ended[MEMBERS];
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

static void add_site(GString *text, const char *name, unsigned group, unsigned first, unsigned end)
{
    g_string_append_printf(text, "[site %s%u]\naddress = %s-%s\n", name, group,
                           address_text(LAB_REPEATERS + group * MEMBERS + first).text,
                           address_text(LAB_REPEATERS + group * MEMBERS + end - 1).text);
    if (first >= FIRST_CLIENT)
        g_string_append(text, "protocol = homebrew\nkey = passw0rd\n");
    else if (first == KEYED_MOTOROLA)
        g_string_append(text, "protocol = ipsc\nkey = " IPSC_KEY "\n");
    else if (first == FIRST_MOTOROLA)
        g_string_append(text, "protocol = ipsc\n");
}

static char *make_config(const struct soak *soak)
{
    GString *text = g_string_new("hang_time = 500ms\nrepeater_timeout = 30s\n");
    unsigned changing = 1 + soak->reloads % 7;
    for (unsigned i = 0; i < soak->group_count; i++) {
        add_site(text, "s", i, 0, FIRST_MOTOROLA);
        g_string_append_printf(text, "slot1 = %u, %u\n", FIRST_TALKGROUP + i, changing);
        add_site(text, "p", i, FIRST_MOTOROLA, KEYED_MOTOROLA);
        g_string_append_printf(text, "slot1 = %u, %u\n", FIRST_TALKGROUP + i, changing);
        add_site(text, "k", i, KEYED_MOTOROLA, FIRST_CLIENT);
        g_string_append_printf(text, "slot1 = %u, %u\n", FIRST_TALKGROUP + i, changing);
        add_site(text, "m", i, FIRST_CLIENT, FIRST_HOTSPOT);
        g_string_append_printf(text, "slot1 = %u, %u\n", FIRST_TALKGROUP + i, changing);
        add_site(text, "h", i, FIRST_HOTSPOT, MEMBERS);
        g_string_append_printf(text, "dynamic1 = %u, %u\n", FIRST_TALKGROUP + i, changing);
    }
    return g_string_free(text, false);
}

static bool join_all(struct soak *soak, GStringChunk *texts)
{
    struct sim *sim = soak->stage->sim;
    for (uint32_t i = 0; i < soak->group_count * MEMBERS; i++) {
        enum slave_kind kind = SLAVE_PLAIN;
        if (i % MEMBERS >= FIRST_HOTSPOT)
            kind = SLAVE_HOTSPOT;
        else if (i % MEMBERS >= FIRST_CLIENT)
            kind = SLAVE_HOMEBREW;
        else if (i % MEMBERS >= FIRST_MOTOROLA)
            kind = SLAVE_MOTOROLA;
        struct slave *slave = sim_add(sim, kind, LAB_REPEATERS + i, FIRST_LAB_ID + i);
        g_autofree char *options = g_strdup_printf("TS2=%u", FIRST_TALKGROUP + i / MEMBERS);
        if (i % MEMBERS == KEYED_MOTOROLA)
            ipsc_key_read(IPSC_KEY, &slave->ipsc->key);
        if (kind == SLAVE_HOTSPOT)
            slave->client.options = g_string_chunk_insert(texts, options);
    }
    return sim_start_all(sim, 128, MINUTE) ||
           FAIL(&soak->stage->run->error, "only %u of %u repeaters registered", sim->up, sim->slaves->len);
}

static bool is_framing(const struct packet *packet)
{
    return packet_type(packet) == PACKET_VOICE_HEADER || packet_type(packet) == PACKET_TERMINATOR;
}

static void count_framing(struct slave *slave, const struct packet *packet, void *context)
{
    struct soak *soak = context;
    struct group *group = &soak->groups[(slave->address - LAB_REPEATERS) / MEMBERS];
    bool *has_ended = &group->has_ended[(slave->address - LAB_REPEATERS) % MEMBERS];

    /* A new dataplane repeats a Motorola repeater's terminator if that may not have left. */
    if (slave->ipsc && *has_ended && packet_type(packet) == PACKET_TERMINATOR &&
        soak->dataplane_kills > group->kills)
        return;
    *has_ended = packet_type(packet) == PACKET_TERMINATOR;
    group->framing += is_framing(packet);
}

static void account(struct soak *soak, struct group *group)
{
    uint64_t bursts = group->call->bursts;
    for (guint i = 0; i < group->call->packets->len; i++)
        bursts += is_framing(packet_at(group->call->packets, i));
    double owed = (double)bursts * (MEMBERS - 1);
    double missing = owed - (double)group->call->received - group->framing;
    double excused = MIN(MAX(missing, 0), (soak->dataplane_kills - group->kills) * LOST_TO_A_KILL);
    if ((missing < 0 || missing > excused || group->call->reordered) && !soak->first_fault.text[0])
        error_set(
            &soak->first_fault,
            "the call of repeater %u that ended at %.1f s, with %u kills of the dataplane in it, owed %.0f "
            "copies; %.0f came, %.0f of them out of order",
            group->call->from->facts.id, (double)elapsed(group->call->due, soak->began) / SECOND,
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
    struct call_plan plan = {1, 1 + member, FIRST_TALKGROUP + number,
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
            soak->stage->sim->now > group->call->due + SETTLING)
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
    sim_run(sim, SETTLING);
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
    slave_rebind(slave, PORT_NETWORKING);
    if (slave->kind == SLAVE_PLAIN) {
        slave_rebind(slave, PORT_SERVICE);
        slave_rebind(slave, PORT_RDAC);
    }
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
                  {"copies lost to kills, 11 a call at most", soak->lost_to_kills},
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
    g_autoptr(GStringChunk) texts = g_string_chunk_new(4096);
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
    bool good = stage_start(&stage, config) && join_all(&soak, texts);
    if (!good)
        return false;
    stage.sim->on_packet = count_framing;
    stage.sim->context = &soak;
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
