/*
 * Two workers race for the same slots while control republishes the tables and reads their calls. `make
 * sanitize` runs it under ThreadSanitizer.
 */
#include <pthread.h>

#include "control/services/calls/record.h"
#include "dataplane/io/stack.h"
#include "tests/support/rig.h"

enum { LISTENERS = 20, CLIENTS = 6, CALLS = 3000 };

#define RACE                                                                                                 \
    "driver = dpdk\ndevice = none\naddress = 198.51.100.1\nworkers = 2\nhang_time = off\nrate_limit = "      \
    "off\n[site a]\naddress = @1-@99\nslot1 = 1, 2\n[site b]\nprotocol = homebrew\nkey = passw0rd\nslot1 = " \
    "1, 2\n"

struct racer {
    struct stack_io base;
    struct engine *engine;
    struct slave *sender;
    GArray *call;
    guint sent;
    bool done;
};

/* The wire: what each listener has been sent, in the order in which it went out. */
static struct {
    pthread_mutex_t lock; /* ThreadSanitizer cannot see GLib's */
    uint32_t open[100];
    unsigned broken, turns, to_clients;
} wire = {PTHREAD_MUTEX_INITIALIZER};

static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct racer *self = (struct racer *)io;
    uint8_t *buffer;
    if (self->sent == CALLS * self->call->len || !io->take(io, &buffer, 1))
        return 0;
    const struct packet *packet = packet_at(self->call, self->sent++ % self->call->len);
    size_t length = memory_hub_frame(
        rig.memory, buffer, (struct address_port){self->sender->address, self->sender->ports[PORT_SERVICE]},
        (struct address_port){MEMORY_HUB_ADDRESS, 50001}, packet->bytes, SVC_LENGTH);
    frames[0] = (struct received){buffer, buffer, (uint32_t)length};
    return 1;
}

static bool read_copy(const uint8_t *frame, size_t length, struct packet *packet)
{
    struct dmrd dmrd;
    if (length == FRAME_PAYLOAD + SVC_LENGTH) {
        memcpy(packet, frame + FRAME_PAYLOAD, SVC_LENGTH);
        return true;
    }
    if (length != FRAME_PAYLOAD + DMRD_LENGTH || !dmrd_read(frame + FRAME_PAYLOAD, DMRD_LENGTH, &dmrd))
        return false;
    dmrd_to_packet(&dmrd, 0, 0, packet);
    return true;
}

static unsigned send_frames(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    pthread_mutex_lock(&wire.lock);
    for (unsigned i = 0; i < count; i++) {
        struct packet copy;
        uint32_t number = get_be32(buffers[i] + FRAME_IP + IP4_DESTINATION) - rig.addresses;
        if (!read_copy(buffers[i], lengths[i], &copy) || !packet_is_traffic(&copy) || number <= 2 ||
            number > 2 + LISTENERS)
            continue;
        wire.broken += wire.open[number] && wire.open[number] != packet_source(&copy);
        wire.turns += !wire.open[number];
        wire.to_clients += lengths[i] == FRAME_PAYLOAD + DMRD_LENGTH;
        wire.open[number] = packet_type(&copy) == PACKET_TERMINATOR ? 0 : packet_source(&copy);
    }
    pthread_mutex_unlock(&wire.lock);
    io->give(io, buffers, count);
    return count;
}

static gpointer race(gpointer context)
{
    struct racer *self = context;
    while (self->sent < CALLS * self->call->len)
        engine_step(self->engine, rig.memory->now);
    engine_rest(self->engine);
    PUBLISH(self->done, true);
    return NULL;
}

/* Counts the calls that control sees under way with another's talkgroup. */
static unsigned count_false_records(const struct racer *first)
{
    unsigned count = 0;
    struct call_record record;
    for (uint32_t cursor = 0; record_next_active(rig.memory->hub, &cursor, &record);) {
        uint32_t talkgroup = record.address == first->sender->address ? 1 : 2;
        count += record.talkgroup != talkgroup;
    }
    return count;
}

/* The first worker gets the first repeater's calls, and the second those of this one. */
static void start_racers(struct racer *racers[2], unsigned second_sender)
{
    memset(wire.open, 0, sizeof(wire.open));
    start_on("memory", RACE);
    for (unsigned number = 1; number <= 2 + LISTENERS - CLIENTS; number++)
        join(number);
    for (unsigned number = 3 + LISTENERS - CLIENTS; number <= 2 + LISTENERS; number++)
        log_in(number % 2 ? SLAVE_HOTSPOT : SLAVE_HOMEBREW, number, number, NULL);
    for (unsigned i = 0; i < 2; i++) {
        racers[i] = stack_io_new(sizeof(struct racer));
        racers[i]->base.io.receive = receive;
        racers[i]->base.io.send = send_frames;
        racers[i]->sender = sim_slave(rig.sim, i ? second_sender : 0);
        racers[i]->call = CALL(racers[i]->sender, 1, .destination = i ? 1 + second_sender : 1);
        racers[i]->engine = memory_hub_replace_engine(rig.memory, i, &racers[i]->base.io);
    }
}

static void free_racers(struct racer *racers[2])
{
    for (unsigned i = 0; i < 2; i++) {
        memory_hub_replace_engine(rig.memory, i, NULL);
        free(racers[i]);
    }
}

static void run_race(unsigned second_sender)
{
    struct racer *racers[2];
    GThread *threads[2];
    unsigned false_records = 0;
    start_racers(racers, second_sender);
    for (unsigned i = 0; i < 2; i++)
        threads[i] = g_thread_new("worker", race, racers[i]);
    for (unsigned round = 0; !ACQUIRE(racers[0]->done) || !ACQUIRE(racers[1]->done); round++) {
        hub_step(rig.memory->hub, rig.memory->now);
        for (unsigned i = 0; i < 20; i++)
            false_records += count_false_records(racers[0]);
        if (round % 16 == 0)
            reload(RACE);
        clock_sleep(MS / 4);
    }
    for (unsigned i = 0; i < 2; i++)
        g_thread_join(threads[i]);
    free_racers(racers);
    CHECK_EQUAL(false_records, 0);
}

TEST(workers_that_race_for_a_slot_never_mix_their_calls_on_it)
{
    run_race(1);
    CHECK_EQUAL(wire.broken, 0);
    CHECK(wire.turns > CALLS && wire.to_clients > CALLS);
    HEARS(join(50), NULL);
    CHECK_TEXT(word("repeaters", "5.slots.0.state"), "idle");
}

TEST(of_two_workers_that_get_one_repeaters_packets_one_hands_them_all_to_the_other)
{
    run_race(0);
    uint64_t handed = 0;
    uint64_t refused = 0;
    for (unsigned i = 0; i < 2; i++) {
        handed += rig.memory->shm->workers[i].counters.counts[COUNTER_HANDED_OVER];
        refused += rig.memory->shm->workers[i].counters.drops[DROP_OTHER_WORKER];
    }
    CHECK(handed > CALLS);
    CHECK_EQUAL(handed + refused, CALLS * CALL(sim_slave(rig.sim, 0), 1, .destination = 1)->len);
}

/* The supervisor takes a long round for a hang, and a reload waits for it only so long. */
TEST(a_worker_that_is_far_behind_takes_what_it_was_handed_in_short_rounds)
{
    enum { HANDED = 5000 };
    struct racer *racers[2];
    start_racers(racers, 0);
    const struct worker_area *keeper = &rig.memory->shm->workers[0];
    engine_step(racers[0]->engine, rig.memory->now);
    for (unsigned i = 0; i < HANDED; i++)
        engine_step(racers[1]->engine, rig.memory->now);
    CHECK_EQUAL(rig.memory->shm->workers[1].counters.counts[COUNTER_HANDED_OVER], HANDED);

    uint64_t rounds = keeper->rounds;
    engine_step(racers[0]->engine, rig.memory->now);
    CHECK(keeper->rounds - rounds >= HANDED / 256);
    CHECK_EQUAL(ring_depth(&keeper->handed[1]), 0);
    free_racers(racers);
}

/* A worker has chosen its tables before it receives, so this reload comes in the middle of its round. */
static unsigned receive_across_a_reload(struct io *io, struct received frames[BURST])
{
    CHECK_DONE(reload(RACE));
    hub_step(rig.memory->hub, rig.memory->now);
    return receive(io, frames);
}

static void remove_racer(void *racer)
{
    memory_hub_replace_engine(rig.memory, 0, NULL);
    free(racer);
}

TEST(a_worker_in_the_middle_of_a_round_keeps_its_tables_through_a_reload)
{
    start_on("memory", RACE);
    struct slave *sender = join(1);
    join(3);
    memset(wire.open, 0, sizeof(wire.open));
    struct racer *racer = later(stack_io_new(sizeof(struct racer)), remove_racer);
    racer->base.io.receive = receive_across_a_reload;
    racer->base.io.send = send_frames;
    racer->sender = sender;
    racer->call = CALL(sender, 1, 111, 1, .no_opening = true);
    engine_step(memory_hub_replace_engine(rig.memory, 0, &racer->base.io), rig.memory->now);
    CHECK_EQUAL(wire.open[3], 111);
}

/* The clock stands still, so only the first header leaves meanwhile. */
static gpointer send_one_call(gpointer context)
{
    struct racer *self = context;
    self->sent = (CALLS - 1) * self->call->len;
    while (self->sent < CALLS * self->call->len)
        engine_step(self->engine, rig.memory->now);
    return NULL;
}

TEST(two_workers_hand_each_other_the_copies_for_their_motorola_repeaters_in_order)
{
    struct racer *racers[2];
    GThread *threads[2];
    struct slave *listeners[4];
    start_on("memory", RACE "[site c]\naddress = @100, @101\nslot1 = 5\nslot2 = 5\n"
                            "[site d]\nprotocol = ipsc\naddress = @110-@119\nslot1 = 5\nslot2 = 5\n");
    struct slave *senders[] = {join(100), join(101)};
    GArray *calls[] = {CALL(senders[0], 1, 11, 5, .superframes = 2),
                       CALL(senders[1], 2, 12, 5, .superframes = 2)};
    for (unsigned i = 0; i < COUNT_OF(listeners); i++)
        listeners[i] = join_motorola(110 + i, 110 + i, NULL);
    for (unsigned i = 0; i < 2; i++) {
        racers[i] = stack_io_new(sizeof(struct racer));
        racers[i]->base.io.receive = receive;
        racers[i]->base.io.send = send_frames;
        racers[i]->sender = senders[i];
        racers[i]->call = calls[i];
        racers[i]->engine = memory_hub_replace_engine(rig.memory, i, &racers[i]->base.io);
    }
    for (unsigned i = 0; i < 2; i++)
        threads[i] = g_thread_new("worker", send_one_call, racers[i]);
    for (unsigned i = 0; i < 2; i++)
        g_thread_join(threads[i]);
    for (unsigned i = 0; i < 2; i++) {
        engine_step(racers[i]->engine, rig.memory->now);
        memory_hub_replace_engine(rig.memory, i, NULL);
        free(racers[i]);
    }
    pass(2 * SECOND);
    for (unsigned i = 0; i < COUNT_OF(listeners); i++) {
        GArray *got = heard(listeners[i]);
        for (unsigned slot = 0; slot < 2; slot++) {
            g_autoptr(GArray) of_slot = g_array_new(false, false, sizeof(struct packet));
            for (guint place = 0; place < got->len; place++) {
                if (packet_slot(packet_at(got, place)) == slot)
                    g_array_append_vals(of_slot, packet_at(got, place), 1);
            }
            check_same_bursts(of_slot, part_of(calls[slot], 2, 0), "a listener", __FILE__, __LINE__);
        }
    }
}
