/*
 * Two hubs on af_xdp with the real keepalived, from the shipped config, and the real Redis. The repeaters'
 * host is the switch.
 */
#include <signal.h>
#include <unistd.h>

#include "tests/support/rig.h"

#define CLUSTER                                                                                       \
    "interface = h0\naddress = 198.51.100.1\nredis = 198.51.100.2:6379\nredis_password = two "        \
    "words\nhang_time = off\n"                                                                        \
    "[site a]\naddress = 198.18.0.1-198.18.0.9\nslot1 = 91\ndynamic2 = 2001\n[site deaf]\naddress = " \
    "198.18.0.11-198.18.0.12\nslot1 = 5\n"

#define OTHER_MAKES                                                  \
    "[site mmdvm]\nprotocol = homebrew\nkey = passw0rd\nslot1 = 7\n" \
    "[site moto]\nprotocol = ipsc\nid = 311001\nkey = 12345\nslot1 = 7\n"

static struct node {
    int network;
    struct instance *hub;
    pid_t keepalived;
} nodes[2];
static pid_t redis;
static struct slave *a, *b;

static void take_down(UNUSED void *unused)
{
    process_stop(redis, SIGKILL, 10 * SECOND);
    for (struct node *node = nodes; node < nodes + 2 && node->hub; node++) {
        if (test_has_failed())
            fprintf(stderr, "A node's log:\n%s\n", (char *)later(instance_log(node->hub), g_free));
        process_stop(node->keepalived, SIGTERM, 10 * SECOND);
        instance_free(node->hub);
        close(node->network);
    }
}

static void start_redis(void)
{
    redis = process_start(rig.lab.field,
                          (const char *[]){need_program("redis-server"), "--bind", "198.51.100.2",
                                           "--requirepass", "two words", "--save", "", "--dir",
                                           temporary_folder(), NULL},
                          text_of("%s/redis", temporary_folder()));
}

static void start_keepalived(struct node *node)
{
    const char *folder = node->hub->folder;
    /* The config is the one that would be installed, and must name the program that the unit runs. */
    const char *built = later(program_beside("packaging"), g_free);
    CHECK_EQUAL(shell("installed=$(sed -n 's|^ExecStart=\\(.*\\) run$|\\1|p' '%s/mschub.service'); "
                      "sed \"s|eth0|h0|; s|$installed|%s|; s|/etc/mschub/mschub.conf|%s|\" "
                      "'%s/keepalived.conf' >%s/keepalived.conf",
                      built, node->hub->program, node->hub->config_path, built, folder)
                    .status,
                0);
    node->keepalived = process_start(
        node->network,
        (const char *[]){need_program("keepalived"), "--dont-fork", "--log-console", "--no-syslog", "--vrrp",
                         "-f", text_of("%s/keepalived.conf", folder), "-p", text_of("%s/k.pid", folder), "-r",
                         text_of("%s/v.pid", folder), NULL},
        node->hub->log_path);
}

static double at(const struct node *node, const char *command, const char *path)
{
    json_t *items = LATER(client_fetch(node->hub->run_dir, command, NULL, &error), json_decref);
    const json_t *value = value_by_path(items, path);
    return !*path                   ? (double)json_array_size(items)
           : json_is_boolean(value) ? json_is_true(value)
           : json_is_array(value)   ? (double)json_array_size(value)
                                    : json_number_value(value);
}

static bool is_active(const struct node *node)
{
    return at(node, "status", "0.forwarding") > 0;
}

static void begin(void)
{
    need_program("keepalived");
    prepare("af_xdp", 1);
    memset(nodes, 0, sizeof(nodes));
    redis = 0;
    temporary_folder();
    later(nodes, take_down);
    /* Without a MAC of its own, a bridge would change it when a port is unplugged. */
    CHECK_DONE(network_run(
        rig.lab.field, &error,
        "ip link delete f0; ip link add switch address 02:00:00:00:00:02 type bridge; ip address add "
        "198.51.100.2/24 dev switch; ip link set switch up"));
    start_redis();
    for (unsigned i = 0; i < 2; i++) {
        struct node *node = &nodes[i];
        node->hub = instance_new(node->network = network_new(&error));
        CHECK_DONE(network_join(node->network, "h0", rig.lab.field, text_of("f%u", i), 1, &error) &&
                   network_run(rig.lab.field, &error, "ip link set f%u master switch", i) &&
                   network_run(node->network, &error, "ip address add 198.51.100.%u/24 dev h0", 11 + i));
        instance_configure(node->hub, CLUSTER OTHER_MAKES);
        CHECK_DONE(instance_start(node->hub, &error));
        if (i == 1) /* the first must have had its first check, which is all the lead that it needs */
            AWAIT(strstr(later(instance_log(nodes[0].hub), g_free), "Entering BACKUP STATE"));
        start_keepalived(node);
    }
    AWAIT(is_active(&nodes[0]));
    a = join(1), b = join(2);
    AWAIT(at(&nodes[1], "repeaters", "1.id") == 310002 &&
          strstr(later(instance_log(nodes[1].hub), g_free), "Entering BACKUP STATE"));
    pass(300 * MS);
    CHECK(!is_active(&nodes[1]) && at(&nodes[1], "stats", "0.dataplane.tx") == 0);
}

static struct transmission *keep_talking(unsigned superframes)
{
    struct transmission *call =
        LATER(sim_play(a, slave_call(a, (struct call_plan){1, 111, 91, .superframes = superframes}),
                       clock_now(), BURST_INTERVAL_US),
              transmission_free);
    AWAIT(call->received >= 5);
    return call;
}

static void ends_with(const char *what, const struct transmission *call, unsigned most_lost)
{
    AWAIT(!rig.sim->playing->len);
    settle(a);
    printf("# %s: %u bursts of 60 ms lost\n", what, (unsigned)transmission_lost(call));
    CHECK(call->listeners == 1 && transmission_lost(call) <= most_lost && !call->reordered &&
          call->received <= call->bursts);
    GArray *got = heard(b);
    CHECK(closes(packet_at(got, got->len - 1), 111, 91));
    CHECK_EQUAL(a->registrations + b->registrations, 2);
}

static void plug(unsigned node, bool in)
{
    CHECK_DONE(
        network_run(rig.lab.field, &error, "ip link set f%u %s", node, in ? "master switch" : "nomaster"));
}

TEST(when_the_active_machine_dies_the_standby_goes_on_with_all_that_it_knew)
{
    begin();
    struct slave *c = join(3);
    talk(c, CALL(c, 2, 333, 2001, .emergency = true));
    AWAIT(at(&nodes[1], "emergencies", "") == 1 && at(&nodes[1], "routes", "") == 4);
    slave_stop(c);
    struct transmission *call = keep_talking(7);
    plug(0, false); /* so that it can say no last word */
    instance_stop(nodes[0].hub, SIGKILL);
    ends_with("a dead machine", call, 16);
    c->state = SLAVE_UP;
    HEARS(c, talk(a, CALL(a, 2, .destination = 333, .private = true)));
    HEARS(c, talk(b, CALL(b, 2, .destination = 2001)));
}

TEST(the_standby_takes_over_an_mmdvm_and_a_motorola_repeater_with_no_new_login)
{
    begin();
    struct slave *mmdvm = log_in(SLAVE_HOMEBREW, 21, 3100021, NULL);
    struct slave *motorola = join_motorola(22, 311001, "12345");
    AWAIT(at(&nodes[1], "repeaters", "") == 4);
    pass(300 * MS);
    plug(0, false);
    instance_stop(nodes[0].hub, SIGKILL);
    AWAIT(is_active(&nodes[1]));
    pass(200 * MS); /* for the address to be announced */

    GETS_BURSTS(motorola, speak(mmdvm, CALL(mmdvm, 1, 211, 7)));
    GETS_BURSTS(mmdvm, speak(motorola, CALL(motorola, 1, 221, 7)));
    CHECK_EQUAL(mmdvm->registrations + motorola->registrations, 2);
    CHECK_EQUAL(motorola->ipsc->bad_signatures, 0);
}

TEST(a_blocked_radio_and_a_disabled_site_stay_so_after_a_takeover)
{
    begin();
    const struct instance *first = nodes[0].hub;
    CHECK_EQUAL(shell("'%s' block -c '%s' 666 && '%s' disable -c '%s' deaf --for 1h", first->program,
                      first->config_path, first->program, first->config_path)
                    .status,
                0);
    AWAIT(at(&nodes[1], "holds", "") == 2);
    plug(0, false);
    instance_stop(nodes[0].hub, SIGKILL);
    AWAIT(is_active(&nodes[1]));
    pass(200 * MS); /* for the address to be announced */

    talk(a, CALL(a, 1, 666, 91));
    CHECK_EQUAL(heard(b)->len, 0);
    HEARS(b, talk(a, CALL(a, 1, 111, 91)));
    CHECK_EQUAL(at(&nodes[1], "holds", ""), 2);
}

TEST(a_planned_handover_loses_at_most_a_packet)
{
    begin();
    struct transmission *call = keep_talking(4);
    uint64_t before = clock_now();
    kill(nodes[0].keepalived, SIGTERM);
    AWAIT(!is_active(&nodes[0]));
    CHECK(clock_now() - before >= 250 * MS); /* for packets that come until the address has been announced */
    ends_with("a planned handover", call, 1);
    CHECK(is_active(&nodes[1]) && !is_active(&nodes[0]));
    join(3);
    AWAIT(at(&nodes[0], "repeaters", "") == 3);
}

TEST(a_standby_that_has_waited_longer_than_the_repeater_timeout_takes_over_with_its_repeaters)
{
    begin();
    rig.sim->keepalive_interval = 200 * MS;
    a->due = b->due = 0;
    instance_configure(nodes[1].hub, "repeater_timeout = 3s\n" CLUSTER OTHER_MAKES);
    CHECK_DONE(LATER(client_fetch(nodes[1].hub->run_dir, "reload", NULL, &error), json_decref));
    pass(3500 * MS);
    CHECK_EQUAL(at(&nodes[1], "repeaters", ""), 2);
    a->due = b->due = clock_now() + MINUTE;
    kill(nodes[0].keepalived, SIGTERM);
    AWAIT(is_active(&nodes[1]));
    pass(400 * MS); /* in which it looks for silent repeaters */
    CHECK_EQUAL(at(&nodes[1], "repeaters", ""), 2);
}

static bool is_empty(const char *path)
{
    g_autofree char *text = NULL;
    CHECK(g_file_get_contents(path, &text, NULL, NULL));
    return !*text;
}

/* Kills the active hub a given time after one run of its health check has begun. */
static void kill_hub_in_call(const char *what, uint64_t delay)
{
    begin();
    struct transmission *call = keep_talking(8);
    const char *checks = text_of("/proc/%1$d/task/%1$d/children",
                                 (int)strtol(shell("cat %s/v.pid", nodes[0].hub->folder).out, NULL, 10));
    AWAIT(is_empty(checks));
    AWAIT(!is_empty(checks));
    pass(delay);
    kill(nodes[0].hub->pid, SIGKILL);
    ends_with(what, call, 8);
    CHECK(is_active(&nodes[1]));
}

TEST(a_hub_that_is_killed_while_the_health_check_watches_costs_at_most_8_bursts)
{
    kill_hub_in_call("a hub killed during a check", 100 * MS);
}

TEST(a_hub_that_is_killed_between_two_health_checks_costs_at_most_8_bursts)
{
    kill_hub_in_call("a hub killed between two checks", 820 * MS);
}

TEST(the_address_stays_while_a_process_is_replaced_and_goes_if_the_check_cannot_run)
{
    begin();
    static const char *const roles[] = {"dataplane", "control"};
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        pid_t victim = instance_pid(nodes[0].hub, roles[i]);
        CHECK(victim > 0 && kill(victim, SIGKILL) == 0);
        pass(500 * MS);
    }
    AWAIT(is_active(&nodes[0]));
    CHECK(!strstr(later(instance_log(nodes[0].hub), g_free), "FAULT STATE"));

    process_stop(nodes[1].keepalived, SIGTERM, 10 * SECOND);
    g_free(nodes[1].hub->program);
    nodes[1].hub->program = g_strdup("/nowhere/mschub");
    start_keepalived(&nodes[1]);
    AWAIT(strstr(later(instance_log(nodes[1].hub), g_free), "exited with status 127"));
    process_stop(nodes[0].keepalived, SIGTERM, 10 * SECOND);
    nodes[0].keepalived = 0;
    pass(500 * MS);
    CHECK(!is_active(&nodes[1]));
}

/* A standby that starts with nothing shows what Redis holds. */
static void redis_comes_to_hold(unsigned repeaters)
{
    CHECK_EQUAL(instance_stop(nodes[1].hub, SIGTERM), 0);
    CHECK(unlink(text_of("%s/state/hub.state", nodes[1].hub->folder)) == 0);
    CHECK_DONE(instance_start(nodes[1].hub, &error));
    AWAIT(at(&nodes[1], "repeaters", "") == repeaters);
}

TEST(a_redis_that_loses_its_data_is_filled_again)
{
    begin();
    CHECK_DONE(network_run(rig.lab.field, &error, "%s -h 198.51.100.2 -a 'two words' flushall | grep -x OK",
                           need_program("redis-cli")));
    redis_comes_to_hold(2);
}

TEST(while_redis_is_down_or_frozen_all_goes_on_and_the_standby_catches_up)
{
    begin();
    struct transmission *call = keep_talking(3);
    process_stop(redis, SIGKILL, 10 * SECOND);
    slave_stop(join(11));
    ends_with("Redis down", call, 0);
    CHECK(at(&nodes[0], "status", "0.troubles") == 1 && at(&nodes[1], "repeaters", "") == 2);
    start_redis();
    AWAIT(at(&nodes[1], "repeaters", "") == 3 && at(&nodes[0], "status", "0.troubles") == 0);
    redis_comes_to_hold(3);

    call = keep_talking(2);
    kill(redis, SIGSTOP);
    slave_stop(join(12));
    ends_with("Redis frozen", call, 0);
    AWAIT(strstr(later(instance_log(nodes[0].hub), g_free), "it does not answer"));
    kill(redis, SIGCONT);
    AWAIT(at(&nodes[1], "repeaters", "") == 4);
}

static bool third_repeater_is(const struct node *node, uint32_t id)
{
    return at(node, "repeaters", "") == 3 && at(node, "repeaters", "2.id") == id;
}

TEST(after_a_partition_one_hub_is_active_and_its_state_wins)
{
    begin();
    slave_stop(join(3));
    AWAIT(third_repeater_is(&nodes[1], 310003));
    struct transmission *call = keep_talking(14);
    plug(0, false);
    AWAIT(is_active(&nodes[1]));

    /* Each side comes to have a repeater that the other lacks. */
    slave_stop(join(11));
    CHECK_DONE(LATER(client_fetch(nodes[1].hub->run_dir, "drop",
                                  parsed("{\"what\":\"repeater\",\"repeater\":\"310003\"}"), &error),
                     json_decref));
    CHECK(is_active(&nodes[0]));
    plug(0, true);
    AWAIT(is_active(&nodes[0]) != is_active(&nodes[1]));
    ends_with("a partition and its healing", call, 32);
    uint32_t third = is_active(&nodes[1]) ? 310011 : 310003;
    AWAIT(third_repeater_is(&nodes[0], third) && third_repeater_is(&nodes[1], third));
}
