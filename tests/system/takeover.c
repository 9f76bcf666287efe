/* The time between one dataplane and the next, through af_xdp. */
#include <signal.h>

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
    for (enum msc_port port = 0; port < PORT_COUNT; port++)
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

TEST(a_registration_that_waits_through_a_takeover_succeeds_at_its_next_try)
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

TEST(with_two_workers_what_waits_goes_to_the_worker_that_has_the_call)
{
    enum { PAIRS = 16 };
    struct slave *senders[PAIRS], *listeners[PAIRS];
    GArray *running[PAIRS], *starting[PAIRS];
    const char *config = "workers = 2\ncall_timeout = 1min\n";
    for (unsigned i = 1; i <= PAIRS; i++)
        config = text_of("%s[site s%u]\naddress = @%u, @%u\nslot1 = %u\nslot2 = %u\n", config, i, i, 100 + i,
                         i, i);
    prepare("af_xdp", 4);
    launch(config);
    for (unsigned i = 0; i < PAIRS; i++) {
        senders[i] = join(i + 1), listeners[i] = join(i + 101);
        running[i] = CALL(senders[i], 1, .destination = i + 1);
        starting[i] = CALL(senders[i], 2, .destination = i + 1, .no_opening = true);
        talk_part(senders[i], running[i], 0, 6);
    }
    CHECK(number("stats", "dataplane.workers.0.calls") > 0 &&
          number("stats", "dataplane.workers.1.calls") > 0);
    pid_t spare = open_gap();
    for (unsigned i = 0; i < PAIRS; i++) {
        slave_send_packet(senders[i], packet_at(running[i], 6));
        slave_send_packet(senders[i], packet_at(starting[i], 0));
    }
    close_gap(spare);
    for (unsigned i = 0; i < PAIRS; i++) {
        talk_part(senders[i], running[i], 7, 0);
        AWAIT(heard_count(listeners[i]) >= running[i]->len);
        HEARS(listeners[i], running[i]);
        talk_part(senders[i], starting[i], 1, 0);
        AWAIT(heard_count(listeners[i]) >= starting[i]->len - 1);
        HEARS(listeners[i], part_of(starting[i], 1, 0));
    }
    CHECK_EQUAL(number("stats", "dataplane.drops.other_worker"), PAIRS);
}

TEST(a_frozen_spare_is_replaced_before_it_is_needed)
{
    start_on("af_xdp", SITES);
    a = join(1), b = join(2);
    await_replacement(strike("spare", SIGSTOP));
    CHECK_DONE(instance_await(rig.hub, &error));
    CHECK_HOLDS(hub_log(), "the spare dataplane stopped, and is being replaced: it made no progress");
    await_replacement(strike("dataplane", SIGKILL));
    CHECK_DONE(instance_await(rig.hub, &error));
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
}
