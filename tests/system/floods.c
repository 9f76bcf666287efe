/*
 * Floods of control traffic, and the rings that carry it up. Control is held still during each flood, since a
 * control that keeps up would hide a missing limit. The limits are counted in memory, where no time passes.
 */
#include <signal.h>

#include "tests/support/rig.h"
#include "wire/data/call.h"

#define SITES                                                                             \
    "call_timeout = 1min\nrate_limit = off\n[site a]\naddress = @1, @2, @3\nslot1 = 91\n" \
    "[site wide]\naddress = @1024/22\n"

enum {
    WIDE_FIRST = 1024,
    WIDE_COUNT = 1024,
    OUTSIDE = 5000,     /* an address that is in no site */
    SENT_AT_ONCE = 200, /* which the interface's queue can hold */
    RING_FILL = RING_BYTES / NET_HEADER_LENGTH
};

static struct slave *a, *b;
static pid_t held_control;

static void release_control(UNUSED void *unused)
{
    if (rig.memory)
        rig.memory->control_stopped = false;
    if (held_control) {
        kill(held_control, SIGCONT);
        kill(rig.hub->pid, SIGCONT);
    }
    held_control = 0;
}

/* The supervisor is stopped too, or it would replace control. */
static void hold_control(void)
{
    if (rig.memory) {
        rig.memory->control_stopped = true;
        return;
    }
    held_control = instance_pid(rig.hub, "control");
    later(&held_control, release_control);
    CHECK(held_control > 0 && kill(rig.hub->pid, SIGSTOP) == 0 && kill(held_control, SIGSTOP) == 0);
}

static void begin(const char *kind)
{
    start_on(kind, SITES);
    a = join(1), b = join(2);
    b->due = rig.sim->now + MINUTE; /* so that every answer is to a keep-alive of the test's */
}

static unsigned dropped(const char *reason)
{
    return (unsigned)number("stats", text_of("dataplane.drops.%s", reason));
}

static void send_heartbeats(struct slave *slave, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        slave_keep_alive(slave, PORT_NETWORKING);
}

/* Returns how many of them the limits let through. */
static unsigned flood_with_heartbeats(struct slave *slave, unsigned count)
{
    unsigned before = dropped("control_limit");
    hold_control();
    send_heartbeats(slave, count);
    pass(0);
    release_control(NULL);
    return count - (dropped("control_limit") - before);
}

/* Sends b's keep-alives behind the flood, and lets control read once a call behind those has crossed. */
static void keep_alives_are_answered(void)
{
    memset(b->answers, 0, sizeof(b->answers));
    slave_keep_alive(b, PORT_NETWORKING);
    slave_keep_alive(b, PORT_SERVICE);
    heard(b);
    const GArray *call = CALL(a, 1, .destination = 91);
    for (guint i = 0; i < call->len; i++)
        slave_send_packet(a, packet_at(call, i));
    AWAIT(heard_count(b) >= call->len);
    HEARS(b, call);
    CHECK_EQUAL(b->answers[PORT_NETWORKING], 0);
    release_control(NULL);
    AWAIT(b->answers[PORT_NETWORKING] == 1 && b->answers[PORT_SERVICE] == 1);
}

TEST(a_flood_of_control_traffic_from_one_repeater_is_limited_and_starves_no_heartbeat)
{
    begin("memory");
    struct slave *noisy = join(3);
    noisy->due = rig.sim->now + MINUTE;
    pass(3 * SECOND);
    CHECK_EQUAL(flood_with_heartbeats(noisy, 1000), 401);
    pass(SECOND);
    CHECK_EQUAL(flood_with_heartbeats(noisy, 1000), 200);

    pass(3 * SECOND);
    hold_control();
    send_heartbeats(noisy, RING_FILL);
    keep_alives_are_answered();
    CHECK_EQUAL(dropped("ring_full"), 0);
}

TEST(a_flood_of_control_traffic_from_one_address_is_limited_and_keeps_no_newcomer_out)
{
    begin("memory");
    struct slave *noisy = add(SLAVE_PLAIN, WIDE_FIRST, 0);
    CHECK_EQUAL(flood_with_heartbeats(noisy, 5000), 2001);
    pass(SECOND);
    CHECK_EQUAL(flood_with_heartbeats(add(SLAVE_PLAIN, WIDE_FIRST, 0), 5000), 1000); /* from another port */

    /* Addresses share limits by a random hash, so one of two newcomers may be unlucky. */
    hold_control();
    send_heartbeats(noisy, RING_FILL);
    slave_start(add(SLAVE_PLAIN, 3, 0));
    slave_start(add(SLAVE_PLAIN, WIDE_FIRST + 1, 0));
    keep_alives_are_answered();
    CHECK(rig.sim->up > 2);
    CHECK_EQUAL(dropped("ring_full"), 0);
}

TEST(a_flood_of_control_traffic_from_many_addresses_is_limited_as_a_whole)
{
    enum { EACH = 450 };
    begin("memory");
    pass(3 * SECOND);
    hold_control();
    for (unsigned i = 0; i < WIDE_COUNT; i++) {
        send_heartbeats(add(SLAVE_PLAIN, WIDE_FIRST + i, 0), EACH);
        pass(0);
    }
    keep_alives_are_answered();
    CHECK_EQUAL(WIDE_COUNT * EACH - dropped("control_limit"), 400001);
}

TEST(a_flood_of_control_traffic_from_no_site_reaches_control_only_as_a_few_registrations)
{
    begin("memory");
    struct slave *outsider = add(SLAVE_PLAIN, OUTSIDE, 0);
    outsider->master_ports[PORT_SERVICE] = a->master_ports[PORT_SERVICE];
    for (unsigned i = 0; i < 1000; i++)
        slave_keep_alive(outsider, PORT_SERVICE);
    CHECK_EQUAL(dropped("no_site"), 1000);
    for (unsigned i = 0; i < 1000; i++)
        slave_start(outsider);
    CHECK_EQUAL(dropped("no_site"), 2000 - 201);
    CHECK_EQUAL(number("stats", "control.refused"), 201);
}

TEST(a_flood_of_voice_from_a_stranger_uses_up_no_limit_of_its_address)
{
    begin("memory");
    struct slave *stranger = add(SLAVE_PLAIN, WIDE_FIRST, 0);
    stranger->master_ports[PORT_SERVICE] = a->master_ports[PORT_SERVICE];
    const GArray *call = CALL(a, 1, .destination = 91);
    for (unsigned i = 0; i < 3000; i++)
        slave_send_packet(stranger, packet_at(call, 0));
    CHECK_EQUAL(dropped("unregistered"), 3000);
    CHECK_EQUAL(flood_with_heartbeats(stranger, 1000), 1000);
}

/* Long packets fill a ring quickly. Heartbeats then take what room is left. */
static void send_long_and_short(struct slave *slave)
{
    uint8_t packet[PAYLOAD_MAX] = {0};
    net_write_header(packet, 0x77, 0);
    for (unsigned i = 0; i < SENT_AT_ONCE - 50; i++)
        slave_send(slave, PORT_NETWORKING, packet, sizeof(packet));
    send_heartbeats(slave, 50);
}

enum { SENDERS_TO_FILL = RING_BYTES / PAYLOAD_MAX / (SENT_AT_ONCE - 50) + 2 };

TEST(a_full_ring_of_strangers_is_counted_and_costs_no_voice_no_heartbeat_and_no_record)
{
    begin("af_xdp");
    GArray *speech = CALL(a, 1, .destination = 91, .superframes = SENDERS_TO_FILL);
    talk_part(a, speech, 0, 4);
    hold_control();
    guint next = 4;
    for (unsigned i = 0; i < SENDERS_TO_FILL; i++) {
        send_long_and_short(add(SLAVE_PLAIN, WIDE_FIRST + i, 0));
        slave_send_packet(a, packet_at(speech, next++));
        AWAIT(heard_count(b) == next); /* so the dataplane has dealt with all before it */
    }
    while (next < speech->len)
        slave_send_packet(a, packet_at(speech, next++));
    AWAIT(heard_count(b) == speech->len);
    HEARS(b, speech);
    keep_alives_are_answered();
    CHECK(dropped("ring_full") > 0);
    CHECK_EQUAL(rows("calls"), 2);
    CHECK(occurrences(hub_log(), "\n") < 12 + 2 * SENDERS_TO_FILL);
}

TEST(a_full_ring_of_repeaters_costs_no_record)
{
    begin("memory");
    struct slave *noisy[SENDERS_TO_FILL];
    for (unsigned i = 0; i < SENDERS_TO_FILL; i++)
        noisy[i] = join(WIDE_FIRST + i);
    hold_control();
    for (unsigned i = 0; i < SENDERS_TO_FILL; i++)
        send_long_and_short(noisy[i]);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    release_control(NULL);
    CHECK(dropped("ring_full") > 0);
    CHECK_EQUAL(rows("calls"), 1);
}

TEST(more_calls_than_control_can_follow_cost_no_voice_and_no_alarm_and_show_in_the_status)
{
    enum { CALLS = 6000, ALARMS = 5 };
    begin("af_xdp");
    struct slave *busy = join(3);
    hold_control();
    for (unsigned i = 1; i <= CALLS; i++) {
        struct stream stream = {lc_make(true, i, 91, 0), .colour = 1, .sequence = 2 * i};
        struct packet packet;
        compose_header(&packet, &stream);
        slave_send_packet(busy, &packet);
        compose_terminator(&packet, &stream);
        slave_send_packet(busy, &packet);
        if (i % (SENT_AT_ONCE / 4) == 0)
            AWAIT(heard_count(b) == 2 * i);
    }
    for (unsigned i = 1; i <= ALARMS; i++) {
        struct packet alarm[DATA_PACKETS_MAX];
        signalling_compose(alarm, &(struct stream){.colour = 1, .sequence = i},
                           (struct signalling){CSBK_ALARM, 7777770 + i, 91});
        slave_send_packet(a, alarm);
    }
    AWAIT(heard_count(b) == 2 * CALLS + ALARMS);
    release_control(NULL);

    AWAIT(rows("emergencies") == ALARMS);
    CHECK(number("stats", "dataplane.unrecorded") > 0);
    AWAIT(strstr(shell("mschub status -c $CONF").out, "calls have no record"));
}

/* A ring that was read to its end would keep control for as long as the flood lasts. */
TEST(a_flood_of_control_traffic_is_read_in_parts_with_heartbeats_answered_between)
{
    begin("memory");
    hold_control();
    send_heartbeats(add(SLAVE_PLAIN, WIDE_FIRST, 0), 2000);
    unsigned answers = b->answers[PORT_NETWORKING];
    send_heartbeats(b, 1);
    pass(0);
    hub_step(rig.memory->hub, rig.memory->now);
    pass(0);
    CHECK_EQUAL(b->answers[PORT_NETWORKING], answers + 1);
    CHECK(ring_depth(&rig.memory->shm->workers[0].up[UP_STRANGERS]) > 0);
}
