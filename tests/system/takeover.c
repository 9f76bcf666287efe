/* Replacing a process that has died or hangs, and the time between one dataplane and the next. */
#include <poll.h>
#include <signal.h>
#include <sys/pidfd.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/datagram.h"
#include "dataplane/io/socket.h"
#include "supervisor/child.h"
#include "tests/support/rig.h"

#define SITES "call_timeout = 5s\n[site a]\naddress = @1, @2\nslot1 = 91\n"

static struct slave *a, *b;

/* Kills the dataplane and holds the spare back, so that what is sent next has to wait. Returns the spare. */
static pid_t open_gap(void)
{
    pid_t spare = strike("spare", SIGSTOP);
    await_replacement(strike("dataplane", SIGKILL));
    return spare;
}

static void close_gap(pid_t spare)
{
    pass(10 * MS);
    kill(spare, SIGCONT);
    CHECK_DONE(instance_await(rig.hub, &error));
}

TEST(keep_alives_that_wait_through_a_takeover_are_answered_and_leave_the_repeater_hearing)
{
    start_on("af_xdp", SITES);
    a = join(1), b = join(2);
    rig.sim->keepalive_interval = MINUTE; /* a later one must not mend the damage */
    a->due = b->due = clock_now() + MINUTE;
    pid_t spare = open_gap();
    memset(b->answers, 0, sizeof(b->answers));
    for (enum hub_port port = 0; port < MSC_PORTS; port++)
        slave_keep_alive(b, port);
    close_gap(spare);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK(b->answers[PORT_NETWORKING] == 1 && b->answers[PORT_SERVICE] == 1);
}

TEST(voice_on_the_networking_port_waits_through_a_takeover_too)
{
    start_on("af_xdp", SITES);
    a = join_as(SLAVE_HR1065, 1, 0), b = join(2);
    GArray *call = CALL(a, 1, .destination = 91);
    talk_part(a, call, 0, 6);
    pid_t spare = open_gap();
    slave_send_packet(a, packet_at(call, 6));
    close_gap(spare);
    talk_part(a, call, 7, 0);
    HEARS(b, call);
}

TEST(a_registration_that_waits_through_a_takeover_succeeds)
{
    start_on("af_xdp", SITES);
    a = join(1);
    pid_t spare = open_gap();
    b = add(SLAVE_PLAIN, 2, 0);
    slave_start(b);
    close_gap(spare);
    AWAIT(b->state == SLAVE_UP);
    settle(b);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}

static void close_files(GArray *files)
{
    for (guint i = 0; i < files->len; i++)
        close(g_array_index(files, int, i));
    g_array_set_size(files, 0);
}

/* The kernel closes a dead process's files late. Here the test holds them open, for as long as it likes. */
TEST(no_packet_is_steered_to_a_dead_dataplane_whose_sockets_are_still_open)
{
    start_on("af_xdp", SITES);
    a = join(1), b = join(2);
    GArray *call = CALL(a, 1, .destination = 91);
    talk_part(a, call, 0, 6);
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    int process = pidfd_open(dataplane, 0);
    GArray *files = LATER(LATER(g_array_new(false, false, sizeof(int)), g_array_unref), close_files);
    g_array_append_val(files, process);
    for (int number = 0; number < FD_SETSIZE; number++) {
        int copy = pidfd_getfd(process, number, 0);
        if (copy >= 0)
            g_array_append_val(files, copy);
    }
    if (files->len == 1)
        skip("it needs the right to copy another process's files");

    kill(dataplane, SIGKILL);
    CHECK(poll(&(struct pollfd){process, POLLIN, 0}, 1, 20000) == 1);
    pass(100 * MS);
    slave_send_packet(a, packet_at(call, 6));
    close_files(files);
    await_replacement(dataplane);
    CHECK_DONE(instance_await(rig.hub, &error));
    talk_part(a, call, 7, 0);
    HEARS(b, call);
}

enum { PAIRS = 16 };

static struct pair {
    struct slave *sender, *listener;
    GArray *running, *starting;
} pairs[PAIRS];

/* Two workers, each with calls under way on slot 1. */
static void begin_pairs(const char *config)
{
    for (unsigned i = 1; i <= PAIRS; i++)
        config = text_of("%s[site s%u]\naddress = @%u, @%u\nslot1 = %u\nslot2 = %u\n", config, i, i, 100 + i,
                         i, i);
    prepare("af_xdp", 4);
    launch(text_of("workers = 2\n%s", config));
    AWAIT(instance_pid(rig.hub, "bridge"));
    for (unsigned i = 0; i < PAIRS; i++) {
        struct slave *sender = join(i + 1);
        pairs[i] = (struct pair){sender, join(i + 101), CALL(sender, 1, .destination = i + 1),
                                 CALL(sender, 2, .destination = i + 1, .no_opening = true)};
    }
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++)
        talk_part(pair->sender, pair->running, 0, 6);
    CHECK(number("stats", "dataplane.workers.0.calls") > 0 &&
          number("stats", "dataplane.workers.1.calls") > 0);
}

static void send_in_the_gap(void)
{
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++) {
        slave_send_packet(pair->sender, packet_at(pair->running, 6));
        slave_send_packet(pair->sender, packet_at(pair->starting, 0));
    }
}

static void comes_to_hear(struct slave *listener, const GArray *packets)
{
    AWAIT(heard_count(listener) >= packets->len);
    HEARS(listener, packets);
}

static void carry_on(struct pair *pair, GArray *call, int next)
{
    talk_part(pair->sender, call, next, 0);
    comes_to_hear(pair->listener, part_of(call, next, 0));
}

static void cross_the_bridge(void)
{
    pid_t spare = open_gap();
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++) {
        /* This keep-alive shows the hub no MAC address, and a later one must not mend the damage. */
        pair->listener->due = clock_now() + MINUTE;
        slave_keep_alive(pair->listener, PORT_SERVICE);
        heard(pair->listener);
    }
    send_in_the_gap();
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++)
        comes_to_hear(pair->listener,
                      g_array_append_vals(part_of(pair->running, 6, 7), pair->starting->data, 1));
    close_gap(spare);
}

TEST(with_several_queues_the_bridge_carries_calls_until_the_workers_take_them_back)
{
    begin_pairs("call_timeout = 1min\n");
    cross_the_bridge();
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++) {
        carry_on(pair, pair->running, 7);
        carry_on(pair, pair->starting, 1);
    }
    CHECK_EQUAL(rows("calls"), 2 * PAIRS);
    CHECK_EQUAL(number("stats", "dataplane.drops.other_worker"), 0);
    AWAIT(instance_pid(rig.hub, "bridge"));
    CHECK_EQUAL(number("status", "bridge.restarts"), 0);
}

TEST(calls_that_break_off_on_the_bridge_are_closed_by_a_worker)
{
    begin_pairs("call_timeout = 3s\n");
    cross_the_bridge();
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++) {
        AWAIT(heard_count(pair->listener) == 2);
        CHECK_EQUAL(packet_type(packet_at(heard(pair->listener), 1)), PACKET_TERMINATOR);
    }
    AWAIT(number("status", "calls") < 1);
}

TEST(with_no_bridge_what_waits_goes_to_the_worker_that_has_the_call)
{
    begin_pairs("call_timeout = 1min\n");
    strike("bridge", SIGSTOP);
    pid_t spare = open_gap();
    send_in_the_gap();
    close_gap(spare);
    for (struct pair *pair = pairs; pair < pairs + PAIRS; pair++) {
        AWAIT(heard_count(pair->listener) == 8);
        GArray *got = heard(pair->listener);
        for (guint i = got->len; i-- > 0;) {
            if (!memcmp(packet_at(got, i), packet_at(pair->starting, 0), SVC_LENGTH))
                g_array_remove_index(got, i);
        }
        CHECK_PACKETS(got, part_of(pair->running, 0, 7));
        carry_on(pair, pair->running, 7);
        carry_on(pair, pair->starting, 1);
    }
    CHECK_EQUAL(number("stats", "dataplane.drops.other_worker"), 0);
}

TEST(the_bridge_has_no_privilege_and_is_replaced_when_it_dies_or_freezes)
{
    prepare("af_xdp", 2);
    launch("user = nobody\n" SITES);
    for (unsigned round = 0; round < 2; round++) {
        AWAIT(instance_pid(rig.hub, "bridge"));
        CHECK_TEXT(
            shell("grep -E '^(Uid|Cap(Prm|Bnd))' /proc/%d/status | xargs", instance_pid(rig.hub, "bridge"))
                .out,
            "Uid: 65534 65534 65534 65534 CapPrm: 0000000000000000 CapBnd: 0000000000000000\n");
        await_replacement(strike("bridge", round ? SIGSTOP : SIGKILL));
    }
    AWAIT(instance_pid(rig.hub, "bridge"));
    CHECK_EQUAL(number("status", "bridge.restarts"), 2);
    CHECK_HOLDS(hub_log(), "the bridge stopped, and is being replaced: it made no progress for 2.0 s");
}

TEST(a_socket_sends_the_payload_of_a_frame_with_a_vlan_tag)
{
    struct setup setup = {DRIVER_AF_XDP, .hub = {INADDR_LOOPBACK, {free_port()}}};
    const struct hub_address hub = setup.hub;
    int socket = datagram_open(hub.address, hub.ports[0], 1 << 16, false);
    struct io *io = later(socket_io_new(&setup, socket), free);
    struct address_port self = {hub.address, hub.ports[0]};
    uint8_t *frame;
    char got[16] = "";
    CHECK(io->take(io, &frame, 1));
    uint16_t length =
        (uint16_t)frame_build(frame, &(struct frame_ends){io->mac, {.flags = LINK_TAGGED | 7}, self, self},
                              (const uint8_t *)"voice", 5);
    CHECK_EQUAL(io->send(io, &frame, &length, 1), 1);
    poll(&(struct pollfd){socket, POLLIN, 0}, 1, 20000);
    CHECK(recv(socket, got, sizeof(got) - 1, MSG_DONTWAIT) == 5 && close(socket) == 0);
    CHECK_TEXT(got, "voice");
}

/* The hub cannot collect a traced thread that has died until the tracer has. */
static void let_go(void *thread)
{
    ptrace(PTRACE_DETACH, GPOINTER_TO_INT(thread), NULL, NULL);
    waitpid(GPOINTER_TO_INT(thread), NULL, __WALL | WNOHANG);
}

static bool has_ended(pid_t thread)
{
    return waitpid(thread, NULL, __WALL | WNOHANG) < 0;
}

TEST(a_hung_worker_is_replaced_though_the_other_runs)
{
    prepare("af_xdp", 2);
    launch("workers = 2\n" SITES);
    a = join(1), b = join(2);
    for (unsigned worker = 0; worker < 2; worker++) {
        const char *found = shell("grep -lx mschub-work%u /proc/%d/task/*/comm | cut -d/ -f5", worker,
                                  instance_pid(rig.hub, "dataplane"))
                                .out;
        pid_t thread = (pid_t)strtol(found, NULL, 10);
        CHECK(thread > 0);
        if (ptrace(PTRACE_SEIZE, thread, NULL, NULL) != 0)
            skip("it needs ptrace, to stop one thread");
        later(GINT_TO_POINTER(thread), let_go);
        CHECK(ptrace(PTRACE_INTERRUPT, thread, NULL, NULL) == 0);
        AWAIT(has_ended(thread));
        CHECK_DONE(instance_await(rig.hub, &error));
        HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    }
    CHECK_EQUAL(
        occurrences(hub_log(), "the dataplane stopped, and is being replaced: it made no progress for 0.5 s"),
        2);
}

/* Returns how long it took until the next one answered. */
static uint64_t kill_control(void)
{
    AWAIT(instance_pid(rig.hub, "control"));
    uint64_t before = clock_now();
    await_replacement(strike("control", SIGKILL));
    AWAIT(instance_pid(rig.hub, "control"));
    return clock_now() - before;
}

TEST(a_crash_loop_backs_off_says_why_and_is_forgotten_after_a_good_start)
{
    start_on("socket", SITES);
    for (unsigned i = 0; i < 5; i++)
        kill_control();
    CHECK(!strstr(hub_log(), "in a row"));
    CHECK(kill_control() >= 250 * MS);
    CHECK(kill_control() >= 500 * MS);
    CHECK_HOLDS(
        hub_log(),
        "control has failed 6 times in a row, so the next start waits 0.25 s: it was killed by signal 9");
    pass(3 * SECOND);
    kill_control();
    CHECK_EQUAL(occurrences(hub_log(), "in a row"), 2);

    /* To get this far would take half a minute. */
    CHECK_EQUAL(child_pause(12), 16 * SECOND);
    CHECK_EQUAL(child_pause(13), 30 * SECOND);
    CHECK_EQUAL(child_pause(UINT_MAX), 30 * SECOND);
}

TEST(a_crash_loop_holds_back_the_next_spare_and_not_the_one_that_is_warm)
{
    start_on("socket", SITES);
    for (unsigned kills = 0; !strstr(hub_log(), "the next start waits 2.00 s"); kills++) {
        CHECK(kills < 40);
        CHECK_DONE(instance_await(rig.hub, &error));
        pid_t spare = instance_pid(rig.hub, "spare");
        strike("dataplane", SIGKILL);
        AWAIT(instance_pid(rig.hub, "dataplane") == spare);
    }
    pass(200 * MS);
    CHECK_EQUAL(instance_pid(rig.hub, "spare"), 0);
}

TEST(a_frozen_spare_is_replaced_before_it_is_needed)
{
    start_on("af_xdp", SITES);
    a = join(1), b = join(2);
    await_replacement(strike("spare", SIGSTOP));
    CHECK_DONE(instance_await(rig.hub, &error));
    CHECK_HOLDS(hub_log(),
                "the spare dataplane stopped, and is being replaced: it made no progress for 2.0 s");
    await_replacement(strike("dataplane", SIGKILL));
    CHECK_DONE(instance_await(rig.hub, &error));
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}
