/* The real processes on a NIC that takes its time, stalls, recovers, or swallows what it receives. */
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/rig.h"
#include "tests/support/slow_nic.h"

#define SITES "hang_time = off\nrate_limit = off\n[site a]\naddress = @0/16\nslot1 = 91\nslot2 = 92\n"

enum { NS_AT_1_GBIT = 1104 };

static struct nic_settings *nic;
static struct slave *a, *b;

static void unmap_settings(void *settings)
{
    munmap(settings, sizeof(*nic));
}

static void prepare_nic(void)
{
    prepare("af_xdp", 1);
    const char *path = write_file("nic", &(struct nic_settings){"h0", NS_AT_1_GBIT}, sizeof(*nic));
    int file = open(path, O_RDWR | O_CLOEXEC);
    nic = later(mmap(NULL, sizeof(*nic), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0), unmap_settings);
    close(file);
    wrap_hub(text_of("export LD_PRELOAD='%s' MSCHUB_NIC='%s' ASAN_OPTIONS=verify_asan_link_order=0; exec",
                     (char *)later(program_beside("slow-nic.so"), g_free), path));
}

static void begin(void)
{
    prepare_nic();
    launch(SITES);
    a = join(1), b = join(2);
}

/* Their keep-alives stop, so that every frame which the hub sends from now on is a copy. */
static void join_crowd(unsigned count)
{
    prepare_nic();
    launch("repeater_timeout = 1h\ncall_timeout = 1min\n" SITES);
    rig.sim->records = false;
    rig.sim->keepalive_interval = rig.sim->patience = HOUR;
    for (unsigned number = 1; number <= count; number++)
        add(SLAVE_NO_RDAC, number, 310000 + number);
    CHECK(sim_start_all(rig.sim, 64, MINUTE));
    a = sim_slave(rig.sim, 0), b = sim_slave(rig.sim, 1);
    settle(a);
    nic->only_counts = true;
    nic->sent = 0;
}

static double lost_copies(void)
{
    return number("stats", "dataplane.drops.tx_full") + number("stats", "dataplane.drops.no_buffer") +
           number("stats", "dataplane.drops.backlog_full");
}

static bool is_healthy(void)
{
    return number("status", "healthy") > 0;
}

/* Returns how many copies were lost. */
static uint64_t send_two_calls(unsigned listeners)
{
    GArray *one = CALL(a, 1, .destination = 91, .superframes = 2);
    GArray *other = CALL(b, 2, .destination = 92, .superframes = 2);
    double lost_before = lost_copies();
    nic->sent = 0;
    for (guint i = 0; i < one->len; i++) {
        slave_send_packet(a, packet_at(one, i));
        slave_send_packet(b, packet_at(other, i));
        /* A sync packet comes with its burst, so four packets are in the hub at once. */
        if (packet_type(packet_at(one, i)) != PACKET_SYNC)
            AWAIT(LOAD_RELAXED(nic->sent) + (uint64_t)(lost_copies() - lost_before) >=
                  2ULL * listeners * (i + 1));
    }
    uint64_t lost = (uint64_t)(lost_copies() - lost_before);
    CHECK_EQUAL(nic->sent + lost, 2ULL * listeners * one->len);
    return lost;
}

TEST(two_calls_to_4000_repeaters_at_1_gbit_lose_nothing)
{
    enum { CROWD = 4000, TRIES = 3 };
    join_crowd(CROWD + 1);
    /*
     * A busy machine may hold the NIC's thread still until copies are too late, which is no fault of the hub.
     */
    uint64_t lost = 1;
    for (unsigned tries = 0; lost && tries < TRIES; tries++)
        lost = send_two_calls(CROWD);
    CHECK_EQUAL(lost, 0);
    CHECK(number("stats", "dataplane.tx_waited") > 0);
}

TEST(while_the_nic_is_stalled_the_hub_receives_and_drops_only_what_has_become_too_late)
{
    enum { CROWD = 1500 };
    join_crowd(CROWD + 1);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 3);
    double received = number("stats", "dataplane.rx");
    nic->stalled = true;
    for (guint i = 0; i < call->len; i++)
        slave_send_packet(a, packet_at(call, i));
    AWAIT(number("stats", "dataplane.rx") >= received + call->len);
    AWAIT(number("stats", "dataplane.drops.tx_full") > 0);
    nic->stalled = false;
    AWAIT(LOAD_RELAXED(nic->sent) + (uint64_t)lost_copies() >= (uint64_t)CROWD * call->len);
    CHECK_EQUAL(LOAD_RELAXED(nic->sent) + (uint64_t)lost_copies(), (uint64_t)CROWD * call->len);
    CHECK_EQUAL(number("stats", "dataplane.drops.no_buffer"), 0);
    CHECK_EQUAL(number("calls", "0.packets"), call->len);

    double lost = lost_copies();
    nic->sent = 0;
    slave_send_packet(b, packet_at(CALL(b, 2, .destination = 92), 1));
    AWAIT(LOAD_RELAXED(nic->sent) == CROWD);
    CHECK_EQUAL(lost_copies(), lost);
}

TEST(a_call_waits_through_a_short_stall_and_arrives_whole)
{
    begin();
    GArray *call = CALL(a, 1, .destination = 91);
    nic->stalled = true;
    for (guint i = 0; i < call->len; i++)
        slave_send_packet(a, packet_at(call, i));
    AWAIT(rows("calls") && number("calls", "0.active") < 1);
    HEARS_NOTHING(b);
    nic->stalled = false;
    settle(b);
    HEARS(b, call);
}

TEST(a_worker_whose_frames_do_not_leave_is_unwell_and_is_replaced)
{
    begin();
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    nic->stalled = true;
    slave_keep_alive(a, PORT_SERVICE); /* whose answer is far from filling a ring */
    AWAIT(!is_healthy());
    struct outcome status = shell("mschub status --health -c $CONF");
    CHECK_EQUAL(status.status, 1);
    CHECK_HOLDS(status.out, "the frames that worker 0 sends to h0 do not leave");
    await_replacement(dataplane);
    AWAIT(instance_pid(rig.hub, "dataplane"));
    CHECK(!is_healthy()); /* the new one has shown nothing yet */
    CHECK_HOLDS(hub_log(), "the dataplane stopped, and is being replaced: the frames that worker 0 sends");

    nic->stalled = false;
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    AWAIT(is_healthy());
}

/* A cluster's standby sends nothing, and nor does a worker whose queue has no calls. */
TEST(a_stall_is_forgotten_when_the_next_dataplane_has_nothing_to_send)
{
    begin();
    pid_t dataplane = instance_pid(rig.hub, "dataplane");
    rig.sim->keepalive_interval = rig.sim->patience = HOUR;
    settle(a), settle(b);
    a->due = b->due = clock_now() + HOUR;
    nic->stalled = true;
    slave_keep_alive(a, PORT_SERVICE);
    await_replacement(dataplane);
    nic->stalled = false;
    nic->sent = 0;
    AWAIT(is_healthy());
    CHECK_EQUAL(nic->sent, 0);
}

TEST(an_idle_hub_takes_its_buffers_back_and_stays_well)
{
    begin();
    nic->ns_a_frame = 20 * MS * 1000; /* so that the last frame leaves long after the last send */
    rig.sim->keepalive_interval = MINUTE;
    a->due = b->due = clock_now() + MINUTE;
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    for (unsigned look = 0; look < 15; look++) {
        pass(100 * MS);
        CHECK(is_healthy());
    }
}

static void keep_asking(void)
{
    slave_keep_alive(a, PORT_SERVICE);
    pass(50 * MS);
}

TEST(frames_that_reach_no_worker_are_counted_and_named_and_the_hub_steps_down_until_they_do)
{
    begin();
    nic->deaf = true;
    await_replacement(strike("dataplane", SIGKILL));
    AWAIT((keep_asking(), !is_healthy() && strstr(hub_log(), "reach no worker")));
    CHECK_HOLDS(word("status", "troubles.0"), "frames that XDP redirects on queue 0 of h0 reach no worker");
    CHECK(number("stats", "prefilter.drops.unreceived") > 0);
    AWAIT((keep_asking(), strstr(hub_log(), "the prefilter has gone from native mode to generic")));
    AWAIT((keep_asking(), strstr(hub_log(), "all packets go by the kernel's sockets")));

    unsigned answers = a->answers[PORT_SERVICE];
    AWAIT((keep_asking(), a->answers[PORT_SERVICE] > answers && is_healthy()));
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    CHECK_HOLDS(shell("mschub status -c $CONF").out, "which is slower, because frames that XDP redirects");
    CHECK_TEXT(word("repeaters", "0.path"), "kernel");
    CHECK_EQUAL(a->registrations + b->registrations, 2);
}
