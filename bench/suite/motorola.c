/*
 * motorola: the engine's cost for a copy to a Motorola repeater. The clock goes on by 60 ms for each burst,
 * so the queue, the timer and the sending all count.
 */
#include "base/log.h"
#include "base/text.h"
#include "bench/suite/engine_loop.h"
#include "bench/suite/stage.h"
#include "wire/checksum.h"
#include "wire/content_hash.h"

enum { BURSTS = 192, TALKGROUP = 10001, BURSTS_IN_QUEUE = 2 };

/* Who listens to a Hytera repeater's call. The first is the baseline. */
static const struct audience {
    const char *name;
    enum slave_kind kind;
    const char *keys;
    const char *ipsc_key;
} audiences[] = {
    {"Hytera repeaters", SLAVE_NO_RDAC, ""},
    {"Motorola, no key", SLAVE_MOTOROLA, "protocol = ipsc\n"},
    {"Motorola, with a key", SLAVE_MOTOROLA, "protocol = ipsc\nkey = 1a2b3c\n", "1a2b3c"},
};

struct trial {
    struct pool_io base;
    char name[64];
    struct memory_hub *memory;
    struct engine *engine;
    unsigned listeners;
    GArray *voice;
    bool has_burst; /* The next burst is waiting to be received. */
    uint64_t received, sent;
    uint32_t *heard; /* During the first check, how many bursts each listener has had in order. Else NULL. */
};

static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct trial *self = (struct trial *)io;
    const struct slave *sender = sim_slave(self->memory->medium.sim, 0);
    uint8_t *buffer;
    if (!self->has_burst || !io->take(io, &buffer, 1))
        return 0;
    struct packet *packet = packet_at(self->voice, self->received++ % BURSTS);
    put_le32(packet->bytes + SVC_SEQUENCE, (uint32_t)self->received);
    size_t length = memory_hub_frame(
        self->memory, buffer, (struct address_port){sender->address, sender->ports[PORT_SERVICE]},
        (struct address_port){MEMORY_HUB_ADDRESS, 50001}, packet->bytes, SVC_LENGTH);
    frames[0] = (struct received){buffer, buffer, (uint32_t)length};
    self->has_burst = false;
    return 1;
}

/* Reads a copy as its listener would. It returns false if the signature is wrong. */
static bool read_copy(const struct slave *listener, const uint8_t *payload, size_t length,
                      struct packet *packet)
{
    struct ipsc_call_packet copy;
    struct dmrd dmrd;
    if (!listener->ipsc) {
        memcpy(packet, payload, SVC_LENGTH);
        return length == SVC_LENGTH;
    }
    length = ipsc_check_signature(&listener->ipsc->key, payload, length);
    if (length < IPSC_CALL_LENGTH_MIN)
        return false;
    ipsc_read_call(payload, length, &copy);
    if (ipsc_follow(&listener->ipsc->hearing[copy.slot], &copy, listener->sim->now, &dmrd) !=
        IPSC_FOUND_BURST)
        return false;
    dmrd_to_packet(&dmrd, 0, 0, packet);
    return true;
}

static void check_copy(struct trial *self, const uint8_t *frame, size_t length)
{
    struct packet packet;
    uint32_t number = get_be32(frame + FRAME_IP + IP4_DESTINATION) - LAB_REPEATERS;
    if (number > self->listeners || !checksum_holds(checksum_add(0, frame + FRAME_IP, IP4_LENGTH)) ||
        !checksum_holds(frame_udp_sum(frame + FRAME_IP, frame + FRAME_UDP)) ||
        !read_copy(sim_slave(self->memory->medium.sim, number), frame + FRAME_PAYLOAD, length - FRAME_PAYLOAD,
                   &packet))
        return;
    if (packet_content_hash(&packet) ==
        packet_content_hash(packet_at(self->voice, self->heard[number] % BURSTS)))
        self->heard[number]++;
}

static unsigned sink(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    struct trial *self = (struct trial *)io;
    for (unsigned i = 0; self->heard && i < count; i++)
        check_copy(self, buffers[i], lengths[i]);
    self->sent += count;
    io->give(io, buffers, count);
    return count;
}

/* One burst comes in, and each listener's beat falls due. */
static void turn(struct trial *self)
{
    self->memory->now += BURST_INTERVAL_US;
    self->has_burst = true;
    while (engine_step(self->engine, self->memory->now))
        continue;
}

static bool check_copies(struct trial *self, const struct audience *audience, struct error *error)
{
    g_autofree uint32_t *heard = self->heard = g_new0(uint32_t, self->listeners + 1);
    while (self->received < BURSTS)
        turn(self);
    self->heard = NULL;
    uint32_t owed = BURSTS;
    if (audience->kind == SLAVE_MOTOROLA)
        owed -= BURSTS_IN_QUEUE;
    for (unsigned i = 1; i <= self->listeners; i++) {
        if (heard[i] != owed)
            return FAIL(error, "%s: a listener had %u good copies of %u", self->name, heard[i], owed);
    }
    return true;
}

static bool open_trial(struct trial *self, const struct audience *audience, struct error *error)
{
    g_snprintf(self->name, sizeof(self->name), "%s, fan-out %u", audience->name, self->listeners);
    g_autofree char *config = g_strdup_printf(
        "[hub]\nrepeater_timeout = 1h\n" UNLIMITED
        "[site caller]\naddress = %s\nslot1 = %u\n[site listeners]\naddress = 198.18.0.0/16\nslot1 = %u\n%s",
        address_text(LAB_REPEATERS).text, TALKGROUP, TALKGROUP, audience->keys);
    self->voice = call_packets(
        &(struct call_plan){1, 1, TALKGROUP, .no_opening = true, .superframes = BURSTS / SUPERFRAME_BURSTS});
    self->memory = memory_hub_new(config, error);
    if (!self->memory)
        return false;
    struct sim *sim = sim_new(&self->memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    ipsc_key_read(audience->ipsc_key, &sim->ipsc_key);
    sim_add(sim, SLAVE_NO_RDAC, LAB_REPEATERS, FIRST_LAB_ID);
    for (uint32_t i = 1; i <= self->listeners; i++)
        sim_add(sim, audience->kind, LAB_REPEATERS + i, FIRST_LAB_ID + i);
    if (!sim_start_all(sim, 128, MINUTE))
        return FAIL(error, "%s: only %u registered", self->name, sim->up);
    self->base.io.receive = receive;
    self->base.io.send = sink;
    self->engine = memory_hub_replace_engine(self->memory, 0, &self->base.io);
    return check_copies(self, audience, error);
}

static void close_trial(struct trial *self)
{
    if (self->memory) {
        memory_hub_replace_engine(self->memory, 0, NULL);
        populated_hub_free(self->memory);
    }
    g_clear_pointer(&self->voice, g_array_unref);
    free(self);
}

static bool sample_trial(struct run *run, struct trial *self)
{
    uint64_t received_before = self->received;
    uint64_t start = clock_now();
    self->sent = 0;
    while (self->received == received_before || clock_now() < start + run->time / 16) {
        for (unsigned i = 0; i < 16; i++)
            turn(self);
    }
    sample(run, self->name, "ns/copy", (double)(clock_now() - start) * 1000 / (double)self->sent);
    if (self->memory->shm->workers[0].counters.counts[COUNTER_SILENCES])
        return FAIL(&run->error, "%s: silence was sent in place of speech", self->name);
    return self->sent == (self->received - received_before) * self->listeners ||
           FAIL(&run->error, "%s: copies were missing", self->name);
}

static bool measure_copies(struct run *run, unsigned listeners)
{
    struct trial *trials[COUNT_OF(audiences)];
    bool good = true;
    for (size_t i = 0; i < COUNT_OF(trials); i++) {
        trials[i] = pool_io_new(sizeof(struct trial));
        trials[i]->listeners = listeners;
        good = good && open_trial(trials[i], &audiences[i], &run->error);
    }
    for (size_t i = 0; good && i < COUNT_OF(trials) * 3 * run->repeats; i++)
        good = sample_trial(run, trials[i % COUNT_OF(trials)]);
    for (size_t i = 0; i < COUNT_OF(trials); i++)
        close_trial(trials[i]);
    return good;
}

bool measure_motorola(struct run *run)
{
    log_divert(log_discard, NULL);
    pin_to(run->cpus[1]);
    return measure_copies(run, 32) && measure_copies(run, 1000);
}
