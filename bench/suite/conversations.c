#include "bench/suite/conversations.h"

#include "base/log.h"
#include "base/text.h"
#include "bench/lab/lab.h"
#include "wire/content_hash.h"
#include "wire/integrity.h"

/* A call and its reply have so many superframes together, so that a call lasts three seconds on average. */
enum { SUPERFRAMES = 16, SHORTEST = 2, LENGTH = FRAME_PAYLOAD + SVC_LENGTH };

/* A sync packet takes no time on the air, and each superframe has one. */
enum { PACKET_INTERVAL = BURST_INTERVAL_US * SUPERFRAME_BURSTS / (SUPERFRAME_BURSTS + 1) };

static unsigned members_of(const struct conversations *self)
{
    g_assert(self->listeners < REPEATERS_MAX);
    return self->listeners + 1;
}

static uint32_t talkgroup_at(const struct conversations *self, uint32_t repeater)
{
    if (self->mapped && repeater % members_of(self) == 1)
        return CONVERSATION_MAPPED_TALKGROUP;
    return CONVERSATION_FIRST_TALKGROUP + repeater / members_of(self);
}

static char *make_config(const struct conversations *self)
{
    GString *config = g_string_new("[hub]\nrepeater_timeout = 1h\n");
    for (uint32_t i = 0; i < self->groups * members_of(self); i++) {
        uint32_t talkgroup = CONVERSATION_FIRST_TALKGROUP + i / members_of(self);
        g_string_append_printf(config, "[site s%u]\naddress = %s\n", i, address_text(LAB_REPEATERS + i).text);
        if (talkgroup_at(self, i) == talkgroup)
            g_string_append_printf(config, "slot1 = %u\n", talkgroup);
        else
            g_string_append_printf(config, "map = 1/%u -> 1/%u\n", talkgroup_at(self, i), talkgroup);
    }
    return g_string_free(config, false);
}

static uint32_t *shuffled_numbers(GRand *random, uint32_t count)
{
    uint32_t *numbers = g_new0(uint32_t, count);
    for (uint32_t i = 0; i < count; i++) {
        int32_t other = g_rand_int_range(random, 0, (int32_t)i + 1);
        numbers[i] = numbers[other];
        numbers[other] = i;
    }
    return numbers;
}

/* They register in no order, so those of one talkgroup are not neighbours in the hub's tables. */
static bool register_all(struct conversations *self, GRand *random, struct error *error)
{
    uint32_t count = self->groups * members_of(self);
    g_autofree uint32_t *order = shuffled_numbers(random, count);
    struct sim *sim = sim_new(&self->memory->medium, (struct address_port){MEMORY_HUB_ADDRESS, 50000});
    for (uint32_t i = 0; i < count; i++)
        sim_add(sim, SLAVE_NO_RDAC, LAB_REPEATERS + order[i], 0);
    return sim_start_all(sim, 256, MINUTE) || FAIL(error, "only %u repeaters registered in memory", sim->up);
}

static uint8_t *frame_at(const struct conversations *self, size_t place)
{
    return (uint8_t *)self->frames->data + place * BARE_FRAME;
}

static GArray *make_call(const struct conversations *self, uint32_t repeater, unsigned superframes)
{
    return call_packets(&(struct call_plan){1, 3100000 + repeater, talkgroup_at(self, repeater),
                                            .superframes = superframes, .voice = repeater});
}

/* A lap has a row for each packet of a call and its reply, and a column for each talkgroup. */
static void write_column(struct conversations *self, GRand *random, uint32_t column, uint32_t group)
{
    uint32_t caller = group * members_of(self);
    unsigned superframes = (unsigned)g_rand_int_range(random, SHORTEST, SUPERFRAMES - SHORTEST + 1);
    g_autoptr(GArray) packets = make_call(self, caller, superframes);
    g_autoptr(GArray) reply = make_call(self, caller + 1, SUPERFRAMES - superframes);
    guint first_of_reply = packets->len;
    g_array_append_vals(packets, reply->data, reply->len);
    g_array_set_size(self->frames, packets->len * self->groups);

    size_t first_row = g_rand_int(random);
    for (guint i = 0; i < packets->len; i++) {
        struct address_port from = {LAB_REPEATERS + caller + (i >= first_of_reply), PORT_SERVICE};
        size_t row = (first_row + i) % packets->len;
        memory_hub_frame(self->memory, frame_at(self, row * self->groups + column), from,
                         (struct address_port){MEMORY_HUB_ADDRESS, 50001}, packet_at(packets, i)->bytes,
                         SVC_LENGTH);
    }
}

static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct conversations *self = (struct conversations *)io;
    uint8_t *buffers[CONVERSATION_BURST];
    unsigned count = (unsigned)MIN(CONVERSATION_BURST, self->frames->len - self->next);
    if (!io->take(io, buffers, count))
        return 0;
    for (unsigned i = 0; i < count; i++)
        frames[i] = (struct received){frame_at(self, self->next + i), buffers[i], LENGTH};
    self->next += count;
    return count;
}

/* The talkgroup counts as a header or terminator has it, so that a map must have changed it there too. */
static uint64_t digest_of(const struct packet *packet, uint32_t listener, uint32_t talkgroup)
{
    uint64_t what =
        (uint64_t)packet_content_hash(packet) << 32 | packet_sequence(packet) << 4 | packet_type(packet);
    return hash_mix(what ^ 0x9e3779b97f4a7c15, ((uint64_t)listener << 32 | talkgroup) ^ 0xc2b2ae3d27d4eb4f);
}

static void check_copy(struct conversations *self, const uint8_t *frame, size_t length)
{
    const struct packet *packet = (const struct packet *)(frame + FRAME_PAYLOAD);
    struct frame_view view = {.length = SVC_LENGTH, .payload = packet->bytes};
    struct lc lc;
    if (length != LENGTH || !frame_checksums_hold(frame, &view))
        return;
    if (!packet_is_voice_burst(packet) &&
        (!packet_read_lc(packet, &lc) || lc_destination(&lc) != packet_destination(packet)))
        return;
    uint32_t listener = get_be32(frame + FRAME_IP + IP4_DESTINATION) - LAB_REPEATERS;
    self->digest += digest_of(packet, listener, packet_destination(packet));
}

static uint64_t digest_owed(const struct conversations *self)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < self->frames->len; i++) {
        const uint8_t *frame = frame_at(self, i);
        uint32_t sender = get_be32(frame + FRAME_IP + IP4_SOURCE) - LAB_REPEATERS;
        uint32_t first = sender - sender % members_of(self);
        for (uint32_t listener = first; listener < first + members_of(self); listener++) {
            if (listener != sender)
                digest += digest_of((const struct packet *)(frame + FRAME_PAYLOAD), listener,
                                    talkgroup_at(self, listener));
        }
    }
    return digest;
}

static unsigned sink(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    struct conversations *self = (struct conversations *)io;
    for (unsigned i = 0; self->checking && i < count; i++)
        check_copy(self, buffers[i], lengths[i]);
    self->sent += count;
    io->give(io, buffers, count);
    return count;
}

struct conversations *conversations_new(unsigned groups, unsigned listeners, bool mapped, struct error *error)
{
    struct conversations *self = pool_io_new(sizeof(*self));
    self->base.io.receive = receive;
    self->base.io.send = sink;
    self->groups = groups;
    self->listeners = listeners;
    self->mapped = mapped;
    self->frames = g_array_new(false, true, BARE_FRAME);

    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    g_autofree char *config = make_config(self);
    log_divert(log_discard, NULL);
    self->memory = memory_hub_new(config, error);
    if (!self->memory || !register_all(self, random, error)) {
        conversations_free(self);
        return NULL;
    }
    g_autofree uint32_t *order = shuffled_numbers(random, groups);
    for (uint32_t column = 0; column < groups; column++)
        write_column(self, random, column, order[column]);
    return self;
}

void conversations_free(struct conversations *self)
{
    g_clear_pointer(&self->memory, populated_hub_free);
    g_array_unref(self->frames);
    free(self);
}

double conversations_time(struct conversations *self, relay_step *step, void *relay)
{
    uint64_t first = self->memory->now;
    uint64_t start = clock_now();
    self->sent = 0;
    for (self->next = 0; self->next < self->frames->len;)
        step(relay, first + self->next * PACKET_INTERVAL / self->groups);
    double cost = (double)(clock_now() - start) * 1000 / (double)self->sent;
    self->memory->now = first + self->next * PACKET_INTERVAL / self->groups;
    if (self->sent != self->next * self->listeners)
        return 0;
    return cost;
}

bool conversations_check(struct conversations *self, relay_step *step, void *relay, struct error *error)
{
    conversations_time(self, step, relay);
    self->checking = true;
    self->digest = 0;
    bool has_all = conversations_time(self, step, relay) > 0;
    self->checking = false;
    if (!has_all)
        return FAIL(error, "%.0f copies came of %u packets for %u listeners", (double)self->sent,
                    self->frames->len, self->listeners);
    return self->digest == digest_owed(self) ||
           FAIL(error, "a copy was damaged, or went to the wrong listener");
}
