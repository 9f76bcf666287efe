#include "bench/suite/floor.h"

#include "bench/lab/lab.h"
#include "dataplane/engine/stamp.h"

enum { RECORDS = 1 << 16, LISTENERS_MAX = BURST / 4, OWNER = 1 };

struct record {
    uint64_t key; /* It is 0 if the record is not in use. */
    uint64_t last_sum, last_packet;
    struct slot_out *listeners;
} CACHE_ALIGNED;

struct floor {
    struct stamp stamp;
    struct record records[RECORDS];
    struct slot_out *listeners;
    uint64_t in_turn[LISTENERS_MAX]; /* The stamper wants a list, so this counts from 0. */
    unsigned fan_out;
    struct io *io;
    struct hub_address hub;
    struct hash_key key;
    stamp_function *stamp_run;
    uint8_t *buffers[BURST];
    uint16_t lengths[BURST];
    unsigned filled;
};

HOT_INLINE uint32_t home_of(const struct floor *self, uint64_t key)
{
    return hash_word(&self->key, key) % RECORDS;
}

/* Returns the key's record, or the unused one where it belongs. */
HOT_INLINE struct record *find_record(struct floor *self, uint64_t key, uint32_t place)
{
    while (self->records[place].key && self->records[place].key != key)
        place = (place + 1) % RECORDS;
    return &self->records[place];
}

static uint64_t key_of(uint32_t repeater)
{
    return peer_key((struct address_port){LAB_REPEATERS + repeater, MEMORY_FIRST_PORT + PORT_SERVICE},
                    PORT_SERVICE);
}

static void add_sender(struct floor *self, const struct shm *shm, uint32_t sender, struct slot_out *listeners)
{
    uint32_t first = sender - sender % (self->fan_out + 1);
    uint64_t key = key_of(sender);
    *find_record(self, key, home_of(self, key)) = (struct record){key, .listeners = listeners};
    for (uint32_t member = first; member <= first + self->fan_out; member++) {
        if (member == sender)
            continue;
        *listeners = shm->out[peer_find(&shm->peers, key_of(member))];
        listeners->owner = OWNER;
        listeners++;
    }
}

struct floor *floor_new(struct conversations *traffic)
{
    struct floor *self = aligned_alloc(_Alignof(struct floor), sizeof(*self));
    g_assert(self && traffic->listeners <= LISTENERS_MAX && 2 * traffic->groups < RECORDS / 2);
    memset(self, 0, sizeof(*self));
    self->fan_out = traffic->listeners;
    self->io = &traffic->base.io;
    self->hub = traffic->memory->setup.hub;
    self->key = traffic->memory->shm->peers.key;
    self->stamp_run = stamp_best()->run;
    self->listeners = aligned_alloc(64, 2ULL * traffic->groups * self->fan_out * sizeof(struct slot_out));
    g_assert(self->listeners);
    stamp_init(&self->stamp, memory_hub_mac, &self->hub);
    for (unsigned i = 0; i < LISTENERS_MAX; i++)
        self->in_turn[i] = i;

    /* The first two repeaters of each talkgroup are those that talk. */
    for (size_t i = 0; i < 2ULL * traffic->groups; i++)
        add_sender(self, traffic->memory->shm, (uint32_t)(i / 2 * (self->fan_out + 1) + i % 2),
                   self->listeners + i * self->fan_out);
    self->io->take(self->io, self->buffers, BURST);
    return self;
}

void floor_free(struct floor *self)
{
    self->io->give(self->io, self->buffers, BURST);
    free(self->listeners);
    free(self);
}

static void flush(struct floor *self)
{
    self->io->send(self->io, self->buffers, self->lengths, self->filled);
    self->io->take(self->io, self->buffers, self->filled);
    self->filled = 0;
}

HOT_INLINE void relay(struct floor *self, struct record *record, const struct packet *packet, uint64_t now)
{
    stamp_load(&self->stamp, packet);
    uint64_t sum = self->stamp.frames[STAMP_SERVICE].sum;
    if (sum == record->last_sum)
        return;
    record->last_sum = sum;
    record->last_packet = now;
    if (self->filled + self->fan_out > BURST)
        flush(self);
    self->filled +=
        (unsigned)self->stamp_run(&self->stamp, record->listeners, self->in_turn, self->fan_out, OWNER,
                                  self->buffers + self->filled, self->lengths + self->filled);
}

void floor_step(void *floor, uint64_t now)
{
    struct floor *self = floor;
    struct received frames[BURST];
    uint8_t *buffers[BURST];
    uint64_t keys[BURST];
    uint32_t homes[BURST];
    struct record *records[BURST];
    unsigned count = self->io->receive(self->io, frames);
    for (unsigned i = 0; i < count; i++) {
        struct frame_view view;
        keys[i] = 0;
        if (check_frame(&self->hub, frames[i].frame, frames[i].frame + frames[i].length, &view) ==
            VERDICT_SERVICE)
            keys[i] = peer_key(view.sender, view.port);
        homes[i] = home_of(self, keys[i]);
        __builtin_prefetch(&self->records[homes[i]]);
    }
    for (unsigned i = 0; i < count; i++) {
        records[i] = find_record(self, keys[i], homes[i]);
        for (unsigned listener = 0; records[i]->key && listener < self->fan_out; listener += 2)
            __builtin_prefetch(records[i]->listeners + listener);
    }
    for (unsigned i = 0; i < count; i++) {
        if (records[i]->key)
            relay(self, records[i], (const struct packet *)(frames[i].frame + FRAME_PAYLOAD), now);
        buffers[i] = frames[i].buffer;
    }
    self->io->give(self->io, buffers, count);
    flush(self);
}
