/* Motorola repeaters beside Hytera repeaters and hotspots, on every driver. */
#include <sched.h>
#include <signal.h>

#include "tests/support/rig.h"

#define THREE_MAKES                                                                               \
    "hang_time = off\n[site hill]\naddress = @1\nslot1 = 91\nslot2 = 9\n"                         \
    "[site mmdvm]\nprotocol = homebrew\nkey = passw0rd\nslot1 = 91\n"                             \
    "[site moto]\nprotocol = ipsc\nkey = 12345\nid = 311000-311999\nslot1 = 91\ndynamic2 = all\n" \
    "[site open]\nprotocol = ipsc\naddress = @4\nmap = 2/91 -> 1/91\n"

TEST(one_call_is_heard_on_all_three_makes_with_every_burst_unchanged)
{
    start(THREE_MAKES);
    struct slave *hill = join(1), *hotspot = log_in(SLAVE_HOTSPOT, 2, 2, NULL);
    struct slave *keyed = join_motorola(3, 311001, "12345"), *open = join_motorola(4, 4, NULL);

    GArray *call = speak(hill, CALL(hill, 1, 11, 91, .superframes = 2, .alias = true));
    GETS_BURSTS(keyed, call);
    GETS_BURSTS(open, on_slot(2, call));
    GETS_BURSTS(hotspot, on_slot(2, call));

    keyed->ipsc->signal = 113;
    call = speak(keyed, CALL(keyed, 1, 31, 91, .superframes = 2));
    pass(200 * MS);
    GETS_BURSTS(hill, call);
    GETS_BURSTS(open, on_slot(2, call));
    GETS_BURSTS(hotspot, on_slot(2, call));
    HEARS_NOTHING(keyed);
    CHECK_TEXT(word("calls", "0.site"), "moto");
    CHECK_TEXT(word("calls", "0.rssi_dbm"), "-113.0");
    CHECK_EQUAL(number("calls", "0.listeners"), 3);
    CHECK_EQUAL(keyed->ipsc->bad_signatures + keyed->ipsc->others_listed + open->ipsc->others_listed, 0);
    CHECK(keyed->tables > 0);
}

TEST(killing_control_or_the_dataplane_keeps_a_motorola_repeater_and_its_call)
{
    start(THREE_MAKES);
    struct slave *from = join_motorola(3, 311001, "12345"), *to = join_motorola(3, 311002, "12345");
    const char *const victims[] = {"control", "dataplane"};
    for (size_t i = 0; i < COUNT_OF(victims); i++) {
        if (!rig.memory)
            AWAIT(number("status", "spare.pid") > 0);
        pass(0);
        struct transmission *call =
            LATER(sim_play(from, slave_call(from, (struct call_plan){1, 31, 91, .superframes = 4}),
                           rig.sim->now, BURST_INTERVAL_US),
                  transmission_free);
        pass(900 * MS);
        if (!rig.memory)
            strike(victims[i], SIGKILL);
        else if (i == 1)
            memory_hub_replace_engine(rig.memory, 0, NULL);
        AWAIT(call->next == call->packets->len);
        pass(900 * MS);
        CHECK_EQUAL(call->listeners, 1);
        CHECK_EQUAL(call->reordered, 0);
        CHECK_THAT(transmission_lost(call) <= i, "killing %s lost %d bursts", victims[i],
                   (int)transmission_lost(call));
        CHECK_EQUAL(to->ipsc->hearing[0].calls, i + 1);
        CHECK(to->ipsc->hearing[0].ended);
    }
    CHECK_EQUAL(from->registrations + to->registrations, 2);
}

TEST(a_restart_keeps_motorola_repeaters_with_their_dynamic_talkgroups)
{
    start_on(strcmp(test_variant, "memory") ? test_variant : "socket", THREE_MAKES);
    struct slave *a = join_motorola(3, 311001, "12345"), *b = join_motorola(5, 311002, "12345");
    speak(b, CALL(b, 2, 32, 2350));
    CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
    launch(THREE_MAKES);
    CHECK_TEXT(word("repeaters", "0.protocol"), "ipsc");
    GArray *call = speak(a, CALL(a, 2, 31, 2350));
    pass(200 * MS);
    GETS_BURSTS(b, call);
    CHECK_EQUAL(a->registrations + b->registrations, 2);
}

static struct slave *start_motorola(unsigned number, uint32_t id, const char *key)
{
    struct slave *slave = add(SLAVE_MOTOROLA, number, id);
    CHECK(ipsc_key_read(key, &slave->ipsc->key));
    pass(0);
    slave_start(slave);
    return slave;
}

/* XDP on a veth runs on the sender's CPU, and counts for each CPU apart. */
static void move_to_next_cpu(const cpu_set_t *allowed)
{
    int cpu = sched_getcpu();
    do
        cpu = (cpu + 1) % CPU_SETSIZE;
    while (!CPU_ISSET(cpu, allowed));
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    CHECK(sched_setaffinity(0, sizeof(one), &one) == 0);
}

static void allow_cpus(void *allowed)
{
    sched_setaffinity(0, sizeof(cpu_set_t), allowed);
}

TEST(each_motorola_repeater_at_a_wrong_port_is_told_the_right_one)
{
    start(THREE_MAKES);
    struct slave *hill = join(1);
    const char *advice =
        text_of("if it is a Motorola repeater, set its Master UDP Port to %u", rig.sim->ipsc_port);
    const struct {
        uint16_t port;
        const char *key;
    } mistakes[] = {{rig.sim->master.port, NULL},
                    {rig.sim->master.port, "12345"},
                    {rig.sim->master.port, "12345"},
                    {hill->master_ports[PORT_SERVICE], "12345"},
                    {rig.sim->homebrew_port, NULL}};
    static cpu_set_t allowed;
    CHECK(sched_getaffinity(0, sizeof(allowed), &allowed) == 0);
    later(&allowed, allow_cpus);
    pass(1100 * MS); /* What was dropped before control's first sweep is not reported. */
    for (unsigned i = 0; i < COUNT_OF(mistakes); i++) {
        move_to_next_cpu(&allowed);
        rig.sim->ipsc_port = mistakes[i].port;
        slave_stop(start_motorola(3, 311001 + i, mistakes[i].key));
        AWAIT(rows("problems") == i + 1);
        CHECK_TEXT(word("problems", "0.topic"), "wrong_port");
        CHECK_HOLDS(word("problems", "0.reason"), text_of("sent to UDP %u", mistakes[i].port));
        CHECK_HOLDS(word("problems", "0.reason"), advice);
    }
}

TEST(repeaters_behind_one_nat_have_problems_of_their_own_up_to_a_limit)
{
    start(THREE_MAKES);
    for (unsigned i = 0; i < 2; i++) {
        slave_stop(start_motorola(3, 311001 + i, "bad"));
        AWAIT(rows("problems") == i + 1);
        CHECK_HOLDS(word("problems", "0.reason"), text_of("ID %u signs with a wrong key", 311001 + i));
        pass(5 * MS); /* The newest row comes first. */
    }
    for (unsigned i = 2; i < 40; i++)
        slave_stop(start_motorola(3, 311001 + i, "bad"));
    AWAIT(number("stats", "control.refused") == 40);
    CHECK_EQUAL(rows("problems"), 33);
}

TEST(no_loss_of_keepalives_is_claimed_for_a_motorola_repeater)
{
    start(THREE_MAKES);
    rig.sim->keepalive_interval = 100 * MS;
    join_motorola(3, 311001, "12345");
    AWAIT(number("repeaters", "0.heartbeats") > 0);
    CHECK(json_is_null(value_by_path(ask("repeaters", "{}"), "0.keepalive_loss_pct")));
}
