#include "bench/suite/engine_loop.h"

#include "base/log.h"
#include "base/text.h"
#include "bench/suite/stage.h"
#include "wire/checksum.h"
#include "wire/content_hash.h"

enum { LENGTH = FRAME_PAYLOAD + SVC_LENGTH, ADDRESSES = 1 << 17 };

struct memory_hub *populated_hub_new(unsigned groups, unsigned members, unsigned workers, struct error *error)
{
    g_autoptr(GString) config = g_string_new(NULL);
    g_string_printf(config,
                    "[hub]\ndriver = dpdk\ndevice = none\naddress = 198.51.100.1\nworkers = "
                    "%u\nrepeater_timeout = 1h\n" UNLIMITED,
                    workers);
    for (unsigned group = 0; group < groups; group++)
        g_string_append_printf(config, "[site s%u]\naddress = %s-%s\nslot1 = %u\n", group,
                               address_text(LAB_REPEATERS + group * members).text,
                               address_text(LAB_REPEATERS + group * members + members - 1).text,
                               10001 + group);
    log_divert(log_discard, NULL);
    struct memory_hub *memory = memory_hub_new(config->str, error);
    if (!memory)
        return NULL;
    struct sim *sim = sim_new(&memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    for (uint32_t i = 0; i < groups * members; i++)
        sim_add(sim, SLAVE_NO_RDAC, LAB_REPEATERS + i, 0);
    if (sim_start_all(sim, 256, MINUTE))
        return memory;
    error_set(error, "only %u repeaters registered in memory", sim->up);
    populated_hub_free(memory);
    return NULL;
}

void populated_hub_free(struct memory_hub *memory)
{
    g_clear_pointer(&memory->medium.sim, sim_free);
    memory_hub_free(memory);
}

GArray *populated_hub_frames(const struct memory_hub *memory, unsigned first, unsigned count,
                             unsigned members, unsigned bursts)
{
    return populated_hub_frames_on(memory, 1, first, count, members, bursts);
}

GArray *populated_hub_frames_on(const struct memory_hub *memory, unsigned slot, unsigned first,
                                unsigned count, unsigned members, unsigned bursts)
{
    GArray *frames = g_array_set_size(g_array_new(false, true, BARE_FRAME), count * bursts);
    for (unsigned call = 0; call < count; call++) {
        const struct slave *sender = sim_slave(memory->medium.sim, (size_t)(first + call) * members);
        g_autoptr(GArray) voice =
            call_packets(&(struct call_plan){slot, 1 + first + call, 10001 + first + call, .no_opening = true,
                                             .superframes = bursts / SUPERFRAME_BURSTS + 1});
        /*
         * The frames come round again, and must not be taken for repeats. So a short loop jumps in its count.
         */
        for (size_t i = 0; bursts <= SEQUENCE_GAP_MAX && i < bursts; i++)
            put_le32(packet_at(voice, i)->bytes + SVC_SEQUENCE, 1 + 2 * SEQUENCE_GAP_MAX * (uint32_t)i);
        for (size_t i = 0; i < bursts; i++)
            memory_hub_frame(memory, (uint8_t *)frames->data + (i * count + call) * BARE_FRAME,
                             (struct address_port){sender->address, sender->ports[PORT_SERVICE]},
                             (struct address_port){MEMORY_HUB_ADDRESS, 50001}, packet_at(voice, i)->bytes,
                             SVC_LENGTH);
    }
    return frames;
}

static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct engine_loop *self = (struct engine_loop *)io;
    uint8_t *buffers[BURST];
    unsigned count = self->burst;
    if (!count || !io->take(io, buffers, count))
        return 0;
    for (unsigned i = 0; i < count; i++) {
        frames[i] =
            (struct received){(uint8_t *)self->frames->data + self->next * BARE_FRAME, buffers[i], LENGTH};
        self->next = self->next + 1 < self->frames->len ? self->next + 1 : 0;
    }
    self->received += count;
    return count;
}

/* Reads a copy in either form. A client's must have the client's own ID. */
static bool read_copy(const uint8_t *frame, size_t length, struct packet *packet)
{
    struct dmrd dmrd;
    if (!checksum_holds(checksum_add(0, frame + FRAME_IP, IP4_LENGTH)) ||
        !checksum_holds(frame_udp_sum(frame + FRAME_IP, frame + FRAME_UDP)))
        return false;
    if (length == LENGTH) {
        memcpy(packet, frame + FRAME_PAYLOAD, SVC_LENGTH);
        return true;
    }
    if (length != FRAME_PAYLOAD + DMRD_LENGTH || !dmrd_read(frame + FRAME_PAYLOAD, DMRD_LENGTH, &dmrd))
        return false;
    dmrd_to_packet(&dmrd, 0, 0, packet);
    return dmrd.id == FIRST_LAB_ID + get_be32(frame + FRAME_IP + IP4_DESTINATION) - LAB_REPEATERS;
}

static void tally_copy(struct engine_loop *self, const uint8_t *frame, size_t length)
{
    struct packet packet;
    if (!read_copy(frame, length, &packet) || !packet_is_voice_burst(&packet))
        return;
    self->tally[get_be32(frame + FRAME_IP + IP4_DESTINATION) % ADDRESSES]++;
    self->speech_sent += packet_content_hash(&packet);
    self->copies_to_clients += length != LENGTH;
}

/* The sum of the hashes of the speech that has been fed in. */
static uint64_t speech_received(const struct engine_loop *self)
{
    uint64_t sum = 0;
    for (uint64_t i = 0; i < self->received; i++) {
        const char *frame = self->frames->data + i % self->frames->len * BARE_FRAME;
        sum += packet_content_hash((const struct packet *)(frame + FRAME_PAYLOAD));
    }
    return sum;
}

static unsigned sink(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    struct engine_loop *self = (struct engine_loop *)io;
    for (unsigned i = 0; self->tally && i < count; i++)
        tally_copy(self, buffers[i], lengths[i]);
    self->sent += count;
    io->give(io, buffers, count);
    return count;
}

/* One burst in, and all its copies out. */
static void turn(struct engine_loop *self, uint64_t now, unsigned listeners)
{
    self->burst = listeners > 1000 ? 1 : BURST / 2;
    engine_step(self->engine, now);
    self->burst = 0;
    while (listeners > 1000 && engine_step(self->engine, now))
        continue;
}

struct engine_loop *engine_loop_new(struct memory_hub *memory, unsigned worker, GArray *frames,
                                    unsigned listeners, struct error *error)
{
    struct engine_loop *self = pool_io_new(sizeof(*self));
    g_autofree uint32_t *tally = self->tally = g_new0(uint32_t, ADDRESSES);
    self->base.io.receive = receive;
    self->base.io.send = sink;
    self->frames = frames;
    self->engine = memory_hub_replace_engine(memory, worker, &self->base.io);
    while (self->received < (listeners > 1000 ? 8 : frames->len)) {
        turn(self, memory->now, listeners);
        hub_step(memory->hub, memory->now);
    }
    uint64_t sum = 0;
    uint32_t most = 0;
    uint32_t least = UINT32_MAX;
    for (size_t i = 0; i < ADDRESSES; i++) {
        sum += tally[i];
        most = MAX(most, tally[i]);
        if (tally[i])
            least = MIN(least, tally[i]);
    }
    self->tally = NULL;
    if (sum == self->received * listeners && most - least <= 1 &&
        self->speech_sent == speech_received(self) * listeners)
        return self;
    error_set(error, "%" G_GUINT64_FORMAT " good copies of %" G_GUINT64_FORMAT " packets for %u listeners",
              sum, self->received, listeners);
    engine_loop_free(self, memory, worker);
    return NULL;
}

void engine_loop_free(struct engine_loop *self, struct memory_hub *memory, unsigned worker)
{
    memory_hub_replace_engine(memory, worker, NULL);
    g_array_unref(self->frames);
    free(self);
}

double engine_loop_run(struct engine_loop *self, uint64_t now, unsigned listeners, uint64_t time)
{
    self->received = self->sent = 0;
    uint64_t start = clock_now();
    while (clock_now() < start + time) {
        for (unsigned i = 0; i < 8; i++)
            turn(self, now, listeners);
    }
    if (self->sent != self->received * listeners)
        return 0;
    return (double)(clock_now() - start) * 1000 / (double)self->sent;
}

double stamp_loop(unsigned listeners, uint64_t time)
{
    struct header {
        uint8_t bytes[48];
        uint64_t sum;
    } *headers = g_new0(struct header, listeners);
    for (uint32_t i = 0; i < listeners; i++) {
        uint8_t frame[BARE_FRAME] = {0};
        frame_write_headers(frame,
                            &(struct frame_ends){memory_hub_mac, .from = {MEMORY_HUB_ADDRESS, 50001},
                                                 .to = {LAB_REPEATERS + i, 50001}},
                            SVC_LENGTH);
        memcpy(headers[i].bytes, frame, sizeof(headers[i].bytes));
        headers[i].sum = frame_udp_sum(frame + FRAME_IP, frame + FRAME_UDP);
    }
    g_autoptr(GArray) voice = endless_voice(1, 1, 1);
    struct engine_loop *self = pool_io_new(sizeof(*self));
    struct io *io = &self->base.io;
    io->send = sink;
    uint8_t *buffers[BURST];
    uint16_t lengths[BURST];
    uint64_t start = clock_now();
    for (size_t round = 0; round % 64 || clock_now() < start + time; round++) {
        const struct packet *packet = packet_at(voice, round % 128);
        uint64_t sum = checksum_add(0, packet->bytes, SVC_LENGTH);
        for (unsigned done = 0, count; done < listeners; done += count) {
            count = MIN(listeners - done, BURST);
            io->take(io, buffers, count);
            for (unsigned i = 0; i < count; i++) {
                memcpy(buffers[i], headers[done + i].bytes, sizeof(headers->bytes));
                memcpy(buffers[i] + FRAME_PAYLOAD, packet, SVC_LENGTH);
                checksum_store(buffers[i] + FRAME_UDP + UDP_CHECKSUM, headers[done + i].sum + sum);
                lengths[i] = LENGTH;
            }
            io->send(io, buffers, lengths, count);
        }
    }
    double cost = (double)(clock_now() - start) * 1000 / (double)self->sent;
    free(self);
    g_free(headers);
    return cost;
}
