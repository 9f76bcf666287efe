#include "bench/sim/memory.h"

#include <event2/event.h>
#include <unistd.h>

#include "control/core/reload.h"
#include "control/modules.h"
#include "dataplane/io/stack.h"
#include "wire/checksum.h"

#define LONGEST_STEP (10 * MS)

const uint8_t memory_hub_mac[MAC_LENGTH] = {2, 0, 0, 0, 0, 1};

struct memory_io {
    struct stack_io base;
    struct memory_hub *owner;
    GQueue waiting; /* GBytes */
};

static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct memory_io *self = (struct memory_io *)io;
    unsigned count = 0;
    for (uint8_t *buffer; count < BURST && self->waiting.length && io->take(io, &buffer, 1); count++) {
        g_autoptr(GBytes) frame = g_queue_pop_head(&self->waiting);
        size_t length = MIN(g_bytes_get_size(frame), STACK_BUFFER_BYTES);
        if (length)
            memcpy(buffer, g_bytes_get_data(frame, NULL), length);
        frames[count] = (struct received){buffer, buffer, (uint32_t)length};
    }
    return count;
}

static void deliver(struct memory_hub *self, const uint8_t *frame, size_t length)
{
    const uint8_t *ip = frame_ip_header(frame, frame + length);
    if (!ip || !self->medium.sim)
        return;
    const uint8_t *udp = ip + IP4_LENGTH;
    if (udp + get_be16(udp + UDP_TOTAL) != frame + length ||
        !checksum_holds(checksum_add(0, ip, IP4_LENGTH)) || !checksum_holds(frame_udp_sum(ip, udp))) {
        self->bad_checksums++;
        return;
    }
    self->last_link = frame_link(frame);
    memcpy(self->last_link.mac, frame + ETH_DESTINATION, MAC_LENGTH);
    self->medium.sim->now = self->now;
    sim_receive(self->medium.sim,
                (struct address_port){get_be32(ip + IP4_DESTINATION),
                                      (uint16_t)(get_be16(udp + UDP_DESTINATION) - MEMORY_FIRST_PORT)},
                (struct address_port){get_be32(ip + IP4_SOURCE), get_be16(udp + UDP_SOURCE)},
                udp + UDP_LENGTH, get_be16(udp + UDP_TOTAL) - UDP_LENGTH);
}

static unsigned send_frames(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        deliver(((struct memory_io *)io)->owner, buffers[i], lengths[i]);
    io->give(io, buffers, count);
    return count;
}

void memory_hub_inject(struct memory_hub *self, const uint8_t *frame, size_t length)
{
    const uint8_t *ip = frame_ip_header(frame, frame + length);
    unsigned worker = ip ? (get_be32(ip + IP4_SOURCE) + self->worker_shift) % self->setup.workers : 0;
    g_queue_push_tail(&self->workers[worker].io->waiting, g_bytes_new(frame, length));
}

size_t memory_hub_frame(const struct memory_hub *self, uint8_t *frame, struct address_port from,
                        struct address_port to, const uint8_t *payload, size_t length)
{
    struct frame_ends ends = {self->link.mac,
                              {.flags = self->link.flags},
                              {from.address, (uint16_t)(from.port + MEMORY_FIRST_PORT)},
                              to};
    memcpy(ends.link.mac, memory_hub_mac, MAC_LENGTH);
    return frame_build(frame, &ends, payload, length);
}

static void send_datagram(struct medium *medium, struct address_port from, struct address_port to,
                          const uint8_t *payload, size_t length)
{
    struct memory_hub *self = (struct memory_hub *)medium;
    uint8_t frame[FRAME_MAX];
    size_t size = memory_hub_frame(self, frame, from, to, payload, length);
    if (to.address == MEMORY_HUB_ADDRESS)
        memory_hub_inject(self, frame, size);
    else
        deliver(self, frame, size);
}

/* Returns when control wants to run next. */
static uint64_t run_control(struct memory_hub *self)
{
    if (self->control_stopped)
        return UINT64_MAX;
    uint64_t next = hub_step(self->hub, self->now);
    if (!self->sockets)
        return next;
    event_base_loop(self->sockets, EVLOOP_NONBLOCK);
    next = hub_step(self->hub, self->now);
    event_base_loop(self->sockets, EVLOOP_NONBLOCK);
    return hub_flush(self->hub) ? self->now : next;
}

static bool run_trunks(struct memory_hub *self)
{
    trunk_worker_look(self->trunks);
    return trunk_worker_step(self->trunks);
}

static uint64_t run_until_idle(struct memory_hub *self)
{
    uint64_t next = UINT64_MAX;
    for (bool busy = true; busy;) {
        busy = false;
        next = run_control(self);
        for (unsigned i = 0; i < self->setup.workers; i++) {
            busy |= engine_step(self->workers[i].engine, self->now);
            if (i == 0)
                busy |= run_trunks(self);
            engine_rest(self->workers[i].engine);
            next = MIN(next, engine_next_due(self->workers[i].engine));
            const struct ring *up = self->shm->workers[i].up;
            busy |= !self->control_stopped && (ring_depth(&up[UP_VOICE]) || ring_depth(&up[UP_EVENTS]));
        }
        next = MIN(next, trunk_worker_due(self->trunks));
        busy |= next <= self->now;
    }
    return next;
}

static uint64_t run(struct medium *medium, uint64_t until)
{
    struct memory_hub *self = (struct memory_hub *)medium;

    uint64_t next = run_until_idle(self);
    if (until > self->now) {
        self->now = MIN(MIN(until, next), self->now + LONGEST_STEP);
        run_until_idle(self);
    }
    return self->now;
}

struct engine *memory_hub_replace_engine(struct memory_hub *self, unsigned worker, struct io *io)
{
    struct memory_worker *own = &self->workers[worker];
    if (worker == 0)
        g_clear_pointer(&self->trunks, trunk_worker_free);
    g_clear_pointer(&own->engine, engine_free);
    own->engine = engine_new(&(struct engine_options){self->shm, io ? io : &own->io->base.io, self->setup.hub,
                                                      worker, self->setup.workers, -1, .first_wake = -1});
    if (worker == 0)
        self->trunks = trunk_worker_new(own->engine, self->trunk_shelf.front, self->now);
    return own->engine;
}

bool memory_hub_reload(struct memory_hub *self, const char *config, struct error *error)
{
    struct config *parsed = config_parse("hub.conf", config, strlen(config), error);
    return parsed && hub_reload_at_once(self->hub, parsed, error);
}

void memory_hub_open_sockets(struct memory_hub *self)
{
    self->sockets = event_base_new();
    hub_set_event_base(self->hub, self->sockets);
    hub_start_modules(self->hub, self->modules);
}

static void start_control(struct memory_hub *self, struct config *config)
{
    struct hub_options options = {.shm = self->shm,
                                  .setup = &self->setup,
                                  .now = self->now,
                                  .first_wake = -1,
                                  .drops_map = -1,
                                  .trunk_shelf = self->trunk_shelf};
    self->hub = hub_new(&options, config, self->modules);
}

static void stop_control(struct memory_hub *self)
{
    hub_free(self->hub);
    g_clear_pointer(&self->sockets, event_base_free);
}

bool memory_hub_replace_control(struct memory_hub *self, const char *config, struct error *error)
{
    struct config *parsed = config_parse("hub.conf", config, strlen(config), error);
    if (!parsed)
        return false;
    bool had_sockets = self->sockets != NULL;
    stop_control(self);
    start_control(self, parsed);
    self->control_stopped = false;
    if (had_sockets)
        memory_hub_open_sockets(self);
    return true;
}

struct memory_hub *memory_hub_new(const char *config, struct error *error)
{
    struct config *parsed = config_parse("hub.conf", config, strlen(config), error);
    int memory = parsed ? shm_create(error) : -1;
    if (memory < 0) {
        config_free(parsed);
        return NULL;
    }
    struct memory_hub *self = g_new(struct memory_hub, 1);
    *self = (struct memory_hub){
        {send_datagram, run},
        {DRIVER_DPDK, XDP_NONE, config_hub_address(parsed, MEMORY_HUB_ADDRESS), .workers = parsed->workers},
        shm_map(memory, error),
        .modules = basic_modules,
        .now = clock_now() / SECOND * SECOND,
        .link.mac = {2, 0, 0, 0, 0, 2},
    };
    close(memory);
    if (!shelf_open(&self->trunk_shelf))
        g_error("cannot make a pair of sockets: %s", strerror(errno));
    self->shm->dataplane.pid = self->shm->control.pid = getpid();
    start_control(self, parsed);
    for (unsigned i = 0; i < self->setup.workers; i++) {
        struct memory_io *io = self->workers[i].io = stack_io_new(sizeof(*io));
        io->owner = self;
        io->base.io.receive = receive;
        io->base.io.send = send_frames;
        memcpy(io->base.io.mac, memory_hub_mac, MAC_LENGTH);
        memory_hub_replace_engine(self, i, NULL);
    }
    return self;
}

void memory_hub_free(struct memory_hub *self)
{
    trunk_worker_free(self->trunks);
    for (unsigned i = 0; i < self->setup.workers; i++) {
        engine_free(self->workers[i].engine);
        g_queue_clear_full(&self->workers[i].io->waiting, (GDestroyNotify)g_bytes_unref);
        free(self->workers[i].io);
    }
    stop_control(self);
    close(self->trunk_shelf.front);
    close(self->trunk_shelf.back);
    shm_unmap(self->shm);
    g_free(self);
}
