/*
 * The af_xdp driver. Every queue of the interface is a DPDK port of its own, since a socket hears only one
 * queue, and the workers share them out.
 */
#include <bpf/bpf.h>
#include <poll.h>
#include <rte_power_intrinsics.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/embed.h"
#include "bpf/maps.h"
#include "bpf/placeholder.built.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/overrides.h"
#include "dataplane/io/port.h"

EMBED_FILE(placeholder_object, "bpf/placeholder.bpf.o");

enum { KICK_ROUNDS = 1024 };

struct queue {
    uint16_t port;
    int socket;
    const uint32_t *produced; /* the kernel's count of frames */
    uint32_t consumed;
    uint64_t *received; /* the count that outlasts this process */
};

struct af_xdp_io {
    struct port_io base;
    unsigned rounds, count, next;
    struct queue queues[PREFILTER_QUEUES_MAX];

    /*
     * DPDK does not show which frames have left. So the last frame of a burst gets a second reference, and
     * has left once the driver has dropped the first. These are the oldest and the newest such frames.
     */
    struct rte_mbuf *oldest, *newest;
    bool has_sent; /* since the last reclaim() */
    bool was_full; /* at the last send */
};

_Static_assert((int)PREFILTER_QUEUES_MAX == (int)QUEUES_MAX, "each queue has a count in shared memory");

/* The frames of a worker's further queues are copied, since it can send only the buffers of its first. */
static unsigned receive_copies(struct af_xdp_io *self, uint16_t port, struct received *frames,
                               unsigned *count)
{
    struct io *io = &self->base.io;
    uint8_t *buffers[BURST];
    unsigned first = *count;
    unsigned room = BURST - first;
    if (!io->take(io, buffers, room))
        return 0;
    unsigned yielded = port_receive(port, 0, frames, count);
    for (unsigned i = first; i < *count; i++) {
        uint8_t *buffer = buffers[i - first];
        memcpy(buffer, frames[i].frame, frames[i].length);
        rte_pktmbuf_free(mbuf_of(frames[i].buffer));
        frames[i] = (struct received){buffer, buffer, frames[i].length};
    }
    io->give(io, buffers + (*count - first), room - (*count - first));
    return yielded;
}

/* Asking DPDK about an empty queue is a system call, and on some NICs it blocks. So look first. */
static unsigned receive(struct io *io, struct received frames[BURST])
{
    struct af_xdp_io *self = (struct af_xdp_io *)io;
    unsigned count = 0;
    bool kick = ++self->rounds % KICK_ROUNDS == 0;
    for (unsigned i = 0; i < self->count && count < BURST; i++) {
        struct queue *queue = &self->queues[self->next];
        if (++self->next >= self->count)
            self->next = 0;
        if (LOAD_RELAXED(*queue->produced) != queue->consumed) {
            unsigned yielded;
            if (queue == self->queues)
                yielded = port_receive(queue->port, 0, frames, &count);
            else
                yielded = receive_copies(self, queue->port, frames, &count);
            queue->consumed += yielded;
            COUNT_UP(*queue->received, yielded);
        } else if (kick) { /* a zero-copy NIC that ran out of buffers waits to be told that there are more */
            recv(queue->socket, NULL, 0, MSG_DONTWAIT);
        }
    }
    return count;
}

static unsigned send_frames(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count)
{
    struct af_xdp_io *self = (struct af_xdp_io *)io;
    struct rte_mbuf *last = mbuf_of(buffers[count - 1]);
    rte_mbuf_refcnt_set(last, 2);
    overrides_begin_sending();
    unsigned taken = port_send(io, buffers, lengths, count);
    io->lost += overrides_end_sending();
    self->has_sent = true;
    if (self->was_full && taken)
        io->send_progress++;
    self->was_full = taken < count;
    if (taken < count) {
        rte_mbuf_refcnt_set(last, 1);
    } else if (!self->oldest) {
        self->oldest = last;
    } else {
        rte_pktmbuf_free(self->newest);
        self->newest = last;
    }
    return taken;
}

/* The driver takes buffers back, and wakes the NIC, only within a send. So an idle worker sends nothing. */
static bool reclaim(struct io *io)
{
    struct af_xdp_io *self = (struct af_xdp_io *)io;
    if (self->oldest && !self->has_sent) {
        struct rte_mbuf *none = NULL;
        overrides_begin_sending();
        rte_eth_tx_burst(self->base.port, 0, &none, 0);
        io->lost += overrides_end_sending();
    }
    self->has_sent = false;
    while (self->oldest && rte_mbuf_refcnt_read(self->oldest) == 1) {
        rte_pktmbuf_free(self->oldest);
        self->oldest = self->newest;
        self->newest = NULL;
        io->send_progress++;
    }
    return self->oldest != NULL;
}

static bool wait_for_frames(struct io *io, int wake, uint64_t limit)
{
    const struct af_xdp_io *self = (struct af_xdp_io *)io;
    struct pollfd ready[PREFILTER_QUEUES_MAX + 1] = {{wake, POLLIN, 0}};
    for (unsigned i = 0; i < self->count; i++)
        ready[i + 1] = (struct pollfd){self->queues[i].socket, POLLIN, 0};
    struct timespec timeout = to_timespec(limit);
    return ppoll(ready, self->count + 1, &timeout, NULL) > 0 && ready[0].revents;
}

static bool open_queue(const struct setup *setup, unsigned number, int program, struct queue *queue,
                       struct error *error)
{
    char arguments[160];
    snprintf(arguments, sizeof(arguments),
             "net_af_xdp%u,iface=%s,start_queue=%u,queue_count=1,busy_budget=0,xdp_prog=/proc/self/fd/%d%s",
             number, setup->interface, number, program,
             setup->prefilter == XDP_GENERIC ? ",force_copy=1" : "");
    if (!port_probe(arguments, &queue->port, error))
        return FAIL(error, "DPDK cannot use %s for AF_XDP: %s; is the package librte-net-af-xdp installed?",
                    setup->interface, error->text);

    struct rte_power_monitor_cond monitor;
    if (!port_start(queue->port, 1, &(struct rte_eth_conf){0}, error)) {
        int cause = overrides_last_bind().cause;
        if (cause == EBUSY)
            return FAIL(error, "another AF_XDP program is using queue %u of %s", number, setup->interface);
        const char *advice = "it needs CAP_NET_RAW and CAP_IPC_LOCK";
        if (cause == EINVAL)
            advice = "the interface may not have that queue";
        return FAIL(error, "cannot open queue %u of %s for AF_XDP: %s; %s", number, setup->interface,
                    cause ? strerror(cause) : error->text, advice);
    }
    if (rte_eth_get_monitor_addr(queue->port, 0, &monitor) != 0)
        return FAIL(error, "this DPDK does not show the AF_XDP receive ring");
    queue->socket = overrides_last_bind().socket;
    queue->produced = (const uint32_t *)monitor.addr;
    return true;
}

static bool open_queues(const struct setup *setup, int program, struct af_xdp_io *workers,
                        struct error *error)
{
    for (unsigned number = 0; number < setup->queues; number++) {
        struct af_xdp_io *self = &workers[number % setup->workers];
        if (!open_queue(setup, number, program, &self->queues[self->count++], error))
            return false;
    }
    return true;
}

bool af_xdp_open(const struct setup *setup, int queues_map, struct queue_frames *received, struct io **ios,
                 struct error *error)
{
    static struct af_xdp_io workers[WORKERS_MAX];
    ssize_t size = placeholder_object_end - placeholder_object;
    int program = memfd_create("placeholder", MFD_CLOEXEC);
    if (program < 0)
        return FAIL(error, "cannot hand DPDK its XDP program: %s", strerror(errno));
    if (write(program, placeholder_object, (size_t)size) != size) {
        error_set(error, "cannot hand DPDK its XDP program: %s", strerror(errno));
        close(program);
        return false;
    }
    bool opened = open_queues(setup, program, workers, error);
    close(program);
    if (!opened)
        return false;

    for (uint32_t number = 0; number < setup->queues; number++) {
        struct queue *queue = &workers[number % setup->workers].queues[number / setup->workers];
        queue->received = &received[number].count;
        if (bpf_map_update_elem(queues_map, &number, &queue->socket, BPF_ANY) != 0)
            return FAIL(error, "cannot steer queue %u to AF_XDP: %s", number, strerror(errno));
    }
    for (unsigned i = 0; i < MIN(setup->workers, setup->queues); i++) {
        struct af_xdp_io *self = &workers[i];
        port_io_init(&self->base, self->queues[0].port, 0);
        self->base.io.receive = receive;
        self->base.io.send = send_frames;
        self->base.io.reclaim = reclaim;
        self->base.io.wait = wait_for_frames;
        ios[i] = &self->base.io;
    }
    return true;
}
